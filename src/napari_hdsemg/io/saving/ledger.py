"""What was last written to each path, by whom and from what. It holds digests, and no name of a file."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from napari_hdsemg.io.saving.run import Run
from napari_hdsemg.io.user_folder import user_folder

_LARGEST_DIGESTED_BYTES = 2**28
_SAMPLED_BYTES = 2**16


@dataclass(frozen=True)
class LedgerEntry:
    maker: str
    has_edits: bool
    origins: list[str]
    size: int
    changed_ns: int
    content: str

    def is_intact(self, path: Path) -> bool:
        """A copy or a synchronised folder changes a file's date, and not what it holds."""
        facts = path.stat()
        if facts.st_size != self.size:
            return False
        return facts.st_mtime_ns == self.changed_ns or (bool(self.content) and _content(path) == self.content)

    def is_of_other_input(self, inputs: Sequence[Path]) -> bool:
        return bool(self.origins and inputs) and set(self.origins).isdisjoint(_origins(inputs))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _name(path: Path) -> str:
    return _digest(os.fsencode(os.path.normcase(os.path.realpath(path))))


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _content(path: Path) -> str:
    return file_digest(path) if path.stat().st_size <= _LARGEST_DIGESTED_BYTES else ""


def _origins(inputs: Sequence[Path]) -> list[str]:
    """An input is the same if it has its old place, as after a new export, or its old name and content."""
    marks = []
    for path in inputs:
        marks.append(_name(path))
        with suppress(OSError), path.open("rb") as file:
            facts = os.fstat(file.fileno())
            file.seek(facts.st_size // 2)
            heading = f"{path.name} {facts.st_size} {facts.st_mtime_ns}"
            marks.append(_digest(heading.encode() + file.read(_SAMPLED_BYTES)))
    return marks


def _file(path: Path, run: Run) -> Path:
    if run.ledger is None:
        return user_folder() / "written" / f"{_name(path)}.json"
    return run.ledger / f"{_digest(os.fsencode(path.name))}.json"


def entry_of(path: Path, run: Run) -> LedgerEntry | None:
    try:
        return LedgerEntry(**json.loads(_file(path, run).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def enter(path: Path, inputs: Sequence[Path], run: Run) -> None:
    """Without an entry the file is judged by its content, so a failure here is no error."""
    file = _file(path, run)
    with suppress(OSError):
        file.unlink(missing_ok=True)
        facts = path.stat()
        entry = LedgerEntry(
            run.maker, run.has_edits, _origins(inputs), facts.st_size, facts.st_mtime_ns, _content(path)
        )
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(asdict(entry)), "ascii")
