"""Read Nihon Kohden's companion files where MNE does not.

MNE looks for them with upper-case suffixes only, and drops log entries that are not UTF-8. Real
recorders write their log in the code page of the hospital's Windows.
"""

import re
import struct
from contextlib import suppress
from pathlib import Path

from ictus.base.cache import cache_dir
from ictus.base.hashing import digest
from ictus.data.signals.source import Annotation
from ictus.data.text import MAX_TEXT_BYTES

_BLOCK_COUNT_AT, _BLOCK_TABLE_AT, _BLOCK_TABLE_STEP = 0x91, 0x92, 20
_ENTRY_COUNT_AT, _ENTRIES_AT, _ENTRY_BYTES = 0x12, 0x14, 45
_EXTRA_BLOCKS_FROM = 22
"""These blocks hold the rest of each entry's text, and its fraction of a second."""


def companion(path: Path, suffix: str) -> Path | None:
    """Find the file with the same stem and this suffix, in any letter case."""
    for spelling in (suffix.upper(), suffix.lower(), suffix.title()):
        if path.with_suffix(spelling).exists():
            return path.with_suffix(spelling)
    return None


def with_electrode_names(path: Path) -> Path:
    """Return the file itself, or a link to it in the cache if MNE would miss its `.21e` file."""
    names = companion(path, ".21e")
    if names is None or names.suffix == ".21E":
        return path
    folder = cache_dir() / "files" / digest("nihon kohden", str(path.resolve()))
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, target in {".EEG": path, ".21E": names, ".PNT": companion(path, ".pnt")}.items():
        if target:
            with suppress(FileExistsError):
                (folder / f"recording{suffix}").symlink_to(target.resolve())
    return folder / "recording.EEG"


def read_log(path: Path) -> list[Annotation]:
    """Read every entry of a `.LOG` file. A damaged one raises ValueError or IndexError."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"its log is over {MAX_TEXT_BYTES >> 20} MB")
    data = path.read_bytes()
    blocks = data[_BLOCK_COUNT_AT]
    annotations = []
    for block in range(blocks):
        entries = _entries(data, block)
        extras = _entries(data, block + _EXTRA_BLOCKS_FROM) if blocks < _EXTRA_BLOCKS_FROM else []
        for index, entry in enumerate(entries):
            text = entry[:20]
            onset_s = int(entry[20:22]) * 3600.0 + int(entry[22:24]) * 60 + int(entry[24:26])
            if len(extras) == len(entries):
                text += extras[index][:20]
                onset_s += int(extras[index][24:30]) / 1e6
            annotations.append((onset_s, 0.0, _decode(text.replace(b"\0", b""))))
    return annotations


def _entries(data: bytes, block: int) -> list[bytes]:
    at = _BLOCK_TABLE_AT + block * _BLOCK_TABLE_STEP
    address = struct.unpack_from("<I", data, at)[0] if at + 4 <= len(data) else 0
    if not 0 < address < len(data) - _ENTRY_COUNT_AT:
        return []
    starts = (
        address + _ENTRIES_AT + n * _ENTRY_BYTES for n in range(data[address + _ENTRY_COUNT_AT])
    )
    return [data[start : start + _ENTRY_BYTES] for start in starts]


def _decode(raw: bytes) -> str:
    """Decode an entry in the code page that its bytes suggest. Its end may cut a character."""
    with suppress(UnicodeDecodeError):
        return raw.decode()
    if not (shortened := re.sub(rb"[\xc2-\xef][\x80-\xbf]?$", b"", raw)).isascii():
        with suppress(UnicodeDecodeError):
            return shortened.decode()
    if len(re.findall(rb"[\x81-\x9f]", raw)) >= 2:
        encoding = "cp932"
    elif not re.search(rb"[\x80-\xff]{3}", raw):
        encoding = "cp1252"
    elif not re.search(rb"[\xa1-\xb7\xb9-\xbf]", raw):
        encoding = "cp1251"
    else:
        encoding = "gbk"
    return raw.decode(encoding, errors="replace")
