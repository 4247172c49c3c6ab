"""Whatever a cell holds, it stays text in LaTeX and in Markdown."""

import random
import shutil
import subprocess

import pytest

from ictus.report.latex import escape_latex, latex_table
from ictus.report.table import Table
from tests.report.pdf import compile_pdf

AWKWARD = ["a_b&c#1%", "τ = 3 ± 1", "-0.25", r"\input{x}$^~", "[*]<|>", "Tăuțan", "癌", "a--b"]


def test_latex_keeps_signs_and_names():
    assert escape_latex("a_b&c#1%") == r"a\_b\&c\#1\%"
    assert escape_latex("-0.2 ± 0.1 [-0.3, -0.1]") == r"$-$0.2 $\pm$ 0.1 {[}$-$0.3, $-$0.1]"
    assert escape_latex("chb-01 τ é 癌") == r"chb-01 $\tau$ \'{e} (U+764C)"


@pytest.mark.parametrize("columns", [2, 12])
def test_any_text_compiles_with_the_packages_that_the_first_line_names(tmp_path, columns):
    rng = random.Random(0)
    alphabet = [
        chr(code) for code in (*range(1, 0x180), *range(0x391, 0x3CA), *range(0x2010, 0x2030))
    ]
    noise = ["".join(rng.choices(alphabet, k=4)) for _ in range(25)]
    rows = [[text] * columns for text in AWKWARD + noise]
    table = Table(["[name]"] * columns, rows, frozenset({(0, 0), (3, 1)}), [" ".join(alphabet)])
    source = latex_table(table)
    assert source.isascii()
    pdf = compile_pdf(tmp_path, source)
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True).stdout
        assert "b&c#1%" in text
        assert "−0.25" in text


def test_a_table_also_compiles_without_graphicx(tmp_path):
    compile_pdf(tmp_path, latex_table(Table(["a"], [["b"]])).replace(",graphicx", ""))


def test_markdown_escapes_markup_and_leaves_plain_names_alone():
    cells = ["event_f1", "a|b", "_x_ *y*", "<b>", "[a](b)", "<0.001", "0.5 [0.4, 0.6]"]
    line = Table(list("abcdefg"), [cells], frozenset({(0, 0)})).markdown().splitlines()[2]
    assert line == (
        r"| **event_f1** | a\|b | \_x\_ \*y\* | \<b> | [a\](b) | <0.001 | 0.5 [0.4, 0.6] |"
    )
