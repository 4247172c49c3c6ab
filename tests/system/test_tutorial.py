"""docs/tutorial.md runs as it is written, and ends in a PDF."""

import re
import shlex
import sys

from docs.make_tutorial import PAGE, run_in_shell, run_tutorial
from tests.report.pdf import run_pdflatex


def table_shape(page):
    """The rows of the page's LaTeX table, without the numbers, which depend on the processor."""
    rows = re.search(r"\\toprule\n(.*?)\\bottomrule", page, re.DOTALL)[1].splitlines()
    return [rows[0], *((row.split()[0], row.count("&")) for row in rows[2:])]


def test_the_tutorial_goes_from_edf_files_to_a_pdf(project):
    def execute(command):
        words = shlex.split(command)
        if words[0] == "pdflatex":
            run_pdflatex(project.folder, words[1])
            return ""
        if words[0] != "ictus":
            python = shlex.quote(sys.executable)
            return run_in_shell(re.sub("^python", python, command), project.folder)
        if words[-2] != ">":
            return project.ok(words[1:]).out
        (project.folder / words[-1]).write_text(project.ok(words[1:-2]).out)
        return ""

    page = run_tutorial(project.folder, execute)
    assert (project.folder / "paper.pdf").read_bytes().startswith(b"%PDF")
    assert table_shape(page) == table_shape(PAGE.read_text())
    assert [name for name, _ in table_shape(page)[1:]] == ["ours", "sdae", "logistic"]
    for name in ("ours", "sdae", "logistic"):
        result = project.launch(name).result()
        assert f"{result.metrics['test/auprc']:.3f} $\\pm$" in page
        assert result.metrics["test/auprc"] > 2 * result.constant["test/auprc"]
    methods = (project.folder / "multirun/ours/report/methods.txt").read_text()
    assert "my_method.Invariant" in methods
    assert "of adam at a learning rate" not in methods  # the module has its own optimiser
