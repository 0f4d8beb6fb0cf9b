"""Reading files out of archives and compression, in place and within limits.

A member's name is never used as a path on disk. Small members stay in memory; a large one is spooled to a
temporary file of our own naming, so that readers can seek in it.
"""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from warehouse.readers.base import SourceFile, Unreadable
from warehouse.sources import is_clutter

MAX_DEPTH = 3
MAX_UNPACKED_BYTES = 200 * 2**30
MAX_RATIO = 1000
"""An archive may unpack to this many times its size. Sensor text reaches about 10."""
IN_MEMORY_BYTES = 32 * 2**20

_COMPRESSED: dict[str, Callable[[IO[bytes]], Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
_TAR_SHORTHANDS = {".tgz": ".gz", ".txz": ".xz", ".tbz2": ".bz2"}
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError, gzip.BadGzipFile)


def is_archive(name: PurePosixPath | Path) -> bool:
    """Whether a file holds members. A file that is merely compressed does not."""
    suffix = name.suffix.lower()
    if suffix in _COMPRESSED:
        return is_archive(name.with_suffix(""))
    return suffix in (".zip", ".tar", *_TAR_SHORTHANDS)


def is_packed(name: PurePosixPath | Path) -> bool:
    return is_archive(name) or name.suffix.lower() in _COMPRESSED


def unpack(file: SourceFile, scratch: Path | None = None) -> Iterator[SourceFile]:
    """The plain files in `file`: itself, its uncompressed content or its members, at any allowed depth.

    A spooled file lasts until the next is asked for. Raises `Unreadable` for damage or an excess, perhaps after
    some members have been yielded.
    """
    if not is_packed(file.name):
        yield file
        return
    if file.size == 0:
        raise Unreadable("The file is empty. Export or copy it again.")
    allowance = min(MAX_UNPACKED_BYTES, max(IN_MEMORY_BYTES, file.size * MAX_RATIO))
    try:
        yield from _Unpacker(scratch, allowance).open(file, depth=0)
    except _DAMAGE as error:
        raise Unreadable(f"The archive is corrupt or cut short ({error}). Copy or pack it again.") from None
    except (NotImplementedError, RuntimeError) as error:
        raise Unreadable(f"The archive cannot be opened ({error}). Pack it again as a plain zip.") from None


@dataclass
class _Unpacker:
    scratch: Path | None
    allowance: int
    unpacked: int = 0

    def open(self, file: SourceFile, depth: int) -> Iterator[SourceFile]:
        if not is_packed(file.name):
            yield file
            return
        if depth == MAX_DEPTH:
            raise Unreadable(f"{file.path} is nested in more than {MAX_DEPTH} archives. Unpack the outer ones.")
        with file.open() as stream:
            for path, name, member in self._members(file, stream):
                with self._hold(member) as content:
                    yield from self.open(SourceFile(path, name, content), depth + 1)

    def _members(self, file: SourceFile, stream: IO[bytes]) -> Iterator[tuple[str, PurePosixPath, IO[bytes]]]:
        suffix, name = file.name.suffix.lower(), file.name.with_suffix("")
        if decompress := _COMPRESSED.get(_TAR_SHORTHANDS.get(suffix, suffix)):
            stream = decompress(stream)
        if suffix == ".zip":
            members = self._zip_members(stream)
        elif suffix in (".tar", *_TAR_SHORTHANDS):
            members = _tar_members(stream)
        elif name.suffix.lower() == ".tar":
            members, name = _tar_members(stream), name.with_suffix("")
        else:
            yield file.path, name, stream
            return
        for inner, member in members:
            parts = [part for part in inner.replace("\\", "/").split("/") if part not in ("", ".", "..")]
            if parts and not any(map(is_clutter, parts)):
                yield "/".join([file.path, *parts]), name.joinpath(*parts), member

    def _zip_members(self, stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
        with zipfile.ZipFile(stream) as archive:
            self._check(self.unpacked + sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if not member.is_dir():
                    with archive.open(member) as content:
                        yield member.filename, content

    @contextmanager
    def _hold(self, member: IO[bytes]) -> Iterator[bytes | Path]:
        block = self._read(member)
        if len(block) < IN_MEMORY_BYTES:
            yield block
            return
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            spool = Path(folder) / "member"
            with spool.open("wb") as target:
                while block:
                    target.write(block)
                    block = self._read(member)
            yield spool

    def _read(self, member: IO[bytes]) -> bytes:
        block = member.read(IN_MEMORY_BYTES)
        self.unpacked += len(block)
        self._check(self.unpacked)
        return block

    def _check(self, size: int) -> None:
        if size > self.allowance:
            raise Unreadable(
                f"It unpacks to more than {self.allowance / 2**20:,.0f} MB. The limit is {MAX_RATIO} times an "
                f"archive's own size, and {MAX_UNPACKED_BYTES // 2**30} GB. If it is sound, unpack it yourself."
            )


def _tar_members(stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, content
    # tarfile takes a cut or garbled header for the end. A whole archive has only zeros left, and a compressor
    # checks its sum on reaching the end.
    rest = stream.read(IN_MEMORY_BYTES)
    if not rest or rest.strip(b"\0"):
        raise tarfile.ReadError("its end mark is missing")
