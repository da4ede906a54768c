"""Users' files as bytes and text, within limits."""

import codecs
import gzip
import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from .errors import InputError

MAX_BYTES = 2_000_000_000  # on disk, and unpacked

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_stored(path: Path, limit: int) -> bytes:
    """A file's bytes as they are on disk."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit:,} bytes.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """A file's content, unpacked if it is gzip or a zip of one file."""
    with suppress(OSError):  # reading it names the cause
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a plain file'}.")
    data = read_stored(path, limit)
    try:
        data = _unpacked(path, data, limit)
    except InputError:
        raise
    except Exception as error:  # each way of packing has errors of its own
        raise InputError(f"{path} is cut short or damaged: {error}") from None
    if not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise InputError(f"{path} is empty.")
    return data


def decode(path: Path, data: bytes, notes: list[str]) -> str:
    """Text in any Unicode form, or else in Windows-1252, which is then said in `notes`."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > min(len(data), 400) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _repaired(data) if encoding.startswith("utf-8") else "\0"
        notes.append(f"{path.name} is not UTF-8, and was read as Windows-1252.")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _repaired(data: bytes) -> str:
    """Windows-1252 throughout, or only for the stray bytes of a file that is mostly UTF-8."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\0-\x7f]", text)):
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return stray.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)


def write_whole(path: Path, text: str) -> None:
    """Write a text file, whole or not at all."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _unpacked(path: Path, data: bytes, limit: int) -> bytes:
    too_large = InputError(f"{path} unpacks to more than the limit of {limit:,} bytes.")
    if data.startswith(b"\x1f\x8b"):
        # Count first, so that a file which is refused takes no memory.
        with gzip.open(io.BytesIO(data)) as packed:
            size = 0
            while chunk := packed.read(1 << 24):
                if (size := size + len(chunk)) > limit:
                    raise too_large
        return gzip.decompress(data)
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename
            ]
            if sum(member.file_size for member in members) > limit:
                raise too_large
            if len(members) == 1:
                return archive.read(members[0])
    return data
