"""Many channels and bands in one run."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from napari_hdsemg.bursts.bands import SCAN_BANDS, band_label
from napari_hdsemg.bursts.gating import Gating, check_band
from napari_hdsemg.bursts.settings import BurstSettings
from napari_hdsemg.model.arrays import Floats
from napari_hdsemg.model.epochs import Epochs
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.progress import Progress, no_progress
from napari_hdsemg.model.wording import counted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BurstScan:
    """The tables of several channels and bands.

    Attributes
    ----------
    epochs
        What was analysed.
    rates
        One row for each channel and band, with its bursts a minute of kept epochs.
    segments, summary, agreement
        Those of ``BurstResult``, one below the other, with the columns ``Band_Hz`` and ``Channel``.
    notes
        Which bands were left out, and why.
    """

    epochs: Epochs
    rates: pd.DataFrame
    segments: pd.DataFrame
    summary: pd.DataFrame
    agreement: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        bursts = counted(int(self.rates["Bursts"].sum()), "burst")
        channels, bands, _ = rate_matrix(self)
        return f"{bursts} in {counted(len(bands), 'band')} of {counted(len(channels), 'channel')}"

    def __repr__(self) -> str:
        return f"<BurstScan {self.epochs.name}: {self}>"


def rate_matrix(scan: BurstScan) -> tuple[list[int], list[str], Floats]:
    """The channels, the bands, and the rates as channels × bands."""
    channels, bands = (scan.rates[name].unique().tolist() for name in ("Channel", "Band_Hz"))
    return channels, bands, scan.rates["Bursts_per_min"].to_numpy().reshape(len(channels), len(bands))


def mean_rates(scan: BurstScan) -> Floats:
    return scan.rates.groupby("Band_Hz", sort=False)["Bursts_per_min"].mean().to_numpy()


def scan_bursts(
    epochs: Epochs,
    settings: BurstSettings | None = None,
    *,
    channels: Sequence[int] | None = None,
    bands: Sequence[tuple[float, float]] | None = None,
    progress: Progress | None = None,
) -> BurstScan:
    """Run ``detect_bursts`` over channels and bands.

    Parameters
    ----------
    epochs
        From ``read_epochs`` or ``cut_epochs``.
    settings
        Used for every band, in place of its own.
    channels
        By default all.
    bands
        In Hz. By default those of 2–4, 5–7 and so on to 32–34 that lie below half the sampling rate.
    progress
        Called with the share done and a phrase.

    Returns
    -------
    BurstScan
        Its ``rates`` has the bursts a minute of each channel and band.
    """
    settings, progress = settings or BurstSettings(), progress or no_progress
    channels = epochs.channels if channels is None else tuple(dict.fromkeys(channels))
    notes: tuple[str, ...] = ()
    if bands is None:
        bands = [band for band in SCAN_BANDS if band[1] < epochs.sampling_rate / 2] or SCAN_BANDS[:1]
        if left_out := SCAN_BANDS[len(bands) :]:
            notes = (f"The bands from {band_label(left_out[0])} Hz reach half the sampling rate: left out.",)
    by_band = [BurstSettings(**{**dict(settings), "band": band}) for band in dict.fromkeys(map(tuple, bands))]
    if not by_band or not channels:
        raise HdsemgError("A scan needs at least one channel and one band.")
    for each in by_band:
        check_band(epochs, each.band)
    for channel in channels:
        epochs.channel_index(channel)

    rates: list[tuple[int, str, int, int, float]] = []
    tables: dict[str, list[pd.DataFrame]] = {"segments": [], "summary": [], "agreement": []}
    for channel in channels:
        gating, name = Gating(epochs, channel), epochs.channel_names[epochs.channel_index(channel)]
        for each in by_band:
            label = band_label(each.band)
            progress(len(rates) / (len(channels) * len(by_band)), f"{name}, {label} Hz")
            result = gating.run(each)
            rates.append((channel, label, result.n_bursts, len(result.kept_epochs), result.bursts_per_minute))
            for table, parts in tables.items():
                parts.append(getattr(result, table).assign(Channel=channel, Band_Hz=label))
    return BurstScan(
        epochs=epochs,
        rates=pd.DataFrame(rates, columns=["Channel", "Band_Hz", "Bursts", "Kept_Epochs", "Bursts_per_min"]),
        notes=notes,
        **{name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()},
    )
