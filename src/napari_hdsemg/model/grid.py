"""Electrode grids: which channels belong together, and where each electrode lies."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.settings import suggestion

GridKind = Literal["surface", "intramuscular"]
NO_ELECTRODE = -1
Derivation = Literal["monopolar", "single differential", "double differential"]
# The weights of electrodes, by how many rows they lie below the one that the signal is named after.
DERIVATION_WEIGHTS: dict[Derivation, dict[int, int]] = {
    "monopolar": {0: 1},
    "single differential": {0: 1, 1: -1},
    "double differential": {0: 2, -1: -1, 1: -1},
}


@cache
def grid_models() -> dict[str, dict[str, Any]]:
    """The known electrode models by name. Their maps count channels from 1, as the vendors do."""
    return json.loads(files("napari_hdsemg.model").joinpath("grid_models.json").read_text("utf-8"))


def find_grid_model(text: str) -> str | None:
    """The known model that ``text`` names as a whole word, in any letter case."""
    for name in grid_models():
        if re.search(f"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])", text, re.IGNORECASE):
            return name
    return None


@dataclass(frozen=True, kw_only=True, repr=False)
class Grid:
    """One grid or array of electrodes.

    Attributes
    ----------
    channels
        The rows of ``Recording.emg`` that belong to it, in its own channel order. Empty if the file
        holds units but no EMG.
    layout
        Rows × columns of positions in ``channels``, with -1 where there is no electrode. Columns run
        along the fibres. None if the geometry is unknown.
    model, muscle
        Free text; empty if unknown.
    spacing_mm
        Distance between neighbouring electrodes, if known.
    kind
        ``"surface"`` or ``"intramuscular"``.
    kind_known
        Whether the kind is settled. If not, a surface grid of no known model is judged by its signal, once.
    parts
        The grids that were joined into this one; empty for any other.
    """

    channels: tuple[int, ...]
    layout: tuple[tuple[int, ...], ...] | None = None
    model: str = ""
    muscle: str = ""
    spacing_mm: float | None = None
    kind: GridKind = "surface"
    kind_known: bool = field(default=False, compare=False)
    parts: tuple["Grid", ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(int(channel) for channel in self.channels))
        # Stored grids come back as mappings.
        parts = tuple(part if isinstance(part, Grid) else Grid(**part) for part in self.parts)
        object.__setattr__(self, "parts", parts)
        if parts and self.channels != tuple(channel for part in parts for channel in part.channels):
            object.__setattr__(self, "parts", ())  # with other channels, it is those grids no longer
        if self.kind not in ("surface", "intramuscular"):
            raise HdsemgError(f"A grid is 'surface' or 'intramuscular', not {self.kind!r}.")
        if self.spacing_mm is not None and not 0 < self.spacing_mm < np.inf:
            raise HdsemgError(f"The electrode spacing must be above 0 mm, not {self.spacing_mm}.")
        if self.layout is None:
            return
        layout = tuple(tuple(int(cell) for cell in row) for row in self.layout)
        object.__setattr__(self, "layout", layout)
        placed = sorted(cell for row in layout for cell in row if cell != NO_ELECTRODE)
        if len({len(row) for row in layout}) != 1 or placed != list(range(self.n_channels)):
            raise HdsemgError(
                f"The layout of a grid with {self.n_channels} channels must be a rectangle "
                "that places each channel once. Check the electrode map."
            )

    @classmethod
    def from_model(cls, model: str, channels: Iterable[int] | None = None, *, muscle: str = "") -> "Grid":
        """Make a grid of a known model.

        Parameters
        ----------
        model
            Such as ``"GR08MM1305"``, in any letter case.
        channels
            Its rows of ``Recording.emg``; by default the first ones.
        muscle
            Free text.
        """
        name = find_grid_model(model)
        if name is None:
            raise HdsemgError(f"The grid model '{model}' is unknown. {suggestion(model, grid_models())}")
        facts = grid_models()[name]
        rows = tuple(range(facts["n_channels"]) if channels is None else channels)
        if len(rows) != facts["n_channels"]:
            raise HdsemgError(
                f"A {name} grid has {facts['n_channels']} channels, not {len(rows)}. "
                "Choose another model or channel range."
            )
        layout = None
        if cells := facts["map"]:
            layout = tuple(tuple(NO_ELECTRODE if cell is None else cell - 1 for cell in row) for row in cells)
        return cls(
            channels=rows,
            layout=layout,
            model=name,
            muscle=muscle,
            spacing_mm=facts["spacing_mm"],
            kind=facts["kind"],
        )

    @property
    def n_channels(self) -> int:
        return len(self.channels)

    @property
    def label(self) -> str:
        model = f"{len(self.parts)} grids joined" if self.parts else self.model
        return ", ".join(filter(None, (self.muscle, model))) or f"{self.n_channels} channels"

    def channel_map(self) -> NDArray[np.int64]:
        """Rows × columns of rows of ``Recording.emg``, -1 for no electrode.

        Without a layout, the channels fill columns in order: good for a picture, but no geometry.
        """
        if self.layout is not None:
            positions = np.array(self.layout)
        else:
            n_rows = max(1, min(self.n_channels, 8 if self.n_channels <= 64 else 16))
            positions = np.arange(-(-self.n_channels // n_rows) * n_rows).reshape(-1, n_rows).T
            positions[positions >= self.n_channels] = NO_ELECTRODE
        return np.array([*self.channels, NO_ELECTRODE], dtype=np.int64)[positions]

    def __repr__(self) -> str:
        shape = f", {len(self.layout)} × {len(self.layout[0])}" if self.layout else ""
        return f"<Grid {self.label}{shape}, {self.kind}>"


def muscle_key(grid: Grid) -> str:
    """The same for grids that name the same muscle; empty if it names none."""
    return " ".join(grid.muscle.casefold().split())
