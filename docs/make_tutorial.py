"""Run docs/tutorial.md in a scratch folder, and put the real output into the page.

The page is the script. A code block after a line that ends in "`NAME`:" is written to that file,
each line of an `sh` block is run, and a `text` block straight after it holds what those printed.
Run this by `make tutorial`. The tests run the same steps.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

PAGE = Path(__file__).with_name("tutorial.md")

_STEP = re.compile(
    r"`(?P<file>[\w/.]+)`:\n\n```\w+\n(?P<content>.*?)```"
    r"|```sh\n(?P<commands>.*?)```(?:\n\n```text\n(?P<output>.*?)```)?",
    re.DOTALL,
)


def run_tutorial(folder: Path, execute: Callable[[str], str]) -> str:
    """Follow the page in `folder`, and return it with the output that `execute` gave."""

    def step(match: re.Match[str]) -> str:
        if match["file"]:
            path = folder / match["file"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(match["content"])
            return match[0]
        commands = match["commands"].replace("\\\n", " ").splitlines()
        output = "".join(execute(command) for command in commands)
        if match["output"] is None:
            return match[0]
        return f"```sh\n{match['commands']}```\n\n```text\n{output.strip()}\n```"

    return _STEP.sub(step, PAGE.read_text())


def run_in_shell(command: str, folder: Path) -> str:
    """Run a command as the reader would, and return what it printed to standard output."""
    run = subprocess.run(command, shell=True, cwd=folder, check=True, stdout=subprocess.PIPE)
    return run.stdout.decode().replace(f"{folder}/", "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch).resolve()
        PAGE.write_text(run_tutorial(project, lambda command: run_in_shell(command, project)))
