"""AdamW and SGD for a pack: each member has its own rate, decay and count of steps."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from ictus.models.pack import Pack
from ictus.training.job import Job, Progress


class PackOptimizer:
    """Calls the fused kernel behind `torch.optim.AdamW` directly.

    That class spends longer in Python on each parameter group than a small network's whole update
    takes. A test holds the two to the same result.
    """

    def __init__(self, pack: Pack, jobs: Sequence[Job], progress: Sequence[Progress]) -> None:
        self._pack, self._progress = pack, progress
        self._decays = [job.schedule.weight_decay for job in jobs]
        self._parameters = pack.trainable()
        self._moments: list[dict[str, Tensor]] = []
        if jobs[0].schedule.optimizer == "adam":
            for saved in ([p.means for p in progress], [p.variances for p in progress]):
                joined = pack.join(saved)
                self._moments.append(
                    {
                        name: joined[name].to(p) if joined else torch.zeros_like(p)
                        for name, p in self._parameters.items()
                    }
                )
        self._count = torch.zeros((), device=next(pack.parameters()).device)

    @torch.inference_mode()
    def step(self, rates: Sequence[float | None]) -> None:
        """Update each member at its rate; None marks one that had no batch in this step."""
        used = {name: g for name, p in self._parameters.items() if (g := p.grad) is not None}
        kinds: list[Mapping[str, Tensor]] = [self._parameters, used, *self._moments]
        tensors = [[kind[name] for name in used] for kind in kinds]
        for progress, rate in zip(self._progress, rates, strict=True):
            progress.updates += rate is not None
        terms = list(zip(rates, self._decays, (p.updates for p in self._progress), strict=True))
        if len(set(terms)) == 1:
            self._update(tensors, *terms[0])
        else:
            slices = [list(zip(*(t.unbind() for t in kind), strict=True)) for kind in tensors]
            for member, own in enumerate(terms):
                self._update([list(kind[member]) for kind in slices], *own)
        for parameter in tensors[0]:
            parameter.grad = None

    def save(self) -> None:
        """Copy the moments into each member's progress."""
        for member, progress in enumerate(self._progress if self._moments else ()):
            progress.means, progress.variances = (
                self._pack.split(m, member) for m in self._moments
            )

    def _update(
        self, tensors: list[list[Tensor]], rate: float | None, decay: float, updates: int
    ) -> None:
        if rate is None:
            return
        if not self._moments:
            for parameter, gradient in zip(*tensors, strict=True):
                if decay:
                    parameter.mul_(1 - rate * decay)
                parameter.add_(gradient, alpha=-rate)
            return
        parameters, gradients, means, variances = tensors
        torch._fused_adamw_(
            parameters,
            gradients,
            means,
            variances,
            [],
            [self._count.fill_(updates)] * len(parameters),
            lr=rate,
            beta1=0.9,
            beta2=0.999,
            weight_decay=decay,
            eps=1e-8,
            amsgrad=False,
            maximize=False,
        )
