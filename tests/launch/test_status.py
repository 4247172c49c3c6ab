"""The words for where a launch stands."""

import re
import signal
from typing import get_args

from ictus.launch.status import PROTOCOLS
from ictus.splits.fold import SplitSettings
from tests.harness import TINY, Project, Trap


def test_every_protocol_has_its_sentence():
    assert set(PROTOCOLS) == set(get_args(SplitSettings.model_fields["name"].annotation))


def test_the_time_left_shows_until_the_end_also_from_a_sub_folder(project):
    # No round is over within half a second, so the progress line gets its turn.
    command = f"sweep name=s {TINY} search.trials=3 pack=1 search.pruner=none"
    slow = "finetune.epochs=200 finetune.patience=null"
    trap = Trap(r"rename .*trials/0002", 1, signal.SIGTERM)
    run = project.start(command, slow, before=trap.arm).wait()
    assert re.search(r"1/3 trials .* about \d+ (s|min) left", run.err), run.err
    below = Project(project.folder / "notes")
    assert re.search(r"interrupted +2/3 .* about \d+ (s|min)", below.ok("status").out)
    below.ok("resume s")
    assert "about" not in below.ok("status").out
    below.ok("report s")
    assert (project.folder / "multirun/s/report.html").exists()
    assert not list(below.folder.iterdir())
