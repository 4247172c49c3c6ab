"""The CPU's fast path trains as torch does, whatever the number of cores."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ictus.training.packs import numpy_steps, optimizer
from tests.made import design, job, train
from tests.training.test_packs import interrupt


def random_jobs(seed):
    """Members that differ in all that a pack allows, in a random kind of network."""
    rng = np.random.default_rng(seed)
    role = ("classifier", "autoencoder")[seed % 2]
    depth = seed // 2 % 4 if role == "classifier" else 1
    kind = {
        "role": role,
        "activation": str(rng.choice(["elu", "relu"])),
        "corruption": str(rng.choice(["none", "dropout", "masking", "gaussian"])),
    }
    jobs = []
    for member in range(4):
        network = design(
            inputs=int(rng.integers(3, 9)),
            hidden_sizes=rng.integers(2, 18, depth).tolist(),
            dropout=float(rng.choice([0, 0.3])),
            level=float(rng.choice([0, 0.2])),
            **kind,
        )
        one = job(
            f"member{member}",
            network,
            int(rng.integers(30, 400)),
            lr=float(rng.uniform(0.003, 0.02)),
            epochs=int(rng.integers(2, 4)),
            weight_decay=float(rng.choice([0, 0.1])),
            clip_norm=(None, 0.05)[int(rng.integers(2))],
            schedule="one_cycle",
        )
        weights = np.array([0.5, 2], np.float32) if role == "classifier" and member else None
        jobs.append(replace(one, class_weights=weights, numpy_steps=True))
    return jobs


@pytest.fixture(autouse=True)
def several_shards(monkeypatch):
    monkeypatch.setattr(numpy_steps, "_SMALLEST_SHARD", 0)


@pytest.mark.parametrize("seed", range(16))
def test_it_trains_as_torch_does(seed, tmp_path):
    jobs = random_jobs(seed)
    assert numpy_steps.can_use_numpy(jobs, torch.device("cpu"))
    expected = train([replace(one, numpy_steps=False) for one in jobs], tmp_path)
    for key, found in train(jobs, tmp_path).items():
        assert found.state == "complete", found.cause
        torch.testing.assert_close(found.weights, expected[key].weights, atol=2e-4, rtol=1e-4)
        torch.testing.assert_close(found.curves, expected[key].curves, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("seed", [4, 5])
def test_a_resume_on_more_cores_ends_bit_for_bit_the_same(seed, tmp_path):
    jobs, threads = random_jobs(seed), torch.get_num_threads()
    expected = train(jobs, tmp_path)
    interrupt(jobs, tmp_path, 1)
    torch.set_num_threads(2)
    try:
        found = train(jobs, tmp_path)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)
    for key, progress in found.items():
        torch.testing.assert_close(progress.weights, expected[key].weights, atol=0, rtol=0)
        assert progress.curves == expected[key].curves


def test_a_member_that_diverges_fails_alone(tmp_path):
    good, other = random_jobs(4)[:2]
    poisoned = replace(other, start=lambda s: {n: t * torch.nan for n, t in other.start(s).items()})
    members = train([good, poisoned], tmp_path)
    assert [members[one.key].state for one in (good, poisoned)] == ["complete", "failed"]


@pytest.mark.parametrize("fast", [False, True])
def test_a_torch_without_the_private_fused_kernel_trains_the_same(fast, tmp_path, monkeypatch):
    jobs = [replace(one, numpy_steps=fast) for one in random_jobs(4)]
    expected = train(jobs, tmp_path)
    monkeypatch.setattr(torch, "_fused_adamw_", lambda one_argument: None)
    monkeypatch.setattr(optimizer, "_has_fused_kernel", optimizer._has_fused_kernel.__wrapped__)
    for key, found in train(jobs, tmp_path).items():
        torch.testing.assert_close(found.weights, expected[key].weights, atol=1e-4, rtol=1e-4)
