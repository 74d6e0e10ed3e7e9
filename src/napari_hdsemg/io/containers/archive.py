"""Tar and zip archives, read in place. Nothing is unpacked to disk, and links are never followed."""

import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from numpy.typing import DTypeLike

from napari_hdsemg.io.containers.limits import MAX_HEADER_BYTES, MAX_ITEMS, check_count, damaged, first_bytes
from napari_hdsemg.io.containers.matrix import Matrix, raw_matrix, read_exactly
from napari_hdsemg.io.containers.text import decoding
from napari_hdsemg.model.errors import FileError


class Member(NamedTuple):
    entry: Any  # the archive library's own record
    size: int  # the bytes that are there, which in a file cut short are fewer than declared
    declared_size: int
    offset: int | None  # where its bytes lie in the file; None if they are compressed


def base_name(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].casefold()


@contextmanager
def _open_member(path: Path, entry: Any) -> Iterator[IO[bytes]]:
    if isinstance(entry, zipfile.ZipInfo):
        with zipfile.ZipFile(path) as archive, archive.open(entry) as stream:
            yield stream
    else:
        with tarfile.open(path) as tar:
            member = tar.extractfile(entry)
            assert member is not None
            yield member


class Archive:
    """``members`` are the ordinary files by base name in lower case. ``is_cut`` if the end is missing."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_cut = path, False
        self.members: dict[str, Member] = {}
        head = first_bytes(path, 4)
        try:
            if head == b"PK\3\4":
                self._list_zip()
            else:
                self._list_tar(is_packed=head.startswith(b"\x1f\x8b"))
        except (zipfile.BadZipFile, tarfile.TarError):
            raise damaged(path, "It is not a whole archive: it was cut short or damaged.") from None

    def _add(self, name: str, member: Member) -> None:
        # macOS adds a hidden twin of each file.
        if base_name(name).startswith("._"):
            return
        if base_name(name) in self.members and base_name(name).endswith((".sig", ".sip", ".npy")):
            raise damaged(self.path, "It holds two signal files of the same name.")
        self.members[base_name(name)] = member

    def _list_zip(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            check_count(self.path, len(archive.infolist()), MAX_ITEMS, "members")
            for entry in archive.infolist():
                if not entry.is_dir():
                    self._add(entry.filename, Member(entry, entry.file_size, entry.file_size, None))

    def _list_tar(self, is_packed: bool) -> None:
        file_size, end = self.path.stat().st_size, 0
        with tarfile.open(self.path, "r:gz" if is_packed else "r:") as tar:
            for count, entry in enumerate(tar):
                check_count(self.path, count, MAX_ITEMS, "members")
                if entry.size < 0:
                    raise tarfile.TarError
                end = entry.offset_data + entry.size + -entry.size % tarfile.BLOCKSIZE
                if entry.isreg() and not entry.issparse():
                    size = entry.size if is_packed else min(entry.size, file_size - entry.offset_data)
                    offset = None if is_packed else entry.offset_data
                    self._add(entry.name, Member(entry, size, entry.size, offset))
                if not is_packed and end > file_size:
                    break
        if not is_packed:
            # The tar library stops without a word at a header that is missing or damaged.
            with self.path.open("rb") as file:
                file.seek(min(end, file_size))
                tail = file.read(tarfile.BLOCKSIZE)
            self.is_cut = not tail or any(tail)

    def member(self, name: str) -> Member:
        if base_name(name) not in self.members:
            cause = "It was cut short, and its" if self.is_cut else "Its"
            raise damaged(self.path, f"{cause} member '{base_name(name)}' is missing.")
        return self.members[base_name(name)]

    def read(self, name: str, n_bytes: int | None = None) -> bytes:
        """A member that is small enough to be held whole, or the first bytes of any."""
        member = self.member(name)
        wanted = member.declared_size if n_bytes is None else min(n_bytes, member.declared_size)
        check_count(self.path, wanted, MAX_HEADER_BYTES, f"bytes in '{name}'")
        if wanted > member.size:
            raise damaged(self.path, f"It was cut short, in its member '{name}'.")
        with _open_member(self.path, member.entry) as stream:
            return read_exactly(self.path, stream, wanted)

    def xml(self, name: str) -> Element:
        try:
            return fromstring(decoding.decode(self.read(name)).strip("\0 \r\n"), forbid_dtd=True)
        except DefusedXmlException:
            cause = f"Its member '{name}' declares XML entities, which are never expanded."
            raise FileError(self.path, cause, "Export it again.") from None
        except ParseError as error:
            cause = f"Its member '{name}' is not valid XML at line {error.position[0]}."
            raise damaged(self.path, cause) from None

    def matrix(self, name: str, shape: tuple[int, int], dtype: DTypeLike, skip: int = 0) -> Matrix:
        member = self.member(name)
        if skip + shape[0] * shape[1] * np.dtype(dtype).itemsize > member.size:
            raise damaged(self.path, f"Its member '{name}' has less data than its header declares.")
        if member.offset is None:
            return raw_matrix(self.path, shape, dtype, skip, partial(_open_member, self.path, member.entry))
        return raw_matrix(self.path, shape, dtype, member.offset + skip)
