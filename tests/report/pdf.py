"""Compile the LaTeX that ictus writes."""

import re
import shutil
import subprocess

import pytest


def run_pdflatex(folder, name):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert r"Overfull \hbox" not in run.stdout
    return (folder / name).with_suffix(".pdf")


def compile_pdf(folder, *tables):
    """Compile tables in an article whose preamble is only what their first lines name."""
    needs = {re.search(r"\\usepackage\{.*?\}", table.splitlines()[0])[0] for table in tables}
    body = "".join(rf"\begin{{table}}\centering{table}\end{{table}}\clearpage" for table in tables)
    preamble = "".join(sorted(needs))
    document = rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
    (folder / "tables.tex").write_text(document)
    return run_pdflatex(folder, "tables.tex")
