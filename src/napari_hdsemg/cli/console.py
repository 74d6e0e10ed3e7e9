"""What commands print. Rich is imported when it is used, since it would slow their --help."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from napari_hdsemg.model.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A progress callback that draws on standard error."""
    from rich import console, progress

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), text)
    with progress.Progress(*columns, console=console.Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction, message: bar.update(task, completed=fraction, description=message)
        bar.update(task, completed=1.0, description="")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if math.isfinite(value) else "-"
    return str(value)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_notes(notes: Iterable[str], kind: str = "Note") -> None:
    for note in notes:
        print(f"{kind}: {note}", file=sys.stderr)


def print_written(paths: Iterable[Path]) -> None:
    for path in paths:
        print(f"Wrote {path}")
