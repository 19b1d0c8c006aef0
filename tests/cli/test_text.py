"""What the commands print, where it is not read by a terminal."""

import csv
import io
import sys

import pytest

from rangeea_graph.cli import main, rangeea
from rangeea_graph.support.text import SPELLED

EQUATION = ["--drift", "-θ*x", "--param", "θ=1"]


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "cp932", "ascii"])
@pytest.mark.parametrize(
    "command",
    [
        ["--help"],
        *([name, "--help"] for name in rangeea.commands),
        ["models"],
        ["check", *EQUATION],
        ["simulate", *EQUATION, "--x0", "0", "-T", "1", "-n", "2"],
    ],
    ids=" ".join,
)
def test_a_pipe_with_a_code_page(monkeypatch, command, code_page):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), code_page))
    assert main(command) == 0
    stream.flush()
    assert (shown := stream.buffer.getvalue()) and b"\\u" not in shown


def test_what_a_code_page_lacks_is_spelled():
    assert "σ√x ≤ Δλ − x², 日".encode("ascii", SPELLED) == b"sigma sqrt x <= Deltalambda - x^2, \\u65e5"


def test_the_header_quotes_the_text_of_levels(tmp_path):
    (curve := tmp_path / "a.csv").write_text("t,x\n0,1\n1,2\n")
    if sys.platform != "win32":
        curve = curve.rename(tmp_path / 'a "b".csv')
    levels = ["max(1, t)", "1 +\n t", "1 +\r t", f"linear:{curve}"]
    command = ["simulate", "--model", "brownian", "--x0", "0", "-T", "1", "-n", "2", "--out", str(tmp_path / "out.csv")]
    assert main([*command, *(word for level in levels for word in ("--first-passage", level))]) == 0
    with open(tmp_path / "out.csv", newline="", encoding="utf-8") as stream:
        header, *rows = csv.reader(stream, strict=True)
    assert header == [f"first_passage({level})" for level in levels] and list(map(len, rows)) == [4, 4]
