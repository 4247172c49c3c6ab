"""EEGLAB's one-file `.set`, made to stream.

MNE streams a `.set` with a `.fdt` beside it, but loads one that holds its own samples whole. So a
large one is copied into the cache as such a pair, a block at a time. The layout of its elements is
that of MathWorks' "MAT-File Format", level 5.
"""

import math
import struct
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ictus.base.cache import cache_dir
from ictus.base.files import atomic_writer, write_bytes
from ictus.base.hashing import digest

SAMPLES_NAME = "ictus-samples.fdt"
WHOLE_BYTES = 1 << 20
"""A file up to this size is left to MNE as it is."""

_BLOCK_BYTES = 1 << 20
_MAX_KEPT_BYTES = 256 << 20
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _CHAR_CLASS = 2, 4
_NUMBERS = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8"}
_NEEDED = ("nbchan", "trials", "pnts", "srate", "xmin", "chanlocs", "chaninfo", "event", "data")

_Read = Callable[[int], bytes]


def streamable(path: Path) -> Path:
    stat = path.stat()
    with path.open("rb") as file:
        header = file.read(128)
        if header.startswith(b"MATLAB 7.3"):
            raise ValueError("it is a MAT file of version 7.3; have EEGLAB save it as version 7")
        if stat.st_size <= WHOLE_BYTES or header[124:] != b"\0\1IM":
            return path
        version = (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        copy = cache_dir() / "files" / digest("eeglab", version) / "header.set"
        if not copy.exists():
            with ExitStack() as stack:
                splitter = _Splitter(
                    lambda: stack.enter_context(atomic_writer(copy.with_name(SAMPLES_NAME)))
                )
                splitter.take_file(file, stat.st_size)
            write_bytes(copy, header + b"".join(splitter.kept))
    return copy if copy.with_name(SAMPLES_NAME).exists() else path


class _Splitter:
    """Keeps the variables that MNE needs, and writes the samples to a file of their own."""

    def __init__(self, open_samples: Callable[[], IO[bytes]]) -> None:
        self.open_samples = open_samples
        self.kept: list[bytes] = []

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
        """One matrix: a variable, or a `field` of the struct `EEG`, which becomes a variable."""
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
        elif name == "data" and flags[0] != _CHAR_CLASS:
            kind, length = struct.unpack("<II", counted(8))
            samples = self.open_samples()
            for at in range(0, length, _BLOCK_BYTES):  # both files are stored column by column
                block = np.frombuffer(counted(min(_BLOCK_BYTES, length - at)), _NUMBERS[kind])
                samples.write(block.astype("<f4").tobytes())
            text = SAMPLES_NAME.encode()
            flags, shape = struct.pack("<II", _CHAR_CLASS, 0), struct.pack("<ii", 1, len(text))
            self._keep(flags, shape, name, _packed(16, text))
        elif name in _NEEDED:
            self._keep(flags, shape, name, counted(left))
        while field and left > 0:
            counted(min(left, _BLOCK_BYTES))

    def _keep(self, flags: bytes, shape: bytes, name: str, rest: bytes) -> None:
        head = _packed(6, flags) + _packed(5, shape) + _packed(1, name.encode())
        self.kept.append(_packed(_MATRIX, head + rest))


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
