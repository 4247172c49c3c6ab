"""All that trials know of their launch: its plan and its stage store."""

from pathlib import Path

from ictus.base.trust import require_trust
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.trial.record import Trial
from ictus.trial.stages import Stages


class Workspace:
    def __init__(self, folder: Path, plan: Plan, *, trust: bool) -> None:
        self.folder, self.plan, self.trust = folder, plan, trust
        self.stages = Stages(folder / "stages", trusted=trust)

    @property
    def name(self) -> str:
        return self.folder.name

    def config(self, trial: Trial | None = None) -> Config:
        point = self.plan.points[trial.point if trial else 0]
        config = point.typed(trial.overrides if trial else None)
        if config.model.target != point.config["model"].get("_target_"):
            # The plan's signature does not cover it.
            require_trust(config.model.target, "", str(self.folder), trust=self.trust)
        return config
