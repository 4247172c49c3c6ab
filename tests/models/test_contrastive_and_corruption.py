"""The objectives that need no labels."""

import math

import pytest
import torch

from ictus.models.objectives.contrastive import contrastive_losses
from ictus.models.random_source import RandomSource, corrupt_batch
from ictus.models.settings import CorruptionSettings


def test_the_contrastive_loss_is_nt_xent_without_negatives_of_the_same_stretch():
    embeddings, stretch = (
        torch.randn(8, 5, generator=torch.Generator().manual_seed(0)),
        [7, 7, 1, 2],
    )
    odds = (torch.cosine_similarity(embeddings[:, None], embeddings[None], dim=2) / 0.3).exp()

    def loss(own, partner):
        rivals = sum(odds[own, k] for k in range(8) if stretch[k % 4] != stretch[own % 4])
        return -math.log(odds[own, partner] / (odds[own, partner] + rivals))

    expected = [(loss(k, k + 4) + loss(k + 4, k)) / 2 for k in range(4)]
    found = contrastive_losses(embeddings, torch.tensor(stretch), 0.3)
    assert found.tolist() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["masking", "dropout", "salt_pepper", "gaussian"])
def test_a_corruption_has_its_level(name):
    torch.manual_seed(0)
    clean = 1 + torch.rand(50, 20, 30)
    hit = corrupt_batch(clean, CorruptionSettings(name=name, level=0.3), RandomSource())
    if name == "gaussian":
        assert (hit - clean).std() == pytest.approx(0.3, abs=0.01)
        return
    kept = torch.isclose(hit, clean / (0.7 if name == "dropout" else 1))
    assert kept.float().mean() == pytest.approx(0.7, abs=0.01)
