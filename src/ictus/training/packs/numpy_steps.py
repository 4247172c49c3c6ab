"""Take the training steps of small dense networks in NumPy, which is the CPU's fast path.

At these sizes torch spends about as long on dispatch, allocation and threads' barriers as on
arithmetic. So a pack is cut into *shards* of members with similar widths. Each shard keeps all its
parameters in one buffer, works in arrays that it allocated once, and runs in a thread of its own.
The shards depend on the jobs alone and BLAS runs on one thread, so the number of cores cannot
change a result. A test holds these steps equal to those of torch.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ictus.features.matrix_product import one_blas_thread
from ictus.models.packs.base import Pack, Weights
from ictus.models.packs.dense import has_linear_code, has_plain_gradient
from ictus.models.packs.noise import Noise
from ictus.training.job import Cursor, Job, Progress
from ictus.training.packs.batching import BatchSampler, DeviceBlock
from ictus.training.packs.optimizer import Rates, adamw_step, clip_gradients, norm_limits

Array = NDArray[np.float32]

# Costs are counted in weights × examples of one step.
_LARGEST_MEMBER = 16_000_000  # above it, torch's threads share one matrix product well
_SMALLEST_SHARD, _LARGEST_SHARD = 2_500_000, 10_000_000
_VECTOR = 8  # BLAS is fastest when a layer's width is a multiple of this


def can_use_numpy(jobs: Sequence[Job], device: torch.device) -> bool:
    """Return whether the fast path can train these members of one pack."""
    return device.type == "cpu" and all(
        job.numpy_steps
        and not job.grouped
        and has_plain_gradient(job.design)
        and not has_linear_code(job.design)
        and (job.design.classes or len(job.design.widths) == 2)
        and job.design.corruption.name != "salt_pepper"
        and (job.precision, job.schedule.optimizer) == ("32-true", "adam")
        and not job.frozen
        and _cost([job]) <= _LARGEST_MEMBER
        for job in jobs
    )


class NumpySteps:
    """Takes a pack's training steps, with its shards side by side."""

    def __init__(self, pack: Pack, jobs: Sequence[Job], progress: Sequence[Progress]) -> None:
        self._pack = pack
        self._shards = [_Shard(members, jobs, progress) for members in _plan_shards(jobs)]
        self._pool: ThreadPoolExecutor | None = None
        self._rates: Rates = []

    @contextmanager
    def running(self) -> Iterator[None]:
        """Hand torch's share of the cores to the shards while the block runs."""
        cores = torch.get_num_threads()
        further_threads = min(cores, len(self._shards)) - 1
        torch.set_num_threads(1)
        try:
            with ThreadPoolExecutor(max(1, further_threads)) as pool:
                self._pool = pool if further_threads else None
                yield
        finally:
            torch.set_num_threads(cores)

    def expect(self, rates: Rates) -> None:
        """Take the learning rates of the block's remaining steps."""
        self._rates = rates

    def take(
        self, block: DeviceBlock, order: BatchSampler, cursor: Cursor, count: int, losses: Tensor
    ) -> None:
        """Take `count` steps from `cursor`, and add each member's losses to `losses`."""
        rates, self._rates = self._rates[:count], self._rates[count:]
        waiting, sums = list(self._shards), losses.numpy()

        def work() -> None:
            while True:
                try:
                    shard = waiting.pop()
                except IndexError:
                    return
                sums[shard.members] += shard.train(block, order, cursor, rates)

        with one_blas_thread():
            others = [self._pool.submit(work) for _ in self._shards[1:]] if self._pool else []
            work()
            for other in others:
                other.result()

    def update_pack(self) -> None:
        """Copy the shards' weights into the pack, which validates and saves them."""
        stacked = {name: p.detach().numpy() for name, p in self._pack.trainable().items()}
        for shard in self._shards:
            for member, views in zip(shard.members, shard.views(shard.parameters), strict=True):
                for name, view in views.items():
                    stacked[name][member][tuple(map(slice, view.shape))] = view

    def save_moments(self) -> None:
        """Copy Adam's moments into each member's progress."""
        for shard in self._shards:
            both = zip(shard.views(shard.means), shard.views(shard.variances), strict=True)
            for progress, (means, variances) in zip(shard.progress, both, strict=True):
                progress.means, progress.variances = _copied(means), _copied(variances)


def _copied(views: dict[str, Array]) -> Weights:
    return {name: torch.from_numpy(view.copy()) for name, view in views.items()}


def _padded_widths(jobs: Sequence[Job]) -> list[int]:
    """Return each layer's width in a shard, with one further unit that is always 1."""
    inputs, *hidden = map(max, zip(*(job.design.widths for job in jobs), strict=True))
    return [inputs + 1, *(-(-(width + 1) // _VECTOR) * _VECTOR for width in hidden)]


def _cost(jobs: Sequence[Job]) -> int:
    widths = _padded_widths(jobs)
    widths.append(jobs[0].design.classes or widths[0])
    return len(jobs) * jobs[0].batch_size * int(np.dot(widths[:-1], widths[1:]))


def _plan_shards(jobs: Sequence[Job]) -> list[list[int]]:
    """Cut a pack into shards of about equal cost, cheapest first. Return their members."""

    def cost(members: Sequence[int]) -> int:
        return _cost([jobs[member] for member in members])

    def halved(members: list[int], smallest: int) -> list[list[int]]:
        if len(members) == 1 or cost(members) <= smallest:
            return [members]
        # Members of one shape stay together if they can, as padding may change their rounding.
        shapes = [jobs[member].design.widths for member in members]
        cuts = [cut for cut in range(1, len(members)) if shapes[cut - 1] != shapes[cut]]
        cut = min(
            cuts or [len(members) // 2], key=lambda at: max(cost(members[:at]), cost(members[at:]))
        )
        return halved(members[:cut], _LARGEST_SHARD) + halved(members[cut:], _LARGEST_SHARD)

    by_cost = sorted(range(len(jobs)), key=lambda m: (cost([m]), jobs[m].design.widths))
    return sorted(halved(by_cost, 2 * _SMALLEST_SHARD), key=cost)


class _Shard:
    """Some members of a pack, with their weights stacked and padded with zeros.

    The last unit of the input and of each hidden layer is always 1, and the weights that leave it
    are the next layer's bias. So one matrix product gives a layer's output, and one its gradient.
    """

    def __init__(
        self, members: list[int], jobs: Sequence[Job], progress: Sequence[Progress]
    ) -> None:
        self.members = members
        self.jobs, self.progress = [jobs[m] for m in members], [progress[m] for m in members]
        self.spec, batch_size = self.jobs[0].design, self.jobs[0].batch_size
        self.widths = list(zip(*(job.design.widths for job in self.jobs), strict=True))
        padded = _padded_widths(self.jobs)
        self.names = [f"layer{number}" for number in range(1, len(padded))]
        self.names.append("output" if self.spec.classes else "decoder1")
        self.shapes = list(
            zip(padded, [*padded[1:], self.spec.classes or padded[0] - 1], strict=True)
        )
        size = sum(rows * columns for rows, columns in self.shapes)
        self.parameters, self.gradient, self.means, self.variances = torch.zeros(
            4, len(members), size
        )
        self._fill(self.parameters, [p.weights for p in self.progress])
        self._fill(self.means, [p.means for p in self.progress])
        self._fill(self.variances, [p.variances for p in self.progress])
        self.weights, self.gradients = self._layers(self.parameters), self._layers(self.gradient)

        def buffers(widths: Sequence[int]) -> list[Array]:
            # torch aligns its memory, and a product's last bits can depend on that.
            return [torch.zeros(len(members), batch_size, width).numpy() for width in widths]

        self.outputs = buffers(padded)
        self.outputs[0][..., -1] = 1
        self.slopes, self.errors, self.zeros = (buffers(padded[1:]) for _ in range(3))
        (self.difference,) = buffers([0 if self.spec.classes else padded[0] - 1])
        hidden = {f"hidden{layer}": padded[layer] for layer in range(1, len(padded))}
        seeds = [job.seed for job in self.jobs]
        self.noise = Noise(seeds, batch_size, torch.device("cpu"), padded_widths=hidden)
        self.levels = [job.design.corruption.level for job in self.jobs]
        self.dropouts = [job.design.model.dropout for job in self.jobs]
        self.decays = [job.schedule.weight_decay for job in self.jobs]
        self.limits = norm_limits(self.jobs, self.gradient)

    def train(self, block: DeviceBlock, order: BatchSampler, cursor: Cursor, rates: Rates) -> Array:
        """Take one step for each row of `rates`, and return each member's sum of losses."""
        steps = slice(cursor.step, cursor.step + len(rates))
        rows, labels, shares = (
            tensor.numpy()[steps, self.members]
            for tensor in (order.rows, order.labels, order.shares)
        )
        x = block.x.numpy()
        batch = np.empty((*rows.shape[1:], x.shape[1]), np.float32)
        clean = batch[..., : max(self.widths[0])]
        losses = np.empty(shares.shape, np.float32)
        if self.spec.classes:
            is_true = labels[:, :, None] == np.arange(self.spec.classes)[:, None]
            targets = is_true.astype(np.float32)
        else:
            shares = shares / np.array(self.widths[0], np.float32)[:, None]
        with np.errstate(all="ignore"):  # a member that diverges is found by its loss
            for index, step_rates in enumerate(rates):
                self.noise.seek(cursor.epoch, cursor.block, steps.start + index, max(order.steps))
                x.take(rows[index], 0, out=batch, mode="clip")  # `raise` would copy once more
                self._forward(clean)
                if self.spec.classes:
                    error = self._classify(targets[index], shares[index], losses[index])
                else:
                    error = self._reconstruct(clean, shares[index], losses[index])
                self._backward(error)
                self._update([step_rates[member] for member in self.members])
            return (losses * shares).sum((0, 2))

    def _forward(self, clean: Array) -> None:
        """Corrupt a batch, and fill in each hidden layer's output and slope."""
        corruption, inputs = self.spec.corruption.name, self.outputs[0][..., :-1]
        if corruption == "gaussian":
            noise = self.noise.normal("input", self.widths[0], self.levels)
            np.add(clean, noise.numpy(), out=inputs)
        elif corruption in ("masking", "dropout"):
            rescale = corruption == "dropout"
            kept = self.noise.keep("input", self.widths[0], self.levels, rescale=rescale)
            np.multiply(clean, kept.numpy(), out=inputs)
        else:
            np.copyto(inputs, clean)
        for layer, (slope, zeros) in enumerate(zip(self.slopes, self.zeros, strict=True), 1):
            h = np.matmul(self.outputs[layer - 1], self.weights[layer - 1], out=self.outputs[layer])
            # The mask is zero in the padding, even without dropout.
            mask = self.noise.keep(f"hidden{layer}", self.widths[layer], self.dropouts).numpy()
            if self.spec.model.activation == "elu":
                np.exp(np.minimum(h, zeros, out=slope), out=slope)
                slope *= mask
                np.maximum(h, zeros, out=h)
                h -= 1
                h *= mask
                h += slope
            else:
                np.multiply(h > zeros, mask, out=slope)
                h *= slope
            h[..., -1] = 1

    def _classify(self, targets: Array, shares: Array, losses: Array) -> Array:
        """Write each example's cross-entropy to `losses`, and return the logits' gradient."""
        logits = self.weights[-1].mT @ self.outputs[-1].mT  # members × classes × batch
        logits -= logits.max(1, keepdims=True)
        error = np.exp(logits)
        total = error.sum(1, keepdims=True)
        logits *= targets
        np.subtract(np.log(total[:, 0]), logits.sum(1), out=losses)
        error /= total
        error -= targets
        error *= shares[:, None]
        np.matmul(error, self.outputs[-1], out=self.gradients[-1].mT)
        return error.mT

    def _reconstruct(self, clean: Array, shares: Array, losses: Array) -> Array:
        """Write each example's squared error to `losses`, and return the output's gradient."""
        error = np.matmul(self.outputs[-1], self.weights[-1], out=self.difference)
        error -= clean
        np.vecdot(error, error, out=losses)
        error *= 2 * shares[..., None]
        np.matmul(self.outputs[-1].mT, error, out=self.gradients[-1])
        return error

    def _backward(self, error: Array) -> None:
        """Fill in the hidden layers' gradients, given the gradient at the last layer's output."""
        for layer in reversed(range(len(self.slopes))):
            error = np.matmul(error, self.weights[layer + 1].mT, out=self.errors[layer])
            error *= self.slopes[layer]
            np.matmul(self.outputs[layer].mT, error, out=self.gradients[layer])

    def _update(self, rates: Sequence[float | None]) -> None:
        if self.limits is not None:
            clip_gradients([self.gradient], self.limits)
        for progress, rate in zip(self.progress, rates, strict=True):
            if rate is not None:
                progress.updates += 1
        terms = list(zip(rates, self.decays, (p.updates for p in self.progress), strict=True))
        buffers = (self.parameters, self.gradient, self.means, self.variances)
        if len(set(terms)) == 1:
            adamw_step([[buffer] for buffer in buffers], *terms[0])
        else:
            for row, member_terms in enumerate(terms):
                adamw_step([[buffer[row]] for buffer in buffers], *member_terms)

    def _layers(self, buffer: Tensor) -> list[Array]:
        """View a buffer as each layer's members × inputs × outputs."""
        parts = buffer.split([rows * columns for rows, columns in self.shapes], 1)
        layers = [
            part.unflatten(1, shape).numpy() for part, shape in zip(parts, self.shapes, strict=True)
        ]
        if self.spec.classes:  # for so few outputs, BLAS is faster with the matrix transposed
            layers[-1] = parts[-1].unflatten(1, self.shapes[-1][::-1]).numpy().mT
        return layers

    def views(self, buffer: Tensor) -> Iterator[dict[str, Array]]:
        """View a buffer as each member's tensors, at their own size and under their own names."""
        layers = self._layers(buffer)
        for row, job in enumerate(self.jobs):
            widths = [*job.design.widths, self.spec.classes or job.design.widths[0]]
            views = {}
            for index, (name, layer) in enumerate(zip(self.names, layers, strict=True)):
                views[f"{name}_weight"] = layer[row, : widths[index], : widths[index + 1]]
                views[f"{name}_bias"] = layer[row, -1, : widths[index + 1]]
            yield views

    def _fill(self, buffer: Tensor, members: Sequence[Weights]) -> None:
        for views, tensors in zip(self.views(buffer), members, strict=True):
            for name, tensor in tensors.items():
                views[name][...] = tensor.numpy()
