"""Download one file so that a broken transfer continues and a bad one is never kept."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urljoin, urlsplit

from ictus.base.errors import IctusError

if TYPE_CHECKING:
    from requests import Response

MAX_FILE_BYTES = 1 << 30
_ATTEMPTS = 4
_REDIRECTS = 5
_TIMEOUT_S = 60

Progress = Callable[[str, int, int | None], None]
"""Told a file's name, the bytes it has so far and, if known, its size."""


class NotFound(IctusError):
    """The server has no such file."""


def download(url: str, target: Path, is_sound: Callable[[Path], bool], progress: Progress) -> None:
    """Put a file that `is_sound` at `target`, continuing from what an earlier call left."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    if partial.is_symlink():
        partial.unlink()
    # The fault may lie in the part left from before, so that earns one try from the start.
    for _ in range(2 if partial.exists() else 1):
        _complete(url, partial, lambda done, size: progress(target.name, done, size))
        if is_sound(partial):
            partial.replace(target)
            return
        partial.unlink()
    raise IctusError(
        f"{url} does not match its checksum, so it was discarded. "
        "Try again, or name another mirror with --url."
    )


def _complete(url: str, partial: Path, progress: Callable[[int, int | None], None]) -> None:
    import requests

    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return _transfer(url, partial, progress)
        except requests.RequestException as error:
            if attempt == _ATTEMPTS:
                raise IctusError(
                    f"Cannot download {url} ({type(error).__name__}). Check the connection and "
                    "run the command again to continue, or name a mirror with --url."
                ) from error


def _transfer(url: str, partial: Path, progress: Callable[[int, int | None], None]) -> None:
    done = partial.stat().st_size if partial.exists() else 0
    with _get(url, done) as response:
        status = response.status_code
        if status == 416 and done:  # nothing is left to send
            return
        if status not in (200, 206):
            raise (NotFound if status == 404 else IctusError)(
                f"{url} answered {status} {response.reason}. "
                "Try again later, or name a mirror with --url."
            )
        if status == 200:  # the server ignores ranges
            done = 0
        length = response.headers.get("Content-Length", "")
        size = done + int(length) if length.isdecimal() else None
        with partial.open("ab" if done else "wb") as file:
            for chunk in response.iter_content(1 << 16):
                done += file.write(chunk)
                if max(done, size or 0) > MAX_FILE_BYTES:
                    partial.unlink()
                    raise IctusError(
                        f"{url} is over {MAX_FILE_BYTES >> 30} GB, unlike any file of the "
                        "corpus. Check --url."
                    )
                progress(done, size)


def _get(url: str, offset: int) -> "Response":
    """Return the response, following redirects only within the host that the user chose."""
    import requests

    # Compression would make byte offsets mean something else.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={offset}-"} if offset else {})
    for _ in range(_REDIRECTS):
        response = requests.get(
            url, headers=headers, stream=True, timeout=_TIMEOUT_S, allow_redirects=False
        )
        if not response.is_redirect:
            return response
        response.close()
        moved = urljoin(url, response.headers["Location"])
        old, new = urlsplit(url), urlsplit(moved)
        if new.netloc != old.netloc or new.scheme not in (old.scheme, "https"):
            raise IctusError(
                f"{url} redirects to {moved}. If you trust that host, give its folder as --url."
            )
        url = moved
    raise IctusError(f"{url} redirects in a circle. Name a mirror with --url.")
