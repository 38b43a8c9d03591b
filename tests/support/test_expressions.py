"""The parser takes the allowed forms, and refuses all else without running it."""

import pytest

from enkf_cli.support.expressions import ExpressionError, Node, parse


def test_the_tree_keeps_precedence_and_names():
    tree = parse('-u ** 2 + var("ocean/v") * -3')
    u, v = Node("name", value="u"), Node("name", value="ocean/v")
    square = Node("**", (u, Node("number", value=2.0)))
    assert tree == Node(
        "+", (Node("negative", (square,)), Node("*", (v, Node("number", value=-3.0))))
    )
    assert tree.names == ["u", "ocean/v"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("open('made', 'w')", "calls open"),
        ("u.__class__", "may not hold"),
        ("u[0]", "may not hold"),
        ("(lambda: u)()", "may not hold"),
        ("[u for u in v]", "may not hold"),
        ("(u := 1)", "may not hold"),
        ("f'{u}'", "may not hold"),
        ("u + True", "may not hold"),
        ("u + 1j", "may not hold"),
        ("0 < u < 1", "may not hold"),
        ("sqrt(x=u)", "may not hold"),
        ("sqrt(*u)", "may not hold"),
        ("u ^ 2", "power as \\*\\*"),
        ("sqr(u)", "did you mean sqrt"),
        ("hypot(u)", "takes 2"),
        ("convert(u, K)", "quotes"),
        ("integral(u, 0, h)", "plain numbers"),
        ("u * 1e999", "too large"),
        ("u * " + "9" * 400, "too large"),
        ("1 + 2", "no variable"),
        ("u +", "not an expression"),
        ("u\0", "not an expression"),
        ("u + " * 600 + "u", "2000 characters"),
        ("-" * 1500 + "u", "deep|not an expression"),
        ("(" * 900 + "u" + ")" * 900, "not an expression"),
    ],
    ids=lambda text: text[:20],
)
def test_other_forms_are_refused(text, told, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ExpressionError, match=told):
        parse(text)
    assert not list(tmp_path.iterdir())
