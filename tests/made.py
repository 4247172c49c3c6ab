"""Small corpora, network specs and jobs made in memory."""

from functools import partial

import numpy as np

from ictus.data.conditioning import Conditioning
from ictus.data.recording import Corpus, Event, Recording
from ictus.features.extract import Layout
from ictus.features.windows import WindowSettings, cut
from ictus.models.settings import CorruptionSettings, ModelSettings, NetworkSpec
from ictus.models.weights import initial_weights
from ictus.training.checkpoint import CheckpointPolicy, Checkpoints
from ictus.training.datasets import BlockDataset
from ictus.training.fit import fit
from ictus.training.hardware import CPU
from ictus.training.job import Job
from ictus.training.settings import FineTuning, Schedule

RATE = 16


def recording(name, patient=None, seconds=40, events=((10, 10),), **more):
    signal = (
        np.random.default_rng(list(name.encode())).normal(size=(2, seconds * RATE)).astype("f4")
    )
    spans = tuple(Event(*event) for event in events)
    more = {"content": name} | more
    return Recording(
        name,
        patient,
        ("A", "B"),
        RATE,
        signal.shape[1],
        read=lambda a, b: signal[:, a:b],
        events=spans,
        **more,
    )


def windows_of(recordings, **settings):
    corpus = Corpus("made", tuple(recordings), RATE)
    return cut(corpus, Conditioning(rate_hz=RATE), WindowSettings(**{"seconds": 1} | settings))


def cohort(patients=4, each=4):
    return [recording(f"p{p}_{r}", f"p{p}") for p in range(patients) for r in range(each)]


def design(role="classifier", inputs=6, corruption="none", level=0.0, **model):
    return NetworkSpec(
        role=role,
        model=ModelSettings(**{"name": "sdae"} | model),
        layout=Layout(channels=1, planes=1, length=inputs),
        classes=2 * (role == "classifier"),
        corruption=CorruptionSettings(name=corruption, level=level),
    )


def examples(count=100, inputs=6, seed=0):
    x = np.random.default_rng(seed).random((count, inputs), np.float32)
    return BlockDataset(lambda *_: (x, (x[:, 0] > 0.5).astype(np.int64)), count, 1)


def job(key, network, count=100, precision="32-true", **schedule):
    kind, inputs = FineTuning if network.role == "classifier" else Schedule, network.layout.width
    schedule = kind(**{"epochs": 3, "lr": 0.01} | schedule)
    subsets = examples(count, inputs), examples(count // 2, inputs, 1)
    return Job(
        key, "a test", network, schedule, 16, precision, *subsets, partial(initial_weights, network)
    )


def train(jobs, folder, every_s=1e9, on_progress=len, hardware=CPU):
    checkpoints = Checkpoints(folder, "pack")
    members = fit(
        jobs, checkpoints.load(), hardware, CheckpointPolicy(checkpoints, every_s, on_progress)
    )
    checkpoints.clear()
    return members
