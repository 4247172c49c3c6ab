"""Check that the stored weights rebuild the network that was trained."""

import torch
from torch import nn

from ictus.base.errors import IctusError
from ictus.base.messages import warn_once
from ictus.models.networks.custom import logits_of, probe_batch
from ictus.models.settings import NetworkSpec
from ictus.models.weights import load_network, stage_weights
from ictus.plugins.targets import UserCodeError, seeded


@torch.no_grad()
def check_rebuilding(spec: NetworkSpec, trained: nn.Module) -> None:
    """Warn if the user's network gives other logits once it is rebuilt from its `state_dict`.

    Every score comes from the rebuilt network, so nothing else would show the difference.
    """
    try:
        rebuilt = load_network(spec, stage_weights(spec, trained))
    except IctusError:
        raise UserCodeError(
            f"Training changed the layers of {spec.model.target}, so it cannot be rebuilt for "
            "scoring. Create every layer in __init__ or setup, and keep its shape."
        ) from None
    if not (parameters := list(rebuilt.parameters())):
        return
    like, outputs = parameters[0], []
    try:
        for network in (trained.to(like.device), rebuilt):
            with seeded(0):
                outputs.append(logits_of(network.eval(), probe_batch(spec).to(like), spec))
    except UserCodeError:
        return  # A forward that calls self.log cannot run once its Trainer has finished.
    if not torch.allclose(outputs[0], outputs[1], rtol=1e-3, atol=1e-5, equal_nan=True):
        warn_once(
            f"The scores of {spec.model.target} are not those of the network that was trained. "
            "Its forward depends on something that training changed outside its state_dict, such "
            "as a plain attribute, current_epoch or a layer that a hook made. Keep that in a "
            "buffer (register_buffer) or in a layer that __init__ creates."
        )
