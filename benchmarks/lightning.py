"""Time a user's LightningModule under ictus and in a bare Trainer.

Both train the same module on the same examples, and validate after each epoch. Runs alternate, and
the table gives the medians. ictus also seeds each step, scores the logits, keeps the best weights,
records the curves and stores the stage. Imports and the reading of the data count for neither.
"""

import argparse
import os
import statistics
import tempfile
import time

import pytorch_lightning as pl
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from benchmarks.measure import machine, markdown
from ictus.api.session import Session
from ictus.base.quiet import quiet
from ictus.training.hardware import CPU
from ictus.trial.record import Trial
from ictus.trial.stages.trainer import PipelineTrainer

CASES = {
    "small dense, batches of 32": ("dense", 32),
    "small dense, batches of 128": ("dense", 128),
    "convolutional, batches of 64": ("convolutional", 64),
}


class Plain(pl.LightningModule):
    """A classifier as Lightning's tutorials write one."""

    def __init__(self, channels, features, classes, kind):
        super().__init__()
        if kind == "dense":
            layers = [nn.Flatten(), nn.Linear(channels * features, 64), nn.ReLU()]
        else:
            layers = [nn.Conv1d(channels, 32, 7, 2), nn.ReLU(), nn.Conv1d(32, 64, 7, 2), nn.ReLU()]
            layers += [nn.AdaptiveAvgPool1d(1), nn.Flatten()]
        self.net = nn.Sequential(*layers, nn.Dropout(0.1), nn.Linear(64, classes))

    def forward(self, x):
        return self.net(x)

    def training_step(self, batch, batch_idx):
        loss = nn.functional.cross_entropy(self(batch[0]), batch[1])
        self.log("loss", loss)
        return loss

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", nn.functional.cross_entropy(self(batch[0]), batch[1]))

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), lr=1e-3)


def prepare(name, kind, batch_size, epochs):
    """Return a launch's trainer and its one pipeline, with the data in memory."""
    overrides = (
        f"name={name} +model._target_=benchmarks.lightning.Plain +model.kind={kind} "
        f"model.per_channel=false batch_size={batch_size} finetune.epochs={epochs} "
        "finetune.patience=null dataset.cohort_size=6 dataset.seconds=240 dataset.channel_count=4"
    )
    session = Session.begin("train", overrides.split(), None, trust=False)
    trainer = PipelineTrainer(session.launch, session.preparer, CPU)
    return trainer, trainer.pipelines(Trial(number=0))[0]


def bare(job, tensors):
    """Train with no logger, checkpoints or progress bar."""
    train, val = (
        DataLoader(TensorDataset(*pair), job.batch_size, shuffle=pair is tensors[0])
        for pair in tensors
    )
    layout = job.design.layout
    module = Plain(layout.channels, layout.values, 2, job.design.model.arguments["kind"])
    with quiet("pytorch_lightning"):
        pl.Trainer(
            accelerator="cpu",
            max_epochs=job.schedule.epochs,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        ).fit(module, train, val)


def timed(function, *arguments):
    """Call a function, and return its wall-clock and CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    function(*arguments)
    return time.perf_counter() - wall, time.process_time() - cpu


def compare(kind, batch_size, epochs, runs):
    """Return the median wall and CPU seconds of the bare Trainer, and then of ictus."""
    results = []
    for run in range(runs + 1):
        trainer, pipeline = prepare(f"{kind}-{batch_size}-{run}", kind, batch_size, epochs)
        job = pipeline.finetuning_job()
        blocks = [dataset.block(0, 0) for dataset in (job.train, job.val)]
        channels = job.design.layout.channels
        tensors = [
            (torch.tensor(x).unflatten(1, (channels, -1)), torch.tensor(y)) for x, y in blocks
        ]
        results.append((*timed(bare, job, tensors), *timed(trainer.train, [pipeline])))
        assert pipeline.end_state() == ("complete", ""), pipeline.end_state()
    return [statistics.median(column) for column in zip(*results[1:], strict=True)]


def main():
    """Print the times of each case, and their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--runs", type=int, default=5, help="not counting one that warms up")
    args, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["ICTUS_CACHE"] = folder
        for name, case in CASES.items():
            wall, cpu, our_wall, our_cpu = compare(*case, args.epochs, args.runs)
            ratios = [f"{our_wall / wall:.2f}×", f"{our_cpu / cpu:.2f}×"]
            rows.append([name, f"{wall:.2f}", f"{our_wall:.2f}", *ratios])
    header = ["Module", "Bare Trainer (s)", "ictus (s)", "Ratio", "Ratio in CPU time"]
    print(f"{machine()}\n\n{markdown(header, rows)}")


if __name__ == "__main__":
    main()
