"""Give trials the part of a launch that they need: its plan and its stage store."""

from pathlib import Path

from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.plugins.fingerprint import targets_in
from ictus.plugins.trust import require_trust
from ictus.trial.record import Trial
from ictus.trial.stages.store import StageStore


class Workspace:
    """A launch's folder, plan and stage store. `launch.folder.Launch` extends it."""

    def __init__(self, folder: Path, plan: Plan, *, trust: bool) -> None:
        self.folder, self.plan, self.trust = folder, plan, trust
        self.stages = StageStore(folder / "stages", trusted=trust)

    @property
    def name(self) -> str:
        """The launch's name, which is that of its folder."""
        return self.folder.name

    def config(self, trial: Trial | None = None) -> Config:
        """Return a trial's config or, without a trial, that of the plan's first point."""
        point = self.plan.points[trial.point if trial else 0]
        config = point.typed(trial.overrides if trial else None)
        if trial and trial.overrides:  # the plan's signature does not cover a trial's record
            planned = set(targets_in([point.config, self.plan.space, point.space]))
            added = [target for target in targets_in(config.plain()) if target not in planned]
            require_trust(", ".join(added), "", str(self.folder), trust=self.trust)
        return config
