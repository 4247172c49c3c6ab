"""Prepare EEGLAB's `.set` so that MNE streams it.

MNE streams a `.set` with a `.fdt` beside it, but loads one that holds its own samples whole. So it
is given such a pair in the cache, copied a block at a time. The layout of the elements is that of
MathWorks' "MAT-File Format", level 5.
"""

import math
import struct
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import numpy as np

from ictus.base.cache import cache_dir
from ictus.base.files import atomic_writer, write_bytes
from ictus.base.hashing import digest

SAMPLES_NAME = "ictus-samples.fdt"

_BLOCK_BYTES = 1 << 20
_MAX_KEPT_BYTES = 256 << 20
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS = 1, 2, 4
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NUMBERS = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8"}
_NEEDED = ("nbchan", "trials", "pnts", "srate", "xmin", "chanlocs", "chaninfo", "event", "data")

_Read = Callable[[int], bytes]


def streamable(path: Path) -> Path:
    """Return a `.set` in the cache that has its samples in a `.fdt` beside it."""
    stat = path.stat()
    with path.open("rb") as file:
        header = file.read(128)
        if header.startswith(b"MATLAB 7.3"):
            raise ValueError("it is a MAT file of version 7.3; have EEGLAB save it as version 7")
        if header[124:] != b"\0\1IM":
            raise ValueError("it is no little-endian MAT file of version 5 to 7")
        version = (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        copy = cache_dir() / "files" / digest("eeglab", version) / "header.set"
        if not copy.exists():
            with ExitStack() as stack:
                splitter = _Splitter(
                    lambda: stack.enter_context(atomic_writer(copy.with_name(SAMPLES_NAME)))
                )
                splitter.take_file(file, stat.st_size)
            if splitter.samples_file is not None:
                _link(copy.with_name(SAMPLES_NAME), path, splitter.samples_file)
            write_bytes(copy, header + b"".join(splitter.kept))
    return copy


def _link(link: Path, path: Path, stated: str) -> None:
    """Link to the .fdt file that a set names or, since pairs get renamed, to its namesake."""
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    found = beside.get(stated.lower()) or beside.get(f"{path.stem.lower()}.fdt")
    if found is None or found.suffix.lower() != ".fdt":
        raise ValueError(f"no .fdt file {stated[:80]} is beside it")
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(found.resolve())


class _Splitter:
    """Keeps the variables that MNE needs, and writes the samples to a file of their own."""

    def __init__(self, open_samples: Callable[[], IO[bytes]]) -> None:
        self.open_samples = open_samples
        self.kept: list[bytes] = []
        self.samples_file: str | None = None

    def take_file(self, file: IO[bytes], end: int) -> None:
        while file.tell() + 8 <= end:
            kind, size = struct.unpack("<II", file.read(8))
            following = file.tell() + size
            if following > end:
                raise ValueError("it is truncated")
            read = _exactly(_inflater(file, size) if kind == _COMPRESSED else file.read)
            if kind == _COMPRESSED:
                kind, size = struct.unpack("<II", read(8))
            if kind == _MATRIX:
                self._take(read, size, None)
            file.seek(following)

    def _take(self, read: _Read, size: int, field: str | None) -> None:
        """Read one matrix: a variable, or a `field` of the struct `EEG`, which becomes one."""
        left = size

        def counted(count: int) -> bytes:
            nonlocal left
            left -= count
            return read(count)

        if not size:
            return
        flags, shape, own_name = (_element(counted) for _ in range(3))
        name = field or own_name.decode("latin-1")
        if name == "EEG" and field is None and flags[0] == _STRUCT_CLASS:
            width, names = struct.unpack("<i", _element(counted))[0], _element(counted)
            for at in range(0, len(names), width):
                inner = names[at : at + width].partition(b"\0")[0].decode("latin-1")
                self._take(counted, struct.unpack("<II", counted(8))[1], inner)
        elif name == "data":
            if flags[0] == _CHAR_CLASS:
                self.samples_file = _element(counted).replace(b"\0", b"").decode(errors="replace")
            else:
                self._copy_samples(counted)
            text = SAMPLES_NAME.encode()
            flags, shape = struct.pack("<II", _CHAR_CLASS, 0), struct.pack("<ii", 1, len(text))
            self._keep(flags, shape, name, _packed(16, text))
        elif name in _NEEDED:
            self._keep(flags, shape, name, counted(left))
        while field and left > 0:
            counted(min(left, _BLOCK_BYTES))

    def _copy_samples(self, read: _Read) -> None:
        kind, length = struct.unpack("<II", read(8))
        samples = self.open_samples()
        for at in range(0, length, _BLOCK_BYTES):  # both files are stored column by column
            block = np.frombuffer(read(min(_BLOCK_BYTES, length - at)), _NUMBERS[kind])
            samples.write(block.astype("<f4").tobytes())

    def _keep(self, flags: bytes, shape: bytes, name: str, rest: bytes) -> None:
        head = _packed(6, flags) + _packed(5, shape) + _packed(1, name.encode())
        _check_matrix(memoryview(head + rest))
        self.kept.append(_packed(_MATRIX, head + rest))


def _check_matrix(data: memoryview) -> None:
    """Refuse a malformed MAT matrix.

    SciPy trusts the types and counts of a matrix's elements, and a wrong one crashes it.
    """
    parts, at = [], 0
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        first, size, step = (4, kind >> 16, 8) if kind >> 16 else (8, size, 8 + size + -size % 8)
        parts.append((kind & 0xFFFF, data[at + first : at + first + size]))
        at += step
    if not parts:
        return
    (_, flags), (_, shape), _, *rest = parts
    count = math.prod(np.frombuffer(shape, "<u4").tolist())
    plain = [part for kind, part in rest if kind in _PLAIN_TYPES]
    inner = [part for kind, part in rest if kind == _MATRIX]
    if flags[0] == _CELL_CLASS:
        expected = 0, count
    elif flags[0] == _STRUCT_CLASS:
        expected = 2, count * (len(rest[1][1]) // struct.unpack("<i", rest[0][1])[0])
    else:
        expected = 2 if flags[1] & 8 else 1, 0  # a complex one has two parts
    known = flags[0] in (_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, *range(6, 16))
    sound = len(flags) == 8 and len(shape) >= 8 and count <= len(data) and at <= len(data) + 7
    if not (
        known and sound and (len(plain), len(inner)) == expected and sum(expected) == len(rest)
    ):
        raise ValueError("it is damaged, or its channels or events hold MATLAB objects")
    for part in inner:
        _check_matrix(part)


def _packed(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _element(read: _Read) -> bytes:
    tag = read(8)
    kind, size = struct.unpack("<II", tag)
    if kind >> 16:  # up to four bytes are stored inside the tag
        return tag[4 : 4 + (kind >> 16)]
    return read(8 * math.ceil(size / 8))[:size]


def _exactly(read: _Read) -> _Read:
    def exactly(count: int) -> bytes:
        if not 0 <= count <= _MAX_KEPT_BYTES or len(data := read(count)) < count:
            raise ValueError("it is truncated or damaged")
        return data

    return exactly


def _inflater(file: IO[bytes], size: int) -> _Read:
    stream, end = zlib.decompressobj(), file.tell() + size

    def read(count: int) -> bytes:
        data = bytearray()
        while len(data) < count and not stream.eof:
            packed = stream.unconsumed_tail or file.read(min(1 << 16, end - file.tell()))
            data += (more := stream.decompress(packed, count - len(data)))
            if not packed and not more:
                break
        return bytes(data)

    return read
