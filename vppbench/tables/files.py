"""From a name in a case to the bytes of each file it stands for: patterns are expanded, and archives unpacked."""

import bz2
import glob
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

from vppbench.base.errors import InputError, TooLargeError, did_you_mean
from vppbench.base.limits import MAX_FILE_BYTES, MAX_FILES, require_memory

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_UNPACKED = (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# An archive may hold archives, but theirs may not.
_DEPTH = 2
_CHUNK_BYTES = 1 << 26
# The bytes, their cells as text, and the numbers in them are all held at once.
_MEMORY_PER_BYTE = 5


@dataclass(frozen=True)
class File:
    """A file on disk, or one whose `data` was unpacked from another. `path` names it in messages."""

    path: Path
    data: bytes | None = None

    def open(self) -> IO[bytes]:
        return self.path.open("rb") if self.data is None else io.BytesIO(self.data)

    def read(self, count: int = -1) -> bytes:
        path = self.path
        try:
            if self.data is None:
                if not path.is_file():
                    if path.exists():
                        raise InputError(f"{path}: is not a file")
                    others = [other.name for other in path.parent.glob("*")]
                    raise InputError(f"{path}: no such file{did_you_mean(path.name, others)}")
                _require_room(path, path.stat().st_size, is_held=count < 0)
            with self.open() as file:
                return file.read(count)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def is_pattern(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def matching(folder: Path, name: str) -> list[Path]:
    """The file of that name, or else those that it matches as a pattern; if there are none, the name itself."""
    plain = folder / name
    if not is_pattern(name) or glob.glob(glob.escape(str(plain))):  # noqa: PTH207
        return [plain]
    found = (folder / match for match in glob.glob(name, root_dir=folder, recursive=True))  # noqa: PTH207
    # Excel keeps a `~$` file beside each workbook that is open.
    return sorted(path for path in found if path.is_file() and not path.name.startswith("~$")) or [plain]


def archive_of(path: Path) -> Path | None:
    """The archive that a path such as `prices.zip/2024.csv` leads into."""
    return next((parent for parent in path.parents if parent.suffix.lower() == ".zip" and parent.is_file()), None)


def unpack(path: Path) -> list[File]:
    """The file itself, or what it holds."""
    archive = archive_of(path)
    files: list[File] = []
    held = 0
    for file in _unpacked(File(archive or path), path.relative_to(archive).as_posix() if archive else "*", _DEPTH):
        files.append(file)
        held += len(file.data or b"")
        _require_room(path, held)
        if len(files) > MAX_FILES:
            raise TooLargeError(f"{path}: holds over {MAX_FILES:,} files, which is the limit")
    return files


def _unpacked(file: File, wanted: str, depth: int) -> Iterator[File]:
    magic = file.read(10)
    if magic.startswith(_NOT_UNPACKED):
        raise InputError(f"{file.path}: is compressed, but not as .gz, .zip, .bz2 or .xz; unpack it first")
    stream = next((opener for mark, opener in _STREAMS.items() if magic.startswith(mark)), None)
    if stream is bz2.open and magic[4:] != b"1AY&SY":  # its first bytes could start a header too
        stream = None
    if not stream and not (magic.startswith(ZIP) and _is_archive(file)):
        yield file
        return
    if not depth:
        raise InputError(f"{file.path}: is packed more than {_DEPTH} times over; unpack it first")
    try:
        with file.open() as packed:
            for inner in [File(file.path, _drain(file.path, stream(packed)))] if stream else _members(file, wanted):
                yield from _unpacked(inner, "*", depth - 1)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{file.path}: cannot be unpacked: {error}") from None


def _is_archive(file: File) -> bool:
    """A spreadsheet is a zip file too."""
    try:
        with file.open() as packed, zipfile.ZipFile(packed) as archive:
            return not _PARTS_OF_A_WORKBOOK & set(archive.namelist())
    except _DAMAGE as error:
        if file.path.suffix.lower() == ".zip":
            raise InputError(f"{file.path}: cannot be unpacked: {error}") from None
        return False


def _members(file: File, wanted: str) -> Iterator[File]:
    with file.open() as packed, zipfile.ZipFile(packed) as archive:
        names = [entry.filename for entry in archive.infolist() if not entry.filename.endswith("/")]
        names = sorted(name for name in names if not PurePosixPath(name).name.startswith("."))
        chosen = [name for name in names if name == wanted or fnmatchcase(name, wanted)]
        if not chosen:
            raise InputError(f"{file.path}: holds no file {wanted!r}{did_you_mean(wanted, names)}")
        _require_room(file.path, sum(archive.getinfo(name).file_size for name in chosen))
        for name in chosen:
            yield File(file.path / name.lstrip("/"), _drain(file.path, archive.open(name)))


def _drain(path: Path, stream: IO[bytes]) -> bytes:
    chunks: list[bytes] = []
    with stream:
        while chunk := stream.read(_CHUNK_BYTES):
            chunks.append(chunk)
            _require_room(path, sum(map(len, chunks)))
    return b"".join(chunks)


def _require_room(path: Path, size: int, is_held: bool = True) -> None:
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"{path}: {size / 1e9:.1f} GB; the limit is {MAX_FILE_BYTES / 1e9:g} GB a file")
    if is_held:
        require_memory(f"reading {path}", size * _MEMORY_PER_BYTE, "; Parquet needs less")
