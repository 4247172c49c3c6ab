"""Record the software and hardware that a launch ran on, in `environment.json`.

The file holds only names and versions. It has no environment variable, path, address, host name
or user name, so it is safe to publish. No library is imported to learn its version.
"""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ictus.base.errors import IctusError, check_format
from ictus.base.files import lock, read_json, write_json
from ictus.base.messages import warn
from ictus.base.record import Record, read_record
from ictus.base.version import code_version
from ictus.config.plan import Plan
from ictus.plugins.fingerprint import targets_in

FILE_NAME = "environment.json"
FORMAT = 1

_MAIN_LIBRARIES = ("torch", "pytorch-lightning", "numpy", "scipy", "scikit-learn", "optuna")
_LIBRARIES = (
    *_MAIN_LIBRARIES,
    "imbalanced-learn",
    "timescoring",
    "mne",
    "edfio",
    "pandas",
    "skops",
)
"""Those whose version can change a result."""
_GIT_TIMEOUT_S = 2


class Hardware(Record):
    """A kind of machine."""

    system: str
    cpu: str
    cores: int
    memory_gb: float
    gpus: list[str] = []


class GitState(Record):
    """The commit of the git repository that holds the project folder."""

    commit: str
    dirty: bool | None
    """Whether tracked files had uncommitted changes. None if git took too long to say."""


class Software(Record):
    """The versions that were installed at one start of a launch."""

    ictus: str
    python: str
    packages: dict[str, str]
    """Every installed distribution."""
    git: GitState | None = None

    def versions(self, libraries: Iterable[str]) -> dict[str, str]:
        """Return the versions of ictus, of Python, and of those `libraries` that are installed."""
        installed = {name: self.packages[name] for name in libraries if name in self.packages}
        return {"ictus": self.ictus, "Python": self.python, **installed}


class Environment(Software):
    """The software that a launch began with, and all that it has run on since."""

    format: int = FORMAT
    hardware: list[Hardware] = []
    """Each kind of machine on which a worker ran."""
    resumed_with: list[Software] = []
    """The software of each later start that differed from the one before."""
    from_the_start: bool = True
    """False if the launch began under a release that kept no record."""

    @property
    def latest(self) -> Software:
        """The software of the last start."""
        return self.resumed_with[-1] if self.resumed_with else self

    def describe(self) -> str:
        """Say what the launch ran on, for a paper's Methods."""
        versions = ", ".join(f"{k} {v}" for k, v in self.versions(_MAIN_LIBRARIES).items())
        verb = "run" if self.from_the_start else "begun with an earlier release, and resumed"
        sentences = [f"The launch was {verb} with {versions}."]
        for before, after in zip([self, *self.resumed_with], self.resumed_with, strict=False):
            if changes := _changes(before, after, _LIBRARIES):
                sentences.append(f"It was resumed with {', '.join(changes)}.")
        for machine in self.hardware:
            gpus = "".join(f", {name}" for name in dict.fromkeys(machine.gpus))
            sentences.append(
                f"The machine ran {machine.system} on {machine.cpu} ({machine.cores} cores, "
                f"{machine.memory_gb:g} GB{gpus})."
            )
        if self.git:
            changed = ", with uncommitted changes" if self.git.dirty else ""
            sentences.append(f"The project was at git commit {self.git.commit[:12]}{changed}.")
        return " ".join(sentences)


def read_environment(folder: Path) -> Environment | None:
    """Return a launch's environment, or None if its release kept none."""
    path = folder / FILE_NAME
    if not path.exists():
        return None
    stored = read_json(path)
    check_format(stored.get("format") if isinstance(stored, dict) else None, FORMAT, str(path))
    return read_record(Environment, path)


def record_environment(folder: Path, plan: Plan, *, is_new: bool) -> None:
    """Record this process's software and machine, and warn if the versions have changed.

    Call it in each process that is about to work on the launch.
    """
    now = Software(
        ictus=code_version(),
        python=platform.python_version(),
        packages=installed_packages(),
        git=_git_state(folder.parent.parent),
    )
    with lock(folder / ".environment.lock"):
        stored = _read_or_discard(folder)
        environment = stored or Environment(**dict(now), from_the_start=is_new)
        before = environment.model_dump(mode="json") if stored else None
        libraries = (*_LIBRARIES, *_libraries_of_targets(plan))
        if stored:
            changes = _changes(stored.latest, now, libraries)
        else:
            changes = (
                [] if plan.version == now.ictus else [f"ictus {now.ictus} (was {plan.version})"]
            )
        if changes:
            warn(
                f"Launch {folder.name} is resumed under other versions: {', '.join(changes)}. What "
                f"is trained from here on may differ from an unbroken run. {FILE_NAME} keeps both."
            )
        if stored and (changes or _commit(stored.latest) != _commit(now)):
            environment.resumed_with.append(now)
        if (machine := _this_machine()) not in environment.hardware:
            environment.hardware.append(machine)
        if (after := environment.model_dump(mode="json")) != before:
            write_json(folder / FILE_NAME, after)


def pinned_requirements(folder: Path, targets: Iterable[str] = ()) -> list[str]:
    """Return pip's requirements for running a launch's detector with the versions that made it.

    `targets` are the `_target_`s that the detector calls, whose packages are pinned too.
    """
    environment = _read_or_discard(folder)
    packages = environment.latest.packages if environment else installed_packages()
    needed = (line for line in metadata.requires("ictus") or () if "extra ==" not in line)
    names = {"ictus", *(_canonical(re.split(r"[^\w.-]", line)[0]) for line in needed)}
    names |= set(_distributions_of(targets))
    # A local label, as in torch's 2.5.0+cpu, names a build that PyPI does not have.
    return [f"{n}=={packages[n].partition('+')[0]}" for n in sorted(names) if n in packages]


def installed_packages() -> dict[str, str]:
    """Return every distribution's version, from folder names: reading metadata is far slower."""
    found: dict[str, str] = {}
    for entry in sys.path:
        with suppress(OSError):
            for path in Path(entry).iterdir():
                if match := re.fullmatch(r"([^-]+)-([^-]+)(-py.*)?\.(dist|egg)-info", path.name):
                    found.setdefault(_canonical(match[1]), match[2])
    for name in {"ictus", *_LIBRARIES} - found.keys():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return dict(sorted(found.items()))


def _read_or_discard(folder: Path) -> Environment | None:
    """Read the environment's record. If it is damaged, warn and let the launch go on."""
    try:
        return read_environment(folder)
    except IctusError as error:
        warn(f"{error} The launch goes on without it.")
        return None


def _changes(before: Software, after: Software, libraries: Iterable[str]) -> list[str]:
    old, new = before.versions(libraries), after.versions(libraries)
    return [
        f"{name} {new.get(name, 'removed')} (was {old.get(name, 'not installed')})"
        for name in old | new
        if old.get(name) != new.get(name)
    ]


def _commit(software: Software) -> str | None:
    return software.git.commit if software.git else None


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _libraries_of_targets(plan: Plan) -> list[str]:
    return _distributions_of(targets_in([point.config for point in plan.points]))


def _distributions_of(targets: Iterable[str]) -> list[str]:
    """Guess each target's distribution from its top module, which is nearly always its name."""
    return sorted({_canonical(re.split(r"[.:]", target)[0]) for target in targets})


def _git_state(project: Path) -> GitState | None:
    def git(*words: str) -> str:
        command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", "-C", str(project)]
        return subprocess.run(
            [*command, *words], capture_output=True, check=True, timeout=_GIT_TIMEOUT_S
        ).stdout.decode(errors="replace")

    state = None
    with suppress(OSError, subprocess.SubprocessError):
        state = GitState(commit=git("rev-parse", "--verify", "HEAD").strip(), dirty=None)
        state.dirty = bool(git("status", "--porcelain", "--untracked-files=no"))
    return state


def _this_machine() -> Hardware:
    cpu = _field(Path("/proc/cpuinfo"), "model name") or platform.processor()
    gpus = Path("/proc/driver/nvidia/gpus").glob("*/information")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return Hardware(
        system=f"{platform.system()} {platform.machine()}",
        cpu=cpu or platform.machine(),
        cores=os.cpu_count() or 1,
        memory_gb=round(memory / 2**30),
        gpus=sorted(name for path in gpus if (name := _field(path, "Model"))),
    )


def _field(path: Path, name: str) -> str:
    """Return the first value called `name` in one of Linux's `name: value` files, if any."""
    with suppress(OSError), path.open(errors="replace") as lines:
        for line in lines:
            key, _, value = line.partition(":")
            if key.strip() == name:
                return " ".join(value.split())
    return ""
