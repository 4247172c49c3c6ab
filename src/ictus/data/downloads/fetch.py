"""Download and verify the public corpora."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote

from ictus.base.cache import content_hash, sha256
from ictus.base.errors import IctusError
from ictus.base.files import try_lock
from ictus.base.hashing import digest
from ictus.data.corpora.layouts import bonn
from ictus.data.downloads.transfer import NotFound, Progress, download
from ictus.data.notes import listed
from ictus.data.signals.array import signal_hash
from ictus.data.text import read_text

BONN_HASHES = {
    "Z": "e601cd09dd89ea52ee6e",
    "O": "e36935b38b3e1f28d9b8",
    "N": "21f993355557fb3c25d5",
    "F": "7c37caab2e14963a1ecd",
    "S": "ef845095f9c5444bca98",
}
"""Of each set's parsed samples, because the hosts' archives differ."""

_BONN_FOLDERS = {"Z": 21874, "O": 21872, "N": 21871, "F": 21870, "S": 21875}
_SUMS = "SHA256SUMS.txt"
_SUM_LINE = re.compile(r"([0-9a-fA-F]{64}) +\*?(?:\./)?(.+)")
_SAFE_PATH = re.compile(r"(\w[\w+.-]{0,100}/)?\w[\w+.-]{0,100}", re.ASCII)


@dataclass(frozen=True)
class DownloadCounts:
    """How many files a download fetched, and how many it could skip."""

    downloaded: int
    present: int
    """Files that were there already, and sound."""


@dataclass(frozen=True)
class _Wanted:
    path: str
    addresses: Sequence[str]
    """Where below the base address it may be, in the order to try."""
    is_sound: Callable[[Path], bool]


def fetch(
    name: str, folder: Path, url: str, cases: Sequence[str], progress: Progress
) -> DownloadCounts:
    """Bring `bonn` or `chbmit` from `url` into `folder`, skipping what is already there."""
    if not re.match(r"https?://[^/\s]", url):
        raise IctusError(f"--url {url!r} is not a web address. Begin it with https:// or http://.")
    if cases and name != "chbmit":
        raise IctusError(f"{name} has no cases. Leave out --cases.")
    base = url.rstrip("/") + "/"
    try:
        held = try_lock(folder / ".ictus-fetch.lock")
        if held is None:
            raise IctusError(f"Another download is writing to {folder}. Wait for it to end.")
        try:
            files = (
                _bonn_files() if name == "bonn" else _chbmit_files(base, folder, cases, progress)
            )
            downloaded = sum(_bring(file, base, folder, progress) for file in files)
        finally:
            held.release()
    except OSError as error:
        raise IctusError(
            f"Cannot write {error.filename or folder}: {error.strerror or error}. Name a folder "
            "that you can write to, with room to spare; the download then continues."
        ) from error
    return DownloadCounts(downloaded, len(files) - downloaded)


def bonn_hash(archive: Path, letter: str) -> str:
    """Hash the samples of one Bonn set in a zip archive."""
    signals = bonn.read_archive(archive, {f"{letter}{number:03d}" for number in range(1, 101)})
    return digest([signal_hash(signals[name]) for name in sorted(signals)])


def _bring(file: _Wanted, base: str, folder: Path, progress: Progress) -> bool:
    """Return whether the file had to be downloaded."""
    target = folder / file.path
    if not target.parent.resolve().is_relative_to(folder.resolve()):
        raise IctusError(f"{target.parent} is a link that leads out of {folder}. Remove the link.")
    if target.is_file() and file.is_sound(target):
        return False
    *guesses, last = (base + quote(address) for address in file.addresses)
    for url in guesses:
        with suppress(NotFound):
            download(url, target, file.is_sound, progress)
            return True
    download(last, target, file.is_sound, progress)
    return True


def _bonn_files() -> list[_Wanted]:
    return [
        _Wanted(
            f"{letter}.zip",
            (f"{number}/{letter.lower()}.zip", f"{letter.lower()}.zip", f"{letter}.zip"),
            partial(_is_bonn_set, letter),
        )
        for letter, number in _BONN_FOLDERS.items()
    ]


def _is_bonn_set(letter: str, archive: Path) -> bool:
    try:
        return bonn_hash(archive, letter) == BONN_HASHES[letter]
    except IctusError:
        return False


def _chbmit_files(
    base: str, folder: Path, cases: Sequence[str], progress: Progress
) -> list[_Wanted]:
    (folder / f"{_SUMS}.part").unlink(missing_ok=True)  # no checksum could vouch for a splice
    download(base + _SUMS, folder / _SUMS, lambda _: True, progress)
    sums = {}
    for number, line in enumerate(read_text(folder / _SUMS).strip().split("\n"), 1):
        found = _SUM_LINE.fullmatch(line.strip())
        if not found or not _SAFE_PATH.fullmatch(found[2]):
            raise IctusError(
                f"{base}{_SUMS}, line {number}, is not a checksum and a path inside the corpus. "
                "Check --url."
            )
        sums[found[2]] = found[1].lower()
    known = sorted({path.partition("/")[0] for path in sums if "/" in path})
    wanted = [f"chb{int(case):02d}" if case.isdecimal() else case.lower() for case in cases]
    if unknown := [case for case in wanted if case not in known]:
        raise IctusError(
            f"--cases: there is no {listed(unknown)}. Choose from {listed(known, 30)}."
        )
    paths = [p for p in sums if "/" not in p or p.partition("/")[0] in (wanted or known)]
    # Labels come first, so that whatever an interrupted download leaves can be read.
    paths.sort(key=lambda path: (path.endswith(".edf"), path))
    return [_Wanted(path, (path,), partial(_has_hash, sums[path])) for path in paths]


def _has_hash(expected: str, path: Path) -> bool:
    return (sha256 if path.suffix == ".part" else content_hash)(path) == expected
