"""Run one launch: create or reopen it, train its trials, and draw the winner's figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictus.base.errors import describe_failure
from ictus.base.messages import set_activity, warn
from ictus.config.composition.compose import parse_overrides
from ictus.config.planning import Command, make_plan
from ictus.config.resume_overrides import with_overrides
from ictus.launch.folder import Launch
from ictus.launch.ties import tie_warning
from ictus.launch.warning_log import collecting_warnings, recording_warnings, save_warnings
from ictus.running.create import create_launch
from ictus.running.dispatch import run_workers
from ictus.running.key_warnings import warn_of_unused_keys
from ictus.tracking.publisher import Publisher
from ictus.tracking.store import Store
from ictus.tracking.sync.client import sync_client
from ictus.trial.data.preparation import DataPreparer


@dataclass(frozen=True)
class Session:
    """A launch that has passed its checks, and is ready to run in this process."""

    launch: Launch
    preparer: DataPreparer

    @classmethod
    def begin(
        cls, command: Command, overrides: Sequence[str], config_dir: str | None, *, trust: bool
    ) -> "Session":
        """Create the launch that some overrides describe, or reopen it if it exists."""
        preparer = DataPreparer(Path.cwd())
        Store.of(preparer.project).require_supported()
        with collecting_warnings() as warnings:
            plan = make_plan(command, overrides, config_dir, preparer.project)
            launch = create_launch(plan, preparer, trust=trust)
            warn_of_unused_keys(launch, plan, preparer)
        save_warnings(launch.folder, warnings)
        return cls(launch, preparer)

    @classmethod
    def resume(cls, name: str, overrides: Sequence[str], *, trust: bool) -> "Session":
        """Reopen a launch by its name."""
        stored = Launch.open(Path.cwd(), name, trust=trust)
        stored.require_trust()
        preparer = DataPreparer(stored.project)
        Store.of(stored.project).require_supported()
        with collecting_warnings() as warnings:
            plan = with_overrides(stored.plan, overrides, stored.project)
            for point in plan.points:
                point.user_keys = [typed.key_or_group for typed in parse_overrides(overrides)]
            launch = create_launch(plan, preparer, trust=trust, folder=stored.folder)
            warn_of_unused_keys(launch, plan, preparer)
        save_warnings(launch.folder, warnings)
        return cls(launch, preparer)

    def run(self) -> None:
        """Train what is left, and draw the figures. Stop signals must be deferred meanwhile."""
        # One sync process serves the worker and the figures.
        with (
            recording_warnings(self.launch.folder),
            sync_client(Store.of(self.launch.project)),
        ):
            run_workers(self.launch, self.preparer)
            if self.launch.result() and (warning := tie_warning(self.launch)):
                warn(warning)
            self._draw()

    def _draw(self) -> None:
        launch = self.launch
        result = launch.result()
        if result and result.winners and launch.plan.base["figures"]:
            from ictus.report.figures.gallery import draw_winner

            set_activity("drawing figures")
            try:
                number = draw_winner(launch, self.preparer)
            except Exception as error:  # the results stand without their pictures
                return warn(f"The winner's figures could not be drawn: {describe_failure(error)}")
            Publisher(launch).show_ended([] if number is None else [number])
        return None
