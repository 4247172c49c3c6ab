"""Tell the user's own stored work from someone else's.

A stored config that names a class or a launcher's set-up commands is code. Such parts are
signed with a key that never leaves the user's home, and run unasked only if the signature holds.
"""

import hmac
import os
import secrets
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.base.files import atomic_writer, lock
from ictus.base.hashing import digest


def sign(code: object) -> str:
    """Return this user's signature of `code`, or an empty string if there is no code."""
    return hmac.new(_key(), digest(code).encode(), "sha256").hexdigest() if code else ""


def require_trust(code: object, signature: str, what: str, *, trust: bool) -> None:
    """Refuse `code` unless it bears this user's signature or `trust` is set."""
    if code and not trust and not hmac.compare_digest(sign(code).encode(), signature.encode()):
        raise IctusError(
            f"{what} was not made by this user, and it would run code: {code}. "
            "If you trust its source, pass --trust."
        )


def _key() -> bytes:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    path = Path(state) / "ictus" / "signing-key"
    if not path.exists():
        with lock(path.with_suffix(".lock")):
            if not path.exists():
                with atomic_writer(path) as file:
                    os.fchmod(file.fileno(), 0o600)
                    file.write(secrets.token_bytes(32))
    return path.read_bytes()
