"""Users' parts whose parameters share names with ictus's keys."""

import numpy as np
from torch import nn


class Net(nn.Module):
    def __init__(self, channels, features, classes, dropout=0.5):
        super().__init__()
        self.output = nn.Sequential(nn.Dropout(dropout), nn.Linear(channels * features, classes))

    def forward(self, x):
        return self.output(x.flatten(1))


class Sized(Net):
    def __init__(self, channels, features, classes, hidden_sizes, **others):
        super().__init__(channels, features, classes, **others)


def louder(x, gain=2.0):
    return x * gain


def unseeded(x):
    return x + np.random.default_rng().normal(size=x.shape)


def spread(x):
    return x.std(2, keepdims=True)


def flat(x):
    return np.log(np.stack([x.std((1, 2)), np.abs(np.diff(x)).mean((1, 2))], 1))


def two_channels(x):
    return x[:, :2] - x[:, 1:3]


def cooled(logits, labels, temperature=3.0):
    return nn.functional.cross_entropy(logits / temperature, labels)


def read(seconds=5):
    signal = np.random.default_rng(0).normal(size=(1, seconds * 16))
    yield {"name": "a", "signal": signal, "rate_hz": 16, "channels": ["A"], "seizures": []}


class Idle(Net):
    def __init__(self, channels, features, classes, idle):
        super().__init__(channels, features, classes)
