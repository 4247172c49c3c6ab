"""The Dockerfile's steps, taken by hand, since no container can be assumed to run here."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.generate import CHBMIT_CHANNELS, eeg, write_edf
from tests.harness import TINY

DOCKERFILE = (Path(__file__).parents[2] / "Dockerfile").read_text()
NETWORK = """
from torch import nn

def linear(channels, features, classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(channels * features, classes))
"""


def test_a_detector_with_the_users_code_runs_as_an_szcore_image(project, tmp_path):
    (project.folder / "my_net.py").write_text(NETWORK)
    project.ok(f"train name=a {TINY} model=mlp +model._target_=my_net.linear")
    context, image = project.folder / "multirun/a", tmp_path / "image"
    (image / "model/code").mkdir(parents=True)
    for patterns, target in re.findall(r"^COPY LICENSE (.*) /(model/\S*)$", DOCKERFILE, re.M):
        for source in (path for pattern in patterns.split() for path in context.glob(pattern)):
            if source.is_dir():  # Docker copies a folder's contents
                shutil.copytree(source, image / target, dirs_exist_ok=True)
            else:
                shutil.copy(source, image / target)
    write_edf(image / "data/night.edf", eeg(3, 10), CHBMIT_CHANNELS[:3])
    (image / "output").mkdir()

    def inside(text):
        return re.sub(r"/(model|data|output)\b", rf"{image}/\1", text)

    code = inside(re.search(r"^ENV PYTHONPATH=(.*)", DOCKERFILE, re.M)[1])
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [code, os.environ.get("PYTHONPATH")])),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_STATE_HOME": str(image / "state"),  # the image lacks the key that signed the detector
        "INPUT": "night.edf",
        "OUTPUT": "night.tsv",
    }
    command = json.loads(inside(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]))
    run = subprocess.run(command, cwd=image, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert (image / "output/night.tsv").read_text().startswith("onset\tduration")
