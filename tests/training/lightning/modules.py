"""LightningModules and callbacks as people write them."""

import copy
import random

import numpy as np
import pytorch_lightning as pl
import torch
import torchmetrics
from torch import nn
from torch.nn.functional import cross_entropy

import ictus


class Ordinary(pl.LightningModule):
    """Has every kind of state: batch norm, dropout, metrics, logged sums and plain attributes."""

    def __init__(self, channels, features, classes):
        super().__init__()
        self.save_hyperparameters()
        self.backbone = nn.Sequential(
            nn.Flatten(), nn.Linear(channels * features, 5), nn.BatchNorm1d(5), nn.Dropout(0.3)
        )
        self.output = nn.Linear(5, classes)
        self.accuracy = torchmetrics.Accuracy("multiclass", num_classes=classes)
        self.auroc = torchmetrics.AUROC("binary")
        self.grouped = torchmetrics.MetricCollection(
            [torchmetrics.Precision("binary"), torchmetrics.Recall("binary")]
        )
        self.register_buffer("average", torch.zeros(()), persistent=False)
        self.steps, self.outputs, self.rng = 0, [], np.random.default_rng(0)

    def forward(self, x):
        return self.output(self.backbone(x))

    def loss(self, batch):
        x, y = batch
        self.steps += 1
        logits = self(x + 0.1 * (random.random() + np.random.rand() + self.rng.random()))
        loss = cross_entropy(logits, y)
        self.average.lerp_(loss.detach().to(self.average), 0.1)
        self.outputs.append(loss.detach())
        self.accuracy(logits, y)
        self.auroc.update(logits[:, 1].detach().float(), y)
        self.log("accuracy", self.accuracy, on_step=True, on_epoch=True)
        self.grouped.update(logits.argmax(1), y)
        self.log_dict(self.grouped, on_step=False, on_epoch=True)
        self.log("worst", loss, on_step=False, on_epoch=True, reduce_fx="max")
        self.log("raw", loss, on_step=True, on_epoch=True)
        return loss * (1 + self.average.item() + 1 / self.steps)

    def training_step(self, batch, batch_idx):
        return self.loss(batch)

    def on_train_epoch_start(self):
        self.outputs = []
        self.auroc.reset()
        with torch.no_grad():
            self.output.bias += 0.01 * torch.randn(2)

    def on_train_epoch_end(self):
        self.log_dict({"median": torch.stack(self.outputs).median(), "auc": self.auroc.compute()})

    def validation_step(self, batch, batch_idx):
        self.log("my_error", cross_entropy(self(batch[0]), batch[1]), on_step=True)
        self.log("spread", self(batch[0]).std())


class Scheduled(Ordinary):
    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), lr=0.1, momentum=0.9)
        schedulers = torch.optim.lr_scheduler
        cycle = schedulers.OneCycleLR(optimizer, 0.1, self.trainer.estimated_stepping_batches)
        plateau = schedulers.ReduceLROnPlateau(optimizer, patience=0, threshold=9)
        return [optimizer], [
            {"scheduler": cycle, "interval": "step"},
            {"scheduler": plateau, "monitor": "spread"},
        ]


class Manual(Ordinary):
    def __init__(self, channels, features, classes):
        super().__init__(channels, features, classes)
        self.automatic_optimization = False

    def training_step(self, batch, batch_idx):
        self.manual_backward(self.loss(batch))
        optimizer = self.optimizers()[batch_idx % 2]  # Each sums the gradients of two batches.
        optimizer.step()
        optimizer.zero_grad()
        self.lr_schedulers().step()

    def configure_optimizers(self):
        first = torch.optim.NAdam(self.backbone.parameters(), lr=0.01)
        second = torch.optim.RMSprop(self.output.parameters(), lr=0.01)
        return [first, second], [torch.optim.lr_scheduler.MultiStepLR(first, [2, 5])]


class OnlyForward(pl.LightningModule):
    def __init__(self, channels, features, classes):
        super().__init__()
        self.output = nn.Linear(channels * features, classes)

    def forward(self, x):
        return self.output(x.flatten(1))


class NotLightning(nn.Sequential):
    def __init__(self, features):
        super().__init__(nn.Flatten(), nn.Linear(features, 2))

    def training_step(self, batch, batch_idx):
        return self(batch[0]).sum()


class BuildsInSetup(pl.LightningModule):
    def __init__(self, features):
        super().__init__()
        self.features = features

    def setup(self, stage):
        self.output = nn.Linear(self.features, 2)

    def forward(self, x):
        return self.output(x.flatten(1))


class AddsInSetup(OnlyForward):
    def setup(self, stage):
        self.register_buffer(
            "batches", torch.tensor(len(self.trainer.datamodule.train_dataloader()))
        )


class KeepsCheckpoints(OnlyForward):
    def configure_callbacks(self):
        return [pl.callbacks.ModelCheckpoint(dirpath="pickles")]


class CountsForwards(OnlyForward):
    calls = 0

    def forward(self, x):
        type(self).calls += self._trainer is not None and self.trainer.validating
        return super().forward(x)

    def validation_step(self, batch, batch_idx):
        self(batch[0]).mul_(-1)


class ScalesInValidation(OnlyForward):
    def validation_step(self, batch, batch_idx):
        self(batch[0].mul_(-3))


class Unstorable(OnlyForward):
    def on_save_checkpoint(self, checkpoint):
        checkpoint["function"] = print


class Recorder(pl.Callback):
    """Keeps the batches of the latest fit."""

    train, val = [], []

    def on_fit_start(self, trainer, pl_module):
        Recorder.train, Recorder.val = [], []

    def on_train_batch_start(self, trainer, pl_module, batch, batch_idx):
        Recorder.train.append(batch)

    def on_validation_batch_start(self, trainer, pl_module, batch, batch_idx):
        Recorder.val.append(batch)


class Copies(pl.LightningModule):
    def __init__(self, network):
        super().__init__()
        self.layer = nn.Linear(1, 1)

    def training_step(self, batch, batch_idx):
        return self.layer.weight.sum()


class SeesEverything(OnlyForward):
    def __init__(self, channels, features, classes, n_patients, n_corpora, unused=0):
        super().__init__(channels, features, classes)
        self.adversary = nn.Linear(n_corpora, n_patients)

    def training_step(self, batch, batch_idx):
        return (cross_entropy(self(batch.x), batch.y, reduction="none") * batch.weight).mean()

    def test_step(self, batch, batch_idx):
        raise AssertionError("training must never see the test set")


class Shrinks(pl.LightningModule):
    """A pretraining objective whose batch is one tensor."""

    def __init__(self, network):
        super().__init__()
        self.network = network

    def training_step(self, x, batch_idx):
        return self.network(x).square().mean()


class SameClassifier(ictus.Classifier):
    pass


class SameAutoencoder(ictus.DenoisingAutoencoder):
    pass


class SameRBM(ictus.RBM):
    pass


class SameContrastive(ictus.Contrastive):
    pass


class FreezesByPack(pl.Callback):
    """Written for the releases, which handed callbacks a pack of one."""

    def on_train_start(self, trainer, module):
        module.pack.stacked["layer1_bias"].requires_grad_(False)

    def on_after_backward(self, trainer, module):
        assert module.pack.stacked["layer1_weight"].shape == (1, 6, 4)
        module.pack.stacked["layer1_weight"].grad.zero_()


class RunningMean:
    def __init__(self, module):
        self.module, self.total, self.rng = module, torch.zeros(()), random.Random(0)

    def add(self, value):
        self.total = 0.5 * self.total + value + self.rng.random()
        return float(self.total)


class Grows(OnlyForward):
    """Keeps state in helpers and `hparams`, and adds layers and parameter groups in hooks."""

    def __init__(self, channels, features, classes, gain=1.0):
        super().__init__(channels, features, classes)
        self.save_hyperparameters()
        self.scales = nn.ParameterList(torch.ones(()) for _ in range(3))
        self.mean, self.means = RunningMean(self), {"a": [RunningMean(self)]}

    def configure_optimizers(self):
        return torch.optim.Adam(self.output.parameters(), lr=0.01)

    def on_fit_start(self):
        self.teacher = copy.deepcopy(self.output).requires_grad_(False)

    def on_train_start(self):
        self.optimizers().add_param_group({"params": [self.scales[0]]})

    def on_train_epoch_start(self):
        if self.current_epoch:
            self.optimizers().add_param_group({"params": [self.scales[self.current_epoch]]})
        self.optimizers().param_groups[self.current_epoch + 1]["lr"] = 0.1

    def training_step(self, batch, batch_idx):
        self.hparams.gain *= 0.9
        self.teacher.weight.lerp_(self.output.weight.detach(), 0.1)
        logits = self(batch.x) * sum(self.scales) - self.teacher(batch.x.flatten(1))
        loss = cross_entropy(logits, batch.y)
        means = self.mean.add(loss.item()) + self.means["a"][0].add(1)
        return loss * self.hparams.gain * means


class LearnsAnAttribute(OnlyForward):
    prior = 0.0

    def on_train_epoch_end(self):
        self.prior += 1

    def forward(self, x):
        return super().forward(x) + torch.tensor([0, self.prior])


class LogsInForward(OnlyForward):
    def forward(self, x):
        self.log("size", x.std())
        return super().forward(x)


class ReplacesALayer(OnlyForward):
    def on_train_end(self):
        self.output = nn.Sequential(self.output)


class LazyHead(pl.LightningModule):
    def __init__(self, network):
        super().__init__()
        self.network, self.head = network, nn.LazyLinear(2)

    def training_step(self, batch, batch_idx):
        return cross_entropy(self.head(self.network(batch.x)), batch.y)
