import logging
import signal
from dataclasses import replace
from functools import partial

import pytest
import torch

from ictus.base import stopping
from ictus.models.assembly import assemble
from ictus.models.packs.base import Pack
from ictus.models.packs.noise import Noise
from ictus.training.job import Progress
from ictus.training.packs.batching import BatchSampler, DeviceBlock
from ictus.training.packs.optimizer import PackOptimizer
from ictus.training.packs.planning import plan_packs
from tests.made import design, job, train

LAYOUTS = {
    "classifier": {"activation": "elu", "corruption": "dropout"},
    "sigmoid classifier": {"activation": "sigmoid", "corruption": "salt_pepper"},
    "relu classifier": {"activation": "relu"},
    "denoiser": {"role": "autoencoder", "corruption": "gaussian"},
    "elu denoiser": {"role": "autoencoder", "activation": "elu", "corruption": "masking"},
    "tied": {
        "role": "autoencoder",
        "tied": True,
        "activation": "sigmoid",
        "reconstruction": "cross_entropy",
    },
    "sigmoid output": {
        "role": "autoencoder",
        "name": "sae",
        "activation": "softplus",
        "decoder_output": "sigmoid",
    },
    "sparse": {
        "role": "autoencoder",
        "name": "sparse_ae",
        "activation": "sigmoid",
        "sparsity_weight": 0.5,
    },
    "vae": {"role": "autoencoder", "name": "vae"},
    "rbm": {"role": "rbm", "name": "dbn", "activation": "sigmoid"},
    "gaussian rbm": {"role": "rbm", "name": "dbn", "activation": "sigmoid", "visible": "gaussian"},
}


def unlike_jobs(layout, **schedule):
    """Members that differ in all that a pack allows: inputs, widths, data, rates and epochs."""
    depth = 1 if layout.get("role") == "rbm" else 2
    return [
        job(
            f"member{i}",
            design(
                inputs=inputs,
                hidden_sizes=[width, 12 - width][:depth],
                dropout=rate,
                level=rate,
                **layout,
            ),
            count,
            **{
                "lr": 0.01 + rate / 10,
                "epochs": epochs,
                "weight_decay": rate,
                "schedule": "one_cycle",
            }
            | schedule,
        )
        for i, (inputs, width, rate, count, epochs) in enumerate(
            [(6, 3, 0.0, 100, 3), (4, 9, 0.3, 40, 2), (6, 5, 0.1, 300, 3)]
        )
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_packed_model_gets_the_gradients_and_updates_that_it_gets_alone(layout, tmp_path):
    jobs = unlike_jobs(LAYOUTS[layout])

    def gradients(some):
        pack = assemble([j.design for j in some], [j.start(j.seed) for j in some])
        staged = DeviceBlock([j.train for j in some], 0, 0, torch.zeros(1))
        order, noise = (
            BatchSampler(staged, some, 0, 0),
            Noise([j.seed for j in some], 16, torch.device("cpu")),
        )
        pack.learn(staged.batch(order.rows[0]), order.labels[0], order.shares[0], noise)
        return [
            pack.split({n: p.grad for n, p in pack.trainable().items()}, i)
            for i in range(len(some))
        ]

    together = train(jobs, tmp_path)
    for one, packed in zip(jobs, gradients(jobs), strict=True):
        torch.testing.assert_close(packed, gradients([one])[0])
        alone = train([one], tmp_path)[one.key]
        assert alone.state == "complete"
        torch.testing.assert_close(together[one.key].weights, alone.weights, atol=1e-4, rtol=1e-4)
        torch.testing.assert_close(together[one.key].curves, alone.curves, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("members", [slice(1), slice(None)], ids=["no dropout", "dropout"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_backpropagation_by_hand_equals_autograd(layout, members):
    jobs = unlike_jobs(LAYOUTS[layout])[members]
    staged = DeviceBlock([j.train for j in jobs], 0, 0, torch.zeros(1))
    order = BatchSampler(staged, jobs, 0, 0)
    shares = order.shares[0] * torch.arange(16)
    results = []
    for by_autograd in (False, True):
        pack = assemble([j.design for j in jobs], [j.start(j.seed) for j in jobs])
        learn = partial(Pack.learn, pack) if by_autograd else pack.learn
        noise = Noise([j.seed for j in jobs], 16, torch.device("cpu"))
        shown = learn(staged.batch(order.rows[0]), order.labels[0], shares, noise)
        results.append({"shown": shown} | {n: p.grad for n, p in pack.trainable().items()})
    torch.testing.assert_close(*results)


def test_a_nan_or_a_member_too_large_for_memory_leaves_the_others_unharmed(tmp_path):
    good, other, _ = unlike_jobs(LAYOUTS["classifier"])
    poisoned = replace(
        other, start=lambda seed: {n: t * torch.nan for n, t in other.start(seed).items()}
    )
    huge = job("huge", design(hidden_sizes=[10**15, 2], **LAYOUTS["classifier"]))
    alone = train([good], tmp_path)[good.key]
    for bad, cause in ((poisoned, "NaN"), (huge, "out of memory")):
        members = train([good, bad], tmp_path)
        assert members[bad.key].state == "failed"
        assert cause in members[bad.key].cause
        torch.testing.assert_close(members[good.key].weights, alone.weights)


@pytest.mark.parametrize(
    ("name", "reference"), [("adam", torch.optim.AdamW), ("sgd", torch.optim.SGD)]
)
def test_the_optimizer_equals_torchs(name, reference):
    one = job("a", design(hidden_sizes=[4]), optimizer=name, weight_decay=0.1)
    ours, theirs = (assemble([one.design], [one.start(0)]) for _ in range(2))
    optimizers = (
        PackOptimizer(ours, [one], [Progress()]),
        reference(theirs.parameters(), lr=0.05, weight_decay=0.1),
    )
    for _ in range(5):
        for pack in (ours, theirs):
            pack.zero_grad()
            pack.logits(torch.ones(1, 2, 6)).square().sum().backward()
        optimizers[0].expect([[0.05]])
        optimizers[0].step()
        optimizers[1].step()
    torch.testing.assert_close(ours.weights_of(0), theirs.weights_of(0))


def interrupt(jobs, folder, after, **options):
    saves = iter(range(after, -1, -1))

    def stop_at_last(_):
        if next(saves) == 0:
            stopping.request_stop(signal.SIGINT)

    with stopping.deferred(), pytest.raises(stopping.Interrupted):
        train(jobs, folder, 0, stop_at_last, **options)


@pytest.mark.parametrize("after", [0, 1, 3])
def test_resuming_in_mid_epoch_is_exact_even_from_a_truncated_checkpoint(after, tmp_path, caplog):
    jobs = unlike_jobs(LAYOUTS["classifier"])
    whole = train(jobs, tmp_path)
    for truncated in (False, True):
        interrupt(jobs, tmp_path, after)
        if truncated:
            (tmp_path / "pack.ckpt").write_bytes((tmp_path / "pack.ckpt").read_bytes()[:-9])
        with caplog.at_level(logging.WARNING, "ictus"):
            resumed = train([replace(j, start=None) for j in jobs], tmp_path)  # cannot start afresh
        assert ("the checkpoint before it" in caplog.text) == truncated
        for key, progress in whole.items():
            torch.testing.assert_close(resumed[key].weights, progress.weights, atol=0, rtol=0)
            assert resumed[key].curves == progress.curves


def test_early_stopping_keeps_the_best_epoch_and_freezing_keeps_the_encoder(tmp_path):
    one = job(
        "a", design(hidden_sizes=[4]), epochs=200, lr=0.5, patience=2, monitor="loss", freeze=True
    )
    done = train([one], tmp_path)["a"]
    losses = done.curves["val_loss"]
    assert len(losses) == done.best_epoch + 2 < 200
    x, y = map(torch.from_numpy, one.val.block(0, 0))
    assert assemble([one.design], [done.weights]).assess(x[None], y[None])[
        0
    ].mean().item() == pytest.approx(min(losses))
    assert torch.equal(done.weights["layer1_weight"], one.start(one.seed)["layer1_weight"])


@pytest.mark.parametrize("precision", ["bf16-mixed", "64-true"])
def test_other_precisions_learn(precision, tmp_path):
    one = job(
        "a",
        design(hidden_sizes=[8], activation="elu", dropout=0.1),
        300,
        precision,
        epochs=8,
        lr=0.03,
    )
    done = train([one], tmp_path)["a"]
    assert max(done.curves["val_accuracy"]) > 0.9
    assert done.weights["layer1_weight"].dtype == torch.float32


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_step_makes_every_tensor_on_the_modules_device(layout):
    """Like a GPU, torch's `meta` device refuses to mix with tensors left on the CPU."""
    jobs, device = unlike_jobs(LAYOUTS[layout]), torch.device("meta")
    pack = assemble([j.design for j in jobs], [j.start(0) for j in jobs]).to(device)
    staged = DeviceBlock([j.train for j in jobs], 0, 0, next(pack.parameters()))
    order = BatchSampler(staged, jobs, 0, 0)
    pack.learn(
        staged.batch(order.rows[0]), order.labels[0], order.shares[0], Noise([1, 2, 3], 16, device)
    )
    x, y = next(staged.in_order(staged.spread(staged.counts), 128))
    assert {t.device for t in (pack.assess(x, y)[0], *(p.grad for p in pack.parameters()))} == {
        device
    }


def test_packs_hold_only_what_is_alike():
    sizes = {"a": [8], "b": [9], "c": [10], "deep": [8, 8], "vast": [500_000]}
    jobs = [job(key, design(hidden_sizes=widths)) for key, widths in sizes.items()]
    jobs += [job(key, design(name="cnn", filters=[2])) for key in ("cnn1", "cnn2")]
    packs = sorted("+".join(j.key for j in pack) for pack in plan_packs(jobs, 8))
    assert packs == ["a+b+c", "cnn1", "cnn2", "deep", "vast"]
    assert len(plan_packs(jobs, 1)) == len(jobs)
