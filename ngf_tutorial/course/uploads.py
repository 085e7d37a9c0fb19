"""Read the files in a folder or a zip, and in the zips within, without unpacking any to disk."""

import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

MAX_BYTES = 500_000_000
MAX_FILES = 20_000
MAX_DEPTH = 3  # zips within zips
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)
_LITTER = {"__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini", "site-packages"}


@dataclass(frozen=True)
class Upload:
    """A file, and the folders and zips that lead to it. The parts are text, never a path."""

    parts: tuple[str, ...]
    content: bytes

    @property
    def digest(self) -> str:
        """What the file is known by, under any name."""
        return hashlib.sha256(self.content).hexdigest()

    def __str__(self) -> str:
        return printable("/".join(self.parts))


class TooLarge(ValueError):
    """There is more to read than the limits allow."""


@dataclass
class _Allowance:
    """What has been read so far, counted before it is read."""

    source: Path
    size: int = 0
    files: int = 0

    def spend(self, sizes: list[int]) -> None:
        if self.size + sum(sizes) > MAX_BYTES or self.files + len(sizes) > MAX_FILES:
            raise TooLarge(
                f"{self.source} holds more than {MAX_BYTES / 1e6:g} MB or {MAX_FILES:,} files. "
                "Take out what is not a notebook, or divide it into parts."
            )
        self.size += sum(sizes)
        self.files += len(sizes)


def read_uploads(source: Path) -> list[Upload]:
    """Return every file but the hidden ones. An inner zip that cannot be opened stays a file."""
    allowance = _Allowance(source)
    if source.is_dir():
        paths = list(islice(files_in(source), MAX_FILES + 1))
        allowance.spend([path.stat().st_size for path in paths])
        found = [Upload(path.relative_to(source).parts, path.read_bytes()) for path in paths]
    elif not source.is_file():
        raise ValueError(f"There is no file or folder {source}.")
    elif source.suffix.lower() == ".zip" or zipfile.is_zipfile(source):
        try:
            found = _unzip(source, (), allowance)
        except _DAMAGED as error:
            raise ValueError(f"Cannot open {source} ({error}). Download it again.") from None
    else:
        allowance.spend([source.stat().st_size])
        found = [Upload((source.name,), source.read_bytes())]
    return [inner for upload in found for inner in _opened(upload, allowance, MAX_DEPTH)]


def printable(text: str) -> str:
    """Spell out what is not Unicode, such as an accent in a name from an old zip file."""
    return text.encode(errors="backslashreplace").decode()


def is_litter(name: str) -> bool:
    """Tell whether a file or folder was made by a program, and is no part of anyone's work."""
    return name in _LITTER or (name.startswith(".") and name.strip(".") != "")


def files_in(source: Path) -> Iterator[Path]:
    """Yield a folder's files in order, without those that programs leave behind."""
    for folder, subfolders, names in os.walk(source):
        subfolders[:] = sorted(name for name in subfolders if not is_litter(name))
        paths = (Path(folder, name) for name in sorted(names) if not is_litter(name))
        yield from filter(Path.is_file, paths)


def _opened(upload: Upload, allowance: _Allowance, depth: int) -> list[Upload]:
    if not (depth and upload.parts[-1].lower().endswith(".zip")):
        return [upload]
    try:
        found = _unzip(io.BytesIO(upload.content), upload.parts, allowance)
    except (ValueError, *_DAMAGED):
        return [upload]
    return [inner for one in found for inner in _opened(one, allowance, depth - 1)] or [upload]


def _unzip(file: Path | io.BytesIO, parts: tuple[str, ...], allowance: _Allowance) -> list[Upload]:
    uploads = []
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and _parts_of(m)]
        members = [m for m in members if not any(map(is_litter, _parts_of(m)))]
        allowance.spend([member.file_size for member in members])
        for member in members:
            # With other methods, zipfile would expand a member that lies about its size.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("its compression is unusual: unzip it yourself")
            with archive.open(member) as content:
                uploads.append(Upload(parts + _parts_of(member), content.read(member.file_size)))
    return uploads


def _parts_of(member: zipfile.ZipInfo) -> tuple[str, ...]:
    name = member.filename
    if not member.flag_bits & 0x800:  # macOS writes UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return tuple(part for part in name.replace("\\", "/").split("/") if part.strip("."))
