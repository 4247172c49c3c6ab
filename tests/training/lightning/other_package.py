"""A module and a callback that import Lightning under its other name."""

import lightning
from torch import nn

from tests.training.lightning.modules import OnlyForward


class Module(lightning.LightningModule):
    def __init__(self, channels, features, classes):
        super().__init__()
        self.output = nn.Linear(channels * features, classes)

    forward = OnlyForward.forward

    def training_step(self, batch, batch_idx):
        loss = nn.functional.cross_entropy(self(batch[0]), batch[1])
        self.log("mine", loss, on_step=False, on_epoch=True)
        return loss
