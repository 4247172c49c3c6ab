"""A project folder as a reader of the manual would fill it."""

import re
from pathlib import Path

import numpy as np

from tests.generate import eeg, write_edf

DOCS = Path(__file__).parents[2] / "docs"
CHANNELS = ["F7-T7", "T7-P7", "F8-T8"]
SEIZURE = (20, 10)
"""The onset and duration of the one in night.edf."""


def write_files(folder):
    """Those that the pages show, and the recordings that they assume."""
    for page in ("own-model.md", "own-code.md"):
        shown = re.findall(
            r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", (DOCS / page).read_text(), re.DOTALL
        )
        for name, text in shown:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
    write_ward(folder / "ward", ("anna", "ben", "cleo", "dan"))
    write_edf(folder / "night.edf", eeg(3, 60, 128, [SEIZURE], 99), CHANNELS)


def write_ward(root, people, seed=0):
    root.mkdir()
    for number, person in enumerate(people, seed):
        seizures = [(10 + number % 20, 12)]
        np.savez(root / f"{person}_1.npz", eeg=eeg(3, 60, 128, seizures, number), seizures=seizures)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
