"""Work out how much disk space a launch needs, before it starts."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from rich.filesize import decimal

from ictus.base.cache import LIMIT_VARIABLE, cache_dir, cache_limit_bytes, make_room
from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.config.schema import Config
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.inference import trial_bytes
from ictus.trial.stages.store import SCORES_BUDGET_BYTES

_WORTH_SAYING_BYTES = 10**8


def check_disk(points: Sequence[tuple[Config, PreparedData]], trials: int) -> str:
    """Refuse a launch whose features cannot fit, and return a line on the space that it needs.

    The line is empty for a small launch.
    """
    limit = cache_limit_bytes()
    files: dict[Path, int] = {}
    for config, data in points:
        needed = data.features.files(signals=config.augment.active)
        files |= needed
        if (size := sum(needed.values())) > limit:
            warn(
                f"These features take {decimal(size)}, over the cache's limit of {decimal(limit)}. "
                f"They stay while in use, and push all others out. {LIMIT_VARIABLE} sets the limit."
            )
        _require_room(needed)
    each = max(trial_bytes(config, data) for config, data in points)
    scores = min(trials * each, each + SCORES_BUDGET_BYTES)
    if (features := sum(files.values())) + scores < _WORTH_SAYING_BYTES:
        return ""
    return (
        f"Disk: {decimal(features)} of features in {cache_dir()} ({decimal(_missing(files))} still "
        f"to write), and about {decimal(scores)} of scores in the launch folder."
    )


def _missing(files: dict[Path, int]) -> int:
    return sum(size for path, size in files.items() if not path.exists())


def _require_room(files: dict[Path, int]) -> None:
    if not (missing := _missing(files)):
        return
    folder = next(iter(files)).parent
    disk = next(path for path in (folder, *folder.parents) if path.exists())
    if missing > shutil.disk_usage(disk).free:
        make_room(files)
    if missing > (free := shutil.disk_usage(disk).free):
        raise IctusError(
            f"The features need {decimal(missing)} more in {folder}, whose disk has "
            f"{decimal(free)} free. Point ICTUS_CACHE at a larger disk, or run "
            "`ictus data cache --clear`."
        )
