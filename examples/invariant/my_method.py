"""A patient-invariant seizure detector, and a pretraining objective that restores masked values.

Both are ordinary LightningModules. Neither imports ictus.
"""

import pytorch_lightning as pl
import torch
from torch import nn
from torch.nn.functional import cross_entropy, mse_loss


class Invariant(pl.LightningModule):
    """A classifier whose embedding must not tell patients apart (Ganin et al. 2016)."""

    def __init__(self, channels, features, classes, n_patients, width=32, weight=0.3, lr=0.003):
        super().__init__()
        self.save_hyperparameters()
        self.encoder = nn.Sequential(
            nn.Flatten(), nn.Linear(channels * features, width), nn.ELU(), nn.Dropout(0.1)
        )
        self.output = nn.Linear(width, classes)
        self.adversary = nn.Linear(width, n_patients)

    def encode(self, x):
        return self.encoder(x)

    def forward(self, x):
        return self.output(self.encode(x))

    def training_step(self, batch, batch_idx):
        x, y, patient = batch
        embedding = self.encode(x)
        # The same values, but the gradient that reaches the encoder is reversed and scaled.
        reversed_ = embedding.detach() - self.hparams.weight * (embedding - embedding.detach())
        seizure_loss = cross_entropy(self.output(embedding), y)
        patient_loss = cross_entropy(self.adversary(reversed_), patient)
        self.log("patient_loss", patient_loss, on_step=True, on_epoch=True)
        return seizure_loss + patient_loss

    def configure_optimizers(self):
        optimizer = torch.optim.AdamW(self.parameters(), lr=self.hparams.lr)
        scheduler = torch.optim.lr_scheduler.CosineAnnealingLR(
            optimizer, self.trainer.estimated_stepping_batches
        )
        return {
            "optimizer": optimizer,
            "lr_scheduler": {"scheduler": scheduler, "interval": "step"},
        }


class Masked(pl.LightningModule):
    """Pretrains `network.encode` to restore a hidden `share` of each window.

    It has no `configure_optimizers`, so `pretrain.lr` and the keys beside it apply.
    """

    def __init__(self, network, channels, features, share=0.3):
        super().__init__()
        self.network, self.share = network, share
        self.decoder = nn.LazyLinear(channels * features)
        with torch.no_grad():  # This gives the decoder its input size.
            self.decoder(network.encode(torch.zeros(2, channels, features)))

    def masked_error(self, x):
        hidden = torch.rand_like(x) < self.share
        restored = self.decoder(self.network.encode(x.masked_fill(hidden, 0))).view_as(x)
        return mse_loss(restored * hidden, x * hidden) / self.share

    def training_step(self, batch, batch_idx):
        x, _patient = batch  # In pretraining, a batch has every field but y.
        return self.masked_error(x)

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", self.masked_error(batch.x))
