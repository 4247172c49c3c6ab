"""torch's `meta` device as a stand-in for a GPU: it has shapes and placement, but no values."""

from collections import Counter
from contextlib import contextmanager

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

aten = torch.ops.aten


class Watch(TorchDispatchMode):
    """Counts operations and crossings, and like a GPU refuses to mix with the host's tensors."""

    def __init__(self):
        super().__init__()
        self.operations, self.uploads, self.waits = Counter(), 0, 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [t for t in tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor)]
        there = any(t.is_meta for t in tensors)
        goal = kwargs.get("device")
        self.operations[func, there or (not tensors and goal == torch.device("meta"))] += 1
        if there and func is aten._local_scalar_dense.default:
            self.waits += 1
            return 0
        if there and goal and goal.type == "cpu":
            self.waits += 1
            return torch.zeros(args[0].shape, dtype=kwargs.get("dtype") or args[0].dtype)
        if there and any(not t.is_meta and t.ndim for t in tensors):
            assert func is aten.copy_.default, f"{func} mixes the host with the device"
            self.uploads += 1
        self.uploads += bool(tensors and not there and goal and goal.type == "meta")
        return func(*args, **kwargs)


class _FromLists(TorchFunctionMode):
    """These constructors copy from the host below the dispatcher."""

    def __init__(self, watch):
        super().__init__()
        self._watch = watch

    def __torch_function__(self, func, types, args=(), kwargs=None):
        made = func(*args, **(kwargs or {}))
        if func in (torch.tensor, torch.as_tensor, torch.Tensor.new_tensor):
            self._watch.uploads += made.is_meta
        return made


@contextmanager
def watching():
    with Watch() as watch, _FromLists(watch):
        yield watch
