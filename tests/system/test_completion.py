"""Tab completion, typed into a real bash on a terminal."""

import os
import pty
import re
import select
import subprocess
import sys
from pathlib import Path

import pytest

CASES = {
    "ictus sw": "ictus sweep ",
    "ictus data fe": "ictus data fetch ",
    "ictus ui --p": "ictus ui --port ",
    "ictus resume fi": "ictus resume first ",
    "ictus resume first search.tr": "ictus resume first search.trials=",
    "ictus train -m seed=1,2 corruption=ga": "ictus train -m seed=1,2 corruption=gaussian ",
    "ictus train experiment=nguyen2018/wi": "ictus train experiment=nguyen2018/width ",
    "ictus train -cd mine model=my": "ictus train -cd mine model=my_net ",
    "ictus train head=knn head.nei": "ictus train head=knn head.neighbours=",
    "ictus train dataset.root=mul": "ictus train dataset.root=multirun/",
    "ictus train model=nope oops zz": "ictus train model=nope oops zz",
}


@pytest.fixture
def bash(tmp_path):
    for name in ("multirun/first/launch.json", "mine/model/my_net.yaml"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    terminal, inside = pty.openpty()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.Popen(
        ["bash", "--norc", "--noprofile", "-i"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "TERM": "dumb", "INPUTRC": os.devnull, "HISTFILE": ""},
        stdin=inside,
        stdout=inside,
        stderr=inside,
        start_new_session=True,
    )

    def type_(keys, until):
        os.write(terminal, keys.encode())
        shown = ""
        while not (found := re.search(until, shown)):
            assert select.select([terminal], [], [], 120)[0], shown
            shown += os.read(terminal, 4096).decode()
        return found

    # Ctrl-T shows the line as it stands, and clears it.
    show = r"""bind -x '"\C-t": echo "<<$READLINE_LINE>>"; READLINE_LINE='"""
    type_(f'eval "$(ictus -sc install=bash)"; {show}; echo $((6*7))\n', r"\b42\r")
    yield type_
    shell.kill()
    shell.wait()
    os.close(terminal)
    os.close(inside)


def test_tab_completes_and_never_shows_an_error(bash):
    for typed, completed in CASES.items():
        found = bash(f"{typed}\t\x14", r"<<(.*)>>")
        assert found[1] == completed
        assert not re.search("rror|usage|Traceback", found.string)
