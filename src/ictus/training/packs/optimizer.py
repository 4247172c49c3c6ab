"""Update a pack by AdamW or SGD, with each member's own rate, decay, clipping and step count."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from functools import cache

import torch
from torch import Tensor

from ictus.models.packs.base import Pack
from ictus.training.job import Job, Progress

_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8

Rates = Sequence[Sequence[float | None]]
"""Each step's learning rate for each member. None marks a member that has no batch in it."""

_Terms = tuple[float | None, float, int]
"""A member's rate, its decay, and which of its updates this is."""


class PackOptimizer:
    """Calls the fused kernel behind `torch.optim.AdamW` directly.

    That class spends longer in Python on each parameter group than a small network's whole update
    takes. The kernel takes one rate, so members that differ are updated one by one on a CPU, and
    `together`, by broadcasting, where each operation is a launch. Tests hold all three equal.
    """

    def __init__(self, pack: Pack, jobs: Sequence[Job], progress: Sequence[Progress]) -> None:
        self._pack, self._progress = pack, progress
        self._decays = [job.schedule.weight_decay for job in jobs]
        self._parameters = pack.trainable()
        self._moments: list[dict[str, Tensor]] = []
        if jobs[0].schedule.optimizer == "adam":
            for saved in ([p.means for p in progress], [p.variances for p in progress]):
                joined = pack.join(saved)
                # Laid out as the parameters are, since the fused kernel walks through memory.
                moments = {name: torch.zeros_like(p) for name, p in self._parameters.items()}
                if joined:
                    for name, moment in moments.items():
                        moment.copy_(joined[name])
                self._moments.append(moments)
        self._like = like = next(pack.parameters()).detach()
        self._limits = norm_limits(jobs, like)
        self.together = like.device.type != "cpu" and len(jobs) > 1
        self._coming: deque[list[_Terms]] = deque()
        self._factors: deque[Tensor] = deque()

    def expect(self, rates: Rates) -> None:
        """Take the learning rates of the coming steps."""
        updates = [progress.updates for progress in self._progress]
        self._coming.clear()
        for step_rates in rates:
            updates = [
                done if rate is None else done + 1
                for done, rate in zip(updates, step_rates, strict=True)
            ]
            self._coming.append(list(zip(step_rates, self._decays, updates, strict=True)))
        if self.together:
            table = [[_factors(*member) for member in terms] for terms in self._coming]
            self._factors = deque(self._like.new_tensor(table).mT.unbind())

    @torch.inference_mode()
    def step(self) -> None:
        """Update the parameters from their gradients, and clear the gradients."""
        used = {name: g for name, p in self._parameters.items() if (g := p.grad) is not None}
        kinds: list[Mapping[str, Tensor]] = [self._parameters, used, *self._moments]
        tensors = [[kind[name] for name in used] for kind in kinds]
        terms = self._coming.popleft()
        for progress, (_, _, updates) in zip(self._progress, terms, strict=True):
            progress.updates = updates
        if self._limits is not None:
            clip_gradients(tensors[1], self._limits)
        factors = self._factors.popleft() if self.together else None
        if len(set(terms)) == 1:
            self._update(tensors, *terms[0])
        elif factors is not None:
            _update_together(tensors, factors)
        else:
            slices = [list(zip(*(t.unbind() for t in kind), strict=True)) for kind in tensors]
            for member, member_terms in enumerate(terms):
                self._update([list(kind[member]) for kind in slices], *member_terms)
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
        adamw_step(tensors, rate, decay, updates)


def adamw_step(tensors: list[list[Tensor]], rate: float | None, decay: float, updates: int) -> None:
    """Update parameters in place, given the lists of them, their gradients, means and variances."""
    if rate is None:
        return
    if _has_fused_kernel():
        _fused_adamw(tensors, rate, decay, updates)
    else:
        factors = tensors[0][0].new_tensor(_factors(rate, decay, updates))
        _update_together(tensors, factors[:, None])


@cache
def _has_fused_kernel() -> bool:
    """Return whether this torch has the private kernel, with the arguments that ictus passes."""
    try:
        _fused_adamw([[torch.ones(1, device="cpu")] for _ in range(4)], 0.1, 0.0, 1)
    except (AttributeError, TypeError, RuntimeError):
        return False
    return True


def _fused_adamw(tensors: list[list[Tensor]], rate: float, decay: float, updates: int) -> None:
    parameters, gradients, means, variances = tensors
    count = torch.full((), updates, dtype=torch.float32, device=parameters[0].device)
    torch._fused_adamw_(
        parameters,
        gradients,
        means,
        variances,
        [],
        [count] * len(parameters),
        lr=rate,
        beta1=_BETA1,
        beta2=_BETA2,
        weight_decay=decay,
        eps=_EPSILON,
        amsgrad=False,
        maximize=False,
    )


def norm_limits(jobs: Sequence[Job], like: Tensor) -> Tensor | None:
    """Return each member's limit on its gradient's norm, or None if no member has one."""
    limits = [job.schedule.clip_norm or math.inf for job in jobs]
    return like.new_tensor(limits) if min(limits) < math.inf else None


def clip_gradients(gradients: list[Tensor], limits: Tensor) -> None:
    """Scale each member's gradients down to its limit, as `clip_grad_norm_` would alone."""
    members = len(limits)
    norms = torch.stack(
        [torch.linalg.vector_norm(g.reshape(members, -1), dim=1) for g in gradients]
    )
    scale = (limits / (torch.linalg.vector_norm(norms, dim=0) + 1e-6)).clamp_(max=1)
    for gradient in gradients:
        gradient.mul_(scale.view(-1, *[1] * (gradient.ndim - 1)) if members > 1 else scale[0])


def _factors(rate: float | None, decay: float, updates: int) -> tuple[float, ...]:
    """Return what `_update_together` multiplies by. Without a rate, they leave all as it is."""
    if rate is None:
        return 1, 0, 0, 0, 1, 1
    corrections = 1 / (1 - _BETA1**updates), 1 / math.sqrt(1 - _BETA2**updates)
    return 1 - rate * decay, rate, 1 - _BETA1, 1 - _BETA2, *corrections


def _update_together(tensors: list[list[Tensor]], factors: Tensor) -> None:
    for parameter, gradient, *moments in zip(*tensors, strict=True):
        broadcast = factors.view(*factors.shape, *[1] * (parameter.ndim - 1))
        kept, rate, fade1, fade2, correction1, correction2 = broadcast.unbind()
        if moments:
            mean, variance = moments[0].lerp_(gradient, fade1), moments[1]
            spread = variance.lerp_(gradient.square(), fade2).sqrt().mul_(correction2)
            gradient = (mean * correction1).div_(spread.add_(_EPSILON))
        parameter.mul_(kept).addcmul_(gradient, rate, value=-1)
