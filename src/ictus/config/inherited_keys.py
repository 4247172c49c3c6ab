"""A `_target_` that is laid over one of ictus's files is not passed that file's keys unasked."""

from collections.abc import Collection, Iterator

from ictus.base.keys import Tree, overlap
from ictus.config.plan import Plan
from ictus.features.augment import AugmentSettings
from ictus.features.extract import FeatureSettings
from ictus.models.settings import LossSettings, ModelSettings
from ictus.plugins.targets import parameters_of, resolve, takes_any_key

_ARGUMENTS = {
    "model": ModelSettings.model_fields.keys() - {"name", "per_channel"},
    "features": FeatureSettings.model_fields.keys() - {"name", *FeatureSettings.kept},
    "loss": LossSettings.model_fields.keys() - {"name"},
}


def drop_inherited_keys(plan: Plan) -> None:
    """Only for a plan that the user has just typed, since it may import the targets."""
    for point in plan.points:
        chosen = [key for key in plan.chosen if "." in key]
        for section, own in point.config.items():
            if isinstance(own, dict) and isinstance(own.get("_target_"), str):
                for key in list(_inherited(section, own, [*plan.space, *point.space])):
                    if not any(overlap(f"{section}.{key}", other) for other in chosen):
                        del own[key]


def _inherited(section: str, own: Tree, searched: Collection[str]) -> Iterator[str]:
    if section == "augment":  # a key that is off would displace the default of its namesake
        off = AugmentSettings().plain().items()
        yield from (k for k, v in own.items() if (k, v) in off and f"augment.{k}" not in searched)
    elif "name" in own and (ours := own.keys() & _ARGUMENTS.get(section, ())):
        levels = parameters_of(resolve(section, own["_target_"]))
        if not takes_any_key(levels[0]):
            yield from ours - levels[0].keys()
