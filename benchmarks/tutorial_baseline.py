"""Run the benchmark's sweep as the tutorials of Lightning, Optuna and MLflow would write it.

One warm process, the data loaded once, defaults left alone. usage: baseline.py DATA.npz PROCESSES
"""

import json
import multiprocessing
import os
import sys
import time

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""

import mlflow
import numpy as np
import optuna
import pytorch_lightning as pl
import torch
from optuna.storages.journal import JournalFileBackend
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import MLFlowLogger
from torch import nn
from torch.nn import functional
from torch.utils.data import DataLoader, TensorDataset

TRIALS, PRETRAIN_EPOCHS, FINETUNE_EPOCHS, BATCH = 24, 5, 20, 64
URI = "sqlite:///mlflow.db"


class Net(pl.LightningModule):
    """A LightningModule that trains with Adam."""

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), lr=0.003)


class Denoiser(Net):
    """A denoising autoencoder that pretrains one layer."""

    def __init__(self, encoder, dropout, name):
        super().__init__()
        decoder = nn.Linear(encoder.out_features, encoder.in_features)
        self.net = nn.Sequential(nn.Dropout(0.33), encoder, nn.ELU(), nn.Dropout(dropout), decoder)
        self.name = name

    def training_step(self, batch, _):
        loss = functional.mse_loss(self.net(batch[0]), batch[0])
        self.log(f"{self.name}/train_loss", loss)
        return loss

    def validation_step(self, batch, _):
        self.log(f"{self.name}/val_loss", functional.mse_loss(self.net(batch[0]), batch[0]))


class Classifier(Net):
    """The pretrained layers with an output layer on top."""

    def __init__(self, encoders, dropout):
        super().__init__()
        hidden = [m for encoder in encoders for m in (encoder, nn.ELU(), nn.Dropout(dropout))]
        self.net = nn.Sequential(nn.Dropout(0.33), *hidden, nn.Linear(encoders[-1].out_features, 3))

    def training_step(self, batch, _):
        loss = functional.cross_entropy(self.net(batch[0]), batch[1])
        self.log("train_loss", loss)
        return loss

    def validation_step(self, batch, _):
        logits = self.net(batch[0])
        self.log("val_loss", functional.cross_entropy(logits, batch[1]))
        self.log("val_accuracy", (logits.argmax(1) == batch[1]).float().mean())


def fit(module, epochs, logger, train, val, callbacks=None):
    """Train a module with a new Trainer."""
    trainer = pl.Trainer(
        max_epochs=epochs, logger=logger, callbacks=callbacks, enable_progress_bar=False
    )
    loaders = (
        DataLoader(TensorDataset(*train), BATCH, shuffle=True),
        DataLoader(TensorDataset(*val), BATCH),
    )
    trainer.fit(module, *loaders)


def objective(trial, data):
    """Pretrain and fine-tune one trial, and return its validation accuracy."""
    width, dropout = trial.suggest_int("width", 50, 100), trial.suggest_float("dropout", 0.1, 0.5)
    logger = MLFlowLogger("baseline", tracking_uri=URI)
    logger.log_hyperparams(trial.params)
    train, val, encoders = data["x"], data["val_x"], []
    for layer in (1, 2):
        encoders.append(nn.Linear(train.shape[1], width))
        fit(
            Denoiser(encoders[-1], dropout, f"pretrain{layer}"),
            PRETRAIN_EPOCHS,
            logger,
            [train],
            [val],
        )
        with torch.no_grad():
            train, val = (functional.elu(encoders[-1](x)) for x in (train, val))
    best = ModelCheckpoint(monitor="val_accuracy", mode="max")
    subsets = (data["x"], data["y"]), (data["val_x"], data["val_y"])
    fit(Classifier(encoders, dropout), FINETUNE_EPOCHS, logger, *subsets, [best])
    logger.experiment.log_artifact(logger.run_id, best.best_model_path)
    trial.set_user_attr("ended", time.time())
    return best.best_model_score.item()


def journal():
    """Open the storage that several processes share."""
    return optuna.storages.JournalStorage(JournalFileBackend("study.log"))


def search(path, seed, processes):
    """Run this process's share of the study."""
    pl.seed_everything(seed)
    data = {name: torch.from_numpy(array) for name, array in np.load(path).items()}
    sampler, storage = optuna.samplers.TPESampler(seed=seed), None
    if processes > 1:
        torch.set_num_threads(max(1, torch.get_num_threads() // processes))
        storage = journal()
    study = optuna.create_study(
        study_name="baseline",
        direction="maximize",
        sampler=sampler,
        storage=storage,
        load_if_exists=True,
    )
    study.optimize(lambda trial: objective(trial, data), TRIALS // processes)
    return study


def main(path, processes):
    """Run the study in one or several processes, and write its results."""
    mlflow.MlflowClient(URI).create_experiment("baseline")
    if processes == 1:
        study = search(path, 0, 1)
    else:
        context = multiprocessing.get_context("fork")
        workers = [
            context.Process(target=search, args=(path, i, processes)) for i in range(processes)
        ]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        study = optuna.load_study(study_name="baseline", storage=journal())
    with open("result.json", "w") as file:  # noqa: PTH123
        json.dump([(trial.user_attrs["ended"], trial.value) for trial in study.trials], file)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
