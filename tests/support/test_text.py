import pytest

from enkf_cli.support.text import decode_text

TEXT = "Tromsø;3,5 °C\r\nx;1\n"


@pytest.mark.parametrize(
    "codec",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_unicode_is_detected(codec, caplog):
    assert decode_text(TEXT.encode(codec), "a.csv") == TEXT
    assert not caplog.text


def test_a_code_page_is_assumed_aloud_or_named(caplog):
    assert decode_text("Москва".encode("cp1251"), "a.csv", "cp1251") == "Москва"
    assert not caplog.text
    assert decode_text(TEXT.encode("cp1252"), "a.csv") == TEXT
    assert "a.csv, line 1" in caplog.text


def test_a_mark_beats_the_named_encoding():
    assert decode_text(TEXT.encode("utf-16"), "a.csv", "cp1252") == TEXT


@pytest.mark.parametrize(
    ("data", "encoding", "expected"),
    [
        (TEXT.encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"x,y\n1,2\n\0\0", None, "zero bytes"),
        (b"x", "klingon", "no text encoding"),
        (b"x", "base64", "no text encoding"),
    ],
)
def test_what_is_not_text(data, encoding, expected):
    with pytest.raises(ValueError, match=f"a.csv: .*{expected}"):
        decode_text(data, "a.csv", encoding)
