"""Modules as people write them. Each is named as `tests.user_code.nets.NAME`."""

import random
from collections import namedtuple

import numpy as np
import torch
from torch import nn
from torch.nn.utils.parametrizations import spectral_norm, weight_norm

Output = namedtuple("Output", "codes logits")


class Lazy(nn.Sequential):
    def __init__(self, classes):
        layers = nn.LazyConv1d(4, 5), nn.LazyBatchNorm1d(), nn.ReLU(), nn.Flatten(), nn.Dropout(0.1)
        super().__init__(*layers, nn.LazyLinear(classes))


class Pair(nn.Module):
    def __init__(self, channels, features, classes):
        super().__init__()
        self.hidden, self.output = nn.Linear(channels * features, 8), nn.Linear(8, classes)

    def encode(self, x):
        return self.hidden(x.flatten(1)).relu(), None

    def forward(self, x):
        codes = self.encode(x)[0]
        return self.output(codes), codes


class CodesFirst(Pair):
    def forward(self, x):
        return Output(*reversed(super().forward(x)))


class Named(Pair):
    def forward(self, x):
        logits, codes = super().forward(x)
        return {"codes": codes[:, :2].detach(), "logits": logits}


class OneLogit(Pair):
    def __init__(self, channels, features):
        super().__init__(channels, features, 1)

    def forward(self, x):
        return super().forward(x)[0].squeeze()


class LikeBraindecode(nn.Module):
    """Every argument has a default, and what it was told is kept with the weights."""

    def __init__(
        self,
        n_chans=None,
        n_outputs=None,
        n_times=None,
        chs_info=None,
        input_window_seconds=None,
        sfreq=None,
    ):
        super().__init__()
        assert len(chs_info) == n_chans
        self.names = [channel["ch_name"] for channel in chs_info]
        self.places = np.array([channel["loc"][:3] for channel in chs_info])
        self.convolution = nn.Conv2d(1, 4, (n_chans, kernel := int(sfreq) // 8))
        self.final_layer = nn.Conv2d(4, n_outputs, (1, n_times - kernel + 1))

    def forward(self, x):
        self.final_layer.weight.data = torch.renorm(self.final_layer.weight.data, 2, 0, 2)
        return self.final_layer(self.convolution(x[:, None]).relu())


class Buffers(Pair):
    def __init__(self, channels, features, classes):
        super().__init__(channels, features, classes)
        self.register_buffer("steps", torch.tensor(0))
        self.register_buffer("kept", torch.arange(features) % 5 > 0)
        self.register_buffer("mean", torch.from_numpy(np.zeros(features)))
        self.register_buffer("taper", torch.rand(features) + 0.5, persistent=False)

    def forward(self, x):
        if self.training:
            self.steps += 1
            self.mean = self.mean + (x.mean((0, 1)) - self.mean) / self.steps
        x -= self.mean
        return super().forward(x * self.kept * self.taper)


class Shared(Pair):
    def __init__(self, channels, features, classes):
        super().__init__(channels, features, classes)
        self.first, self.second, self.unused = nn.Linear(8, 8), nn.Linear(8, 8), nn.Linear(2, 2)
        self.second.weight, self.again = self.first.weight, self.hidden

    def forward(self, x):
        codes = self.again(x.flatten(1)).relu()
        return self.output(codes + self.second(self.first(codes).tanh()))


class Normed(Pair):
    def __init__(self, channels, features, classes):
        super().__init__(channels, features, classes)
        self.hidden, self.output = spectral_norm(self.hidden), weight_norm(self.output)


class Strided(Pair):
    """Its parameters do not lie in memory in the order of their axes."""

    def __init__(self, channels, features, classes):
        super().__init__(channels, features, classes)
        self.hidden.weight = nn.Parameter(self.hidden.weight.detach().T.contiguous().T)


class OtherGenerators(Pair):
    def forward(self, x):
        if self.training:
            x = x * np.random.uniform(0.8, 1.2) + random.gauss(0, 0.1)
        return super().forward(x)


def factory(num_classes, width=4):
    return nn.Sequential(nn.Flatten(), nn.LazyLinear(width), nn.LazyLinear(num_classes))


class Softmax(Pair):
    def forward(self, x):
        return super().forward(x)[0].softmax(1)


class Sigmoid(OneLogit):
    def forward(self, x):
        return super().forward(x).sigmoid()


class AlwaysDropping(Pair):
    def forward(self, x):
        return super().forward(nn.functional.dropout(x))


class BatchAsTime(nn.Module):
    def __init__(self, channels, classes):
        super().__init__()
        self.lstm, self.output = nn.LSTM(channels, 4), nn.Linear(4, classes)

    def forward(self, x):
        return self.output(self.lstm(x.mT)[0][:, -1])


class Unpooled(nn.Conv1d):
    def __init__(self, channels, classes):
        super().__init__(channels, classes, 3)


class Needy(Pair):
    def __init__(self, channels, depth):
        super().__init__(channels, depth, 2)
