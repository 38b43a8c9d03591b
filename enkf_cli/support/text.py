"""Text files as people save them."""

import codecs
import logging

log = logging.getLogger(__name__)

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Which of four bytes are zero when wide encodings hold ASCII characters.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, with its line ends as they are; ValueError where it is not text.

    A byte-order mark decides, then `encoding`, then the content. What is not Unicode is read
    as Windows-1252 with a warning: digits and plain letters are the same in all code pages.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _wide(data)
    try:
        text = data.decode(codec) if codec else _narrow(data, name)
    except LookupError:
        raise ValueError(f"{name}: there is no text encoding named {codec!r}") from None
    except UnicodeError as error:
        raise ValueError(f"{name}: not valid {codec} text ({error}); save it as UTF-8") from None
    if "\0" in text:
        raise ValueError(f"{name}: holds zero bytes, so it is a binary or a damaged file, not text")
    return text.lstrip("\ufeff")


def _wide(data: bytes) -> str | None:
    head = data[:4096]
    quarters = [head[i::4] for i in range(4)]
    z0, z1, z2, z3 = (2 * quarter.count(0) > len(quarter) for quarter in quarters)
    return _ZEROS.get((z0, z1, z2, z3))


def _narrow(data: bytes, name: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if b"\0" not in data:
        log.warning("%s, line %d: not UTF-8, so the file is read as Windows-1252", name, line)
    return data.decode("cp1252", errors="replace")
