"""Read text files in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import io
from pathlib import Path

from ictus.base.errors import IctusError

MAX_TEXT_BYTES = 64 << 20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x202F: " ", 0x2212: "-"}


def unreadable(path: Path | str, error: OSError) -> IctusError:
    """Turn an error of the operating system into a message that names the file."""
    return IctusError(
        f"Cannot read {error.filename or path}: {error.strerror or error}. "
        "Check the path and its permissions."
    )


def printable(text: str) -> str:
    """Replace control characters, so that text from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def read_text(path: Path) -> str:
    """Read and decode a text file of limited size."""
    try:
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size or MAX_TEXT_BYTES, MAX_TEXT_BYTES) + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    return decode(data, str(path))


def decode(data: bytes, where: str) -> str:
    """Return the text with LF line ends and without invisible marks."""
    if len(data) > MAX_TEXT_BYTES:
        raise IctusError(
            f"{where} is over the {MAX_TEXT_BYTES >> 20} MB limit for a text file. "
            "Check that it is the right file."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise IctusError(f"{where} is a workbook or an archive. Save it as plain text.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise IctusError(f"{where} is not valid {encoding}. Save it as UTF-8.") from error
        # Numbers and keywords are the same in every legacy code page, and a misread
        # file name is reported as missing.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise IctusError(f"{where} is not a text file. Check that it is the right file.")
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_PLAIN)
    return io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
