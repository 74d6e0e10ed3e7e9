"""The manual's blocks of figures. Each stands between ``<!--SECTION-->`` and ``<!--/SECTION-->``."""

import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from filelock import FileLock
from harness import CHECKOUT, hardware_line, work_folder

from napari_hdsemg import __version__

PAGE, README = CHECKOUT / "docs" / "benchmarks.md", CHECKOUT / "README.md"
BLOCK = re.compile(r"<!--(\w+)-->(.*?)<!--/\1-->", re.DOTALL)


class Headline(str):
    """Words for the section's block in the README, instead of the page."""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    first, *others = (f"| {' | '.join(map(str, row))} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


def listed(words: Iterable[str]) -> str:
    *others, last = list(words) or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def span(values: Sequence[float], form: str = ".0f") -> str:
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def stamps() -> tuple[str, str]:
    """What was measured, for untimed blocks. For timed ones also where, unless that is the page's machine."""
    try:
        commit, changes = (
            subprocess.check_output(["git", "-C", CHECKOUT, *words.split()], text=True).strip()
            for words in ("rev-parse --short HEAD", "status --porcelain src benchmarks")
        )
        stamp = f"at {commit} with changes" if changes else f"at {commit}"
    except (OSError, subprocess.CalledProcessError):
        stamp = f"at release {__version__}"
    machine, prose = hardware_line(), BLOCK.sub("", PAGE.read_text("utf-8"))
    return stamp, stamp if machine in prose else f"{stamp}, on {machine}"


def _with_block(path: Path, name: str, content: str) -> str:
    text = path.read_text("utf-8")
    blocks = [block for block in BLOCK.finditer(text) if block[1] == name]
    if len(blocks) != bool(content):
        raise LookupError(f"{path} has {len(blocks)} blocks named {name}, and needs {bool(content):d}.")
    return text[: blocks[0].start(2)] + content + text[blocks[0].end(2) :] if blocks else text


def renew(name: str, paragraphs: Sequence[str], stamp: str) -> None:
    """The files are read under the lock, so that what another process wrote meanwhile stays."""
    headline = " ".join(each for each in paragraphs if isinstance(each, Headline))
    body = "\n\n".join(each for each in paragraphs if not isinstance(each, Headline))
    contents = {PAGE: f"\n{body}\n\n<sub>`{name}` {stamp}</sub>\n", README: headline}
    with FileLock(work_folder("locks") / "pages.lock"):
        texts = {path: _with_block(path, name, content) for path, content in contents.items()}
        for path, text in texts.items():
            partial = path.with_suffix(".partial")
            partial.write_text(text, "utf-8", newline="\n")
            partial.replace(path)
