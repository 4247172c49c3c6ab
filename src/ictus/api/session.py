"""A launch from its request to its end."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import describe_failure
from ictus.base.messages import set_activity, warn
from ictus.experiment.launch import Launch
from ictus.experiment.publishing import Publisher
from ictus.experiment.workbench import Workbench
from ictus.search.admission import admit
from ictus.search.changes import with_overrides
from ictus.search.launching import run_workers
from ictus.search.request import Command, make_plan
from ictus.tracking.store import Store


@dataclass(frozen=True)
class Session:
    launch: Launch
    workbench: Workbench

    @classmethod
    def begin(
        cls, command: Command, overrides: Sequence[str], config_dir: str | None, *, trust: bool
    ) -> "Session":
        workbench = Workbench(Path.cwd())
        plan = make_plan(command, overrides, config_dir, workbench.project)
        return cls(admit(plan, workbench, trust=trust), workbench)

    @classmethod
    def take_up(cls, name: str, overrides: Sequence[str], *, trust: bool) -> "Session":
        stored = Launch.open(Path.cwd(), name, trust=trust)
        stored.require_trust()
        workbench = Workbench(stored.project)
        plan = with_overrides(stored.plan, overrides, stored.project)
        return cls(admit(plan, workbench, trust=trust, folder=stored.folder), workbench)

    def run(self) -> None:
        """Call it with stop signals deferred."""
        launch = self.launch
        Store.of(launch.project).prepare_in_background()
        run_workers(launch, self.workbench)
        result = launch.result()
        if result and result.winners and launch.plan.base["figures"]:
            from ictus.report.gallery import draw_winner

            set_activity("drawing figures")
            try:
                number = draw_winner(launch, self.workbench)
            except Exception as error:  # the results stand without their pictures
                return warn(f"The winner's figures could not be drawn: {describe_failure(error)}")
            Publisher(launch).show_ended([] if number is None else [number])
        return None
