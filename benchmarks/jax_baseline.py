"""Run the benchmark sweep in jitted and vmapped JAX, as an expert would for speed alone.

    python benchmarks/jax_baseline.py WINDOWS.npz

It draws 24 random trials and trains them as one, with the same layers, epochs and batch size as
`experiment=bench/sdae`. It has no tracking, no checkpoints and no TPE. To save more time, all
trials share each step's batch and random numbers.
"""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

TRIALS, NARROWEST, WIDEST, CLASSES = 24, 50, 100, 3
BATCH_SIZE, LEARNING_RATE, INPUT_DROPOUT = 64, 3e-3, 0.33
PRETRAINING_EPOCHS, FINETUNING_EPOCHS = 5, 20

rng = np.random.default_rng(0)


def new_layer(inputs, outputs):
    """Return a layer's initial weights and biases, for every trial."""
    bound = np.sqrt(6 / (inputs + outputs))
    weight = rng.uniform(-bound, bound, (TRIALS, inputs, outputs)).astype(np.float32)
    return weight, np.zeros((TRIALS, outputs), np.float32)


def dropout(values, rate, random_bytes):
    """Apply dropout with a mask made from `random_bytes`. Without them, do nothing."""
    if random_bytes is None:
        return values
    return values * ((random_bytes[:, : values.shape[1]] >= 256 * rate) / (1 - rate))


def hidden(layer, inputs, trial):
    """Apply a hidden layer of the widest size, and switch off the units that the trial lacks."""
    return jax.nn.elu(inputs @ layer[0] + layer[1]) * trial["units"]


def encode(encoders, x, trial, random_bytes):
    """Pass a batch through the encoders, with dropout."""
    h = dropout(x, INPUT_DROPOUT, random_bytes[0])
    for layer, layer_bytes in zip(encoders, random_bytes[1:], strict=False):
        h = dropout(hidden(layer, h, trial), trial["dropout"], layer_bytes)
    return h


def reconstruction(layers, x, y, trial, random_bytes):
    """Return the loss twice: to descend, and as the validation metric."""
    weight, bias = layers[-1]
    squares = (encode(layers[:-1], x, trial, random_bytes) @ weight + bias - x) ** 2
    if x.shape[1] == WIDEST:  # the input is the first layer's output, with its unused units
        squares = squares * trial["units"] / trial["units"].mean()
    return squares.mean(), squares.mean()


def classification(layers, x, y, trial, random_bytes):
    """Return the cross-entropy and the accuracy."""
    weight, bias = layers[-1]
    logits = encode(layers[:-1], x, trial, random_bytes) @ weight + bias
    loss = -(jax.nn.one_hot(y, CLASSES) * jax.nn.log_softmax(logits)).sum(1).mean()
    return loss, (logits.argmax(1) == y).mean()


def fit(objective, layers, trials, train, val, epochs):
    """Train every trial with Adam. Return the layers, and each epoch's validation metrics."""
    in_axes = (0, 0 if train[0].ndim == 3 else None, None, 0, None)
    gradients_of = jax.vmap(jax.grad(lambda *arguments: objective(*arguments)[0]), in_axes)

    @jax.jit
    def run_epoch(state, train, val, batches, random_bytes):
        def step(state, batch):
            layers, means, variances, count = state
            rows, step_bytes = batch
            x, y = train[0][..., rows, :], train[1][rows]
            gradients = gradients_of(layers, x, y, trials, step_bytes)
            means = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, means, gradients)
            variances = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g**2, variances, gradients)
            size = LEARNING_RATE * jnp.sqrt(1 - 0.999**count) / (1 - 0.9**count)
            layers = jax.tree.map(
                lambda w, m, v: w - size * m / (jnp.sqrt(v) + 1e-8), layers, means, variances
            )
            return (layers, means, variances, count + 1), None

        state, _ = jax.lax.scan(step, state, (batches, random_bytes))
        return state, jax.vmap(objective, in_axes)(state[0], *val, trials, [None] * 3)[1]

    zeros = jax.tree.map(lambda w: np.zeros(w.shape, np.float32), layers)
    state, metrics = jax.device_put((layers, zeros, zeros, np.float32(1))), []
    examples, inputs = train[0].shape[-2:]
    steps = -(-examples // BATCH_SIZE)
    for _ in range(epochs):
        batches = np.resize(rng.permutation(examples), (steps, BATCH_SIZE))
        shape = (steps, len(layers), BATCH_SIZE, inputs)
        random_bytes = np.frombuffer(rng.bytes(np.prod(shape)), np.uint8).reshape(shape)
        state, metric = run_epoch(state, train, val, batches, random_bytes)
        metrics.append(metric)
    return state[0], np.array(metrics)


def sweep(train, val):
    """Return each trial's best validation accuracy."""
    widths = rng.integers(NARROWEST, WIDEST, TRIALS, endpoint=True)
    trials = {
        "units": (np.arange(WIDEST) < widths[:, None]).astype(np.float32),
        "dropout": rng.uniform(0.1, 0.5, TRIALS).astype(np.float32),
    }
    encoders, below = [], (train, val)
    for depth in range(2):
        if depth:
            through_first = jax.jit(jax.vmap(hidden, (0, None, 0)))
            below = [(through_first(encoders[0], x, trials), y) for x, y in below]
        inputs = below[0][0].shape[-1]
        layers = [new_layer(inputs, WIDEST), new_layer(WIDEST, inputs)]
        encoders.append(fit(reconstruction, layers, trials, *below, PRETRAINING_EPOCHS)[0][0])
    layers = [*encoders, new_layer(WIDEST, CLASSES)]
    return fit(classification, layers, trials, train, val, FINETUNING_EPOCHS)[1].max(0)


def main():
    """Run the sweep on exported windows, and write result.json."""
    windows = np.load(sys.argv[1])
    train, val = ((windows[f"{name}x"], windows[f"{name}y"]) for name in ("", "val_"))
    accuracies = sweep(*jax.device_put((train, val)))
    results = [(time.time(), float(accuracy)) for accuracy in accuracies]
    Path("result.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
