"""Train the same packs on a device and on the CPU: `python -m benchmarks.device cuda`."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import machine, markdown
from ictus.features.extract import Layout
from ictus.models.settings import ModelSettings, NetworkSpec
from ictus.models.weights import initial_weights
from ictus.training.checkpoint import CheckpointPolicy, Checkpoints
from ictus.training.datasets import BlockDataset
from ictus.training.fit import fit
from ictus.training.hardware import CPU, choose_hardware
from ictus.training.job import Job
from ictus.training.packs.planning import gains_by_grouping, plan_packs
from ictus.training.settings import FineTuning

BATCH = 128
NETWORKS = {
    "dense, one channel": (1, 25_600, {"name": "mlp", "hidden_sizes": [128, 64]}),
    "convolutional, 18 channels": (
        18,
        1280,
        {"name": "cnn", "filters": [16, 32], "pooling": [4, 4]},
    ),
}


def examples_a_second(channels, count, model, members, hardware):
    """Train a pack on random data, and return how many examples it takes a second."""
    layout = Layout(channels=channels, planes=1, length=256)
    spec = NetworkSpec(role="classifier", model=ModelSettings(**model), layout=layout, classes=2)
    x = np.random.default_rng(0).standard_normal((count, layout.width), np.float32)
    dataset = BlockDataset(lambda *_: (x, (x[:, 0] > 0).astype(np.int64)), count, 1)
    schedule, start = FineTuning(epochs=2, lr=0.001), partial(initial_weights, spec)
    job = partial(Job, title="", design=spec, schedule=schedule, batch_size=BATCH, start=start)
    job = partial(job, precision="32-true", train=dataset, val=None)
    grouped = gains_by_grouping(job("any"), hardware)
    jobs = [job(f"m{n}", grouped=grouped) for n in range(members)]
    with tempfile.TemporaryDirectory() as folder:
        saving, began = (
            CheckpointPolicy(Checkpoints(Path(folder), "pack"), 1e9, len),
            time.perf_counter(),
        )
        for pack in plan_packs(jobs, members, hardware):
            for progress in fit(pack, None, hardware, saving).values():
                assert progress.state == "complete", progress.cause
        return members * count * schedule.epochs / (time.perf_counter() - began)


def main():
    """Print each network's speed on the CPU and on the device."""
    device, rows = choose_hardware(sys.argv[1] if sys.argv[1:] else "auto"), []
    for name, network in NETWORKS.items():
        for hardware in (CPU, device):  # the first use loads libraries and picks kernels
            examples_a_second(*network, 1, hardware)
        for members in (1, 8):
            cpu, there = (examples_a_second(*network, members, each) for each in (CPU, device))
            rows.append([name, members, f"{cpu:,.0f}", f"{there:,.0f}", f"{there / cpu:.1f}×"])
    header = ["Examples trained a second", "Models", "cpu", device.label, "Speed"]
    print(f"{machine()}\n\n{markdown(header, rows)}")


if __name__ == "__main__":
    main()
