"""The whitened signal with every known unit subtracted."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from napari_hdsemg.decomposition.residual.component import Component, Share
from napari_hdsemg.decomposition.residual.instants import LENGTH, MARGIN, REACH, add
from napari_hdsemg.decomposition.residual.motion import FRAME, MotionModel
from napari_hdsemg.decomposition.residual.potential import ShapePrior
from napari_hdsemg.decomposition.residual.slowness import Recovery
from napari_hdsemg.decomposition.residual.spectral import Bins, Blocks, shapes_from, spectra_of
from napari_hdsemg.decomposition.residual.view import ResidualView
from napari_hdsemg.decomposition.residual.whitening import (
    Whitener,
    cross_spectrum,
    smoothing_for,
    telling_mixes,
)
from napari_hdsemg.decomposition.workers import Workers
from napari_hdsemg.model.arrays import Floats

# This share of the EMG's own spectrum stays in the whitening. It keeps each filter a little blind to the
# subtracted units, so that an error in one does not pass to the others.
DOUBT = 0.006
CLEAR_ENERGY, CLEAR_COUNT, FEWEST_FOR_A_PRIOR = 70, 30, 8  # of the units that teach the prior on shapes
POTENTIAL_TAPS, MOST_ABSORBED = 70, 0.45  # about how many free values a potential has in a channel
LOUD, LOUDNESS_S = 1.5, 0.1  # times the contraction's usual power; over so long
LEAP_S, AT_REST = 0.1, 0.1  # each way from an instant; of the usual power
FEWEST_FOR_THREADS = 100  # discharges to add or subtract
SETTLING_S = 0.3
SURGING_SHARE = 0.01  # of a recording
LOUDEST = 0.97  # quantile


def _padded(signal: Floats) -> Floats:
    return np.pad(signal, ((MARGIN, MARGIN), (0, 0)))


def _loudness(activity: Floats, sampling_rate: float) -> Floats:
    """The EMG's power, over what is usual in the contraction."""
    power = uniform_filter1d(activity, max(1, round(LOUDNESS_S * sampling_rate)))
    power = np.maximum(uniform_filter1d(power, max(1, round(LOUDNESS_S * sampling_rate / 2))), 1e-30)
    return power / np.median(power[power > AT_REST * np.quantile(power, LOUDEST)])


def _surges(loudness: Floats, sampling_rate: float) -> Floats:
    """From 0 to 1, how far the EMG is louder than usual, or is leaping from rest to its usual level."""
    reach = max(1, round(LEAP_S * sampling_rate))
    padded = np.pad(loudness, reach, "edge")
    is_leaping = (padded[: -2 * reach] < AT_REST) & (padded[2 * reach :] > 1)
    is_leaping[: MARGIN + 2 * reach] = False
    return np.maximum(np.clip(loudness - 2, 0, 1), is_leaping)


def _settling(loudness: Floats, sampling_rate: float) -> Floats:
    is_active = np.append(loudness[::FRAME] > AT_REST, False)
    memory = np.exp(-np.arange(0, 5, FRAME / (SETTLING_S * sampling_rate)))
    return np.convolve(is_active, memory / memory.sum())[: len(is_active)]


class Residual(ResidualView):
    """With the components that are taken out of it, and the means to change them."""

    def __init__(
        self,
        emg: Floats,
        guides: Sequence[Floats],
        sampling_rate: float,
        workers: Workers,
        mixes: Floats | None = None,
    ) -> None:
        emg = _padded(emg)
        self.sampling_rate, self.workers = sampling_rate, workers
        self.recovery = Recovery(sampling_rate)
        self.components: list[Component] = []
        self.shape_prior = None
        self.activity = np.einsum("ij,ij->i", emg, emg)
        loudness = _loudness(self.activity, sampling_rate)
        # A brief, crowded burst or an artifact would outweigh all the rest.
        self._calm = np.minimum(LOUD / loudness, 1).astype(np.float32)[:, None]
        self.surges = _surges(loudness, sampling_rate).astype(np.float32)
        self.has_surges = bool((self.surges > 0.5).mean() > SURGING_SHARE)
        guides = [np.pad(guide, MARGIN, "edge") for guide in guides]
        self.settling = _settling(loudness, sampling_rate)
        if self.has_surges:
            # After an explosive onset the muscle moves on, though the force has risen.
            guides.append(self.settling.repeat(FRAME))
        self.motion = MotionModel(len(emg), guides)
        spectrum = cross_spectrum(emg * self._calm, workers)
        self.mixes = telling_mixes(spectrum) if mixes is None else mixes
        self._spectrum = self.mixes.T @ spectrum @ self.mixes
        self._emg = Blocks.of(emg @ self.mixes, workers)
        self.signal = workers.array((len(emg), self.mixes.shape[1]))
        self._whiten_for(self._spectrum)

    def _whiten_for(self, spectrum: Bins) -> None:
        self.whitener = Whitener(spectrum, self.workers)
        self.whitening = self.whitener.for_shapes
        self._emg.filtered(self.whitener.matrices, self.workers, self.signal)

    def view(self) -> ResidualView:
        return ResidualView(**{each.name: getattr(self, each.name) for each in fields(ResidualView)})

    @property
    def leverage(self) -> float:
        """About what part of a missed discharge the whitener and the other potentials absorb."""
        n_samples, n_channels = self.signal.shape
        by_potentials = POTENTIAL_TAPS * len(self.components) / n_samples
        return min(MOST_ABSORBED, smoothing_for(n_samples, n_channels)[1] + by_potentials)

    @property
    def usual_change(self) -> float:
        """How far the potentials change, in their own energies."""
        changes = [each.potential.largest_change(each.share.times) for each in self.components]
        return float(np.median(changes or [0]))

    def calmed(self, start: int = 0, stop: int | None = None) -> Blocks:
        """With the loudest moments turned down, to learn from."""
        return Blocks.of(self.signal[start:stop], self.workers, self._calm[start:stop])

    def exchange(self, old: Sequence[Share], new: Sequence[Share]) -> None:
        """Put some shares back and subtract others."""
        signed = [
            (share, share.shapes, sign * share.amounts)
            for sign, shares in ((1, old), (-1, new))
            for share in shares
        ]

        def within(start: float, stop: float) -> None:
            for share, shapes, amounts in signed:
                part = slice(*np.searchsorted(share.times, [start, stop]))
                add(self.signal, share.times[part], shapes, amounts[part], share.slowness[part])

        # Two threads take a half each; the potentials that reach across the middle come afterwards.
        before, after = len(self.signal) // 2 - LENGTH, len(self.signal) // 2 + LENGTH
        halves = [(0, before), (after, len(self.signal))]
        if sum(len(share.times) for share, *_ in signed) > FEWEST_FOR_THREADS:
            self.workers.map(lambda span: within(*span), halves)
        else:
            for half in halves:
                within(*half)
        within(before, after)

    def amend(self, component: Component, share: Share) -> None:
        """Give a component other discharges of the same potential."""
        old, component.share = component.share, share
        self.exchange([old.without(share)], [share.without(old)])

    def remove(self, components: Sequence[Component]) -> None:
        self.exchange([each.share for each in components], [])
        self.components = [each for each in self.components if each not in components]

    def whiten(self, *, for_surges: bool = False) -> None:
        """Whiten for what is left now, which brings out the units that the subtracted ones hid."""
        old = self.whitener
        left = old.spectrum_of(
            Blocks.of(self.signal, self.workers) if for_surges else self.calmed(), self.workers
        )
        self._whiten_for(left + np.float32(DOUBT) * self._spectrum)
        self.workers.map(partial(self._carry_over, old), [self.components[::2], self.components[1::2]])
        self.exchange([], [each.share for each in self.components])
        clear = [
            each.potential
            for each in self.components
            if each.potential.energy > CLEAR_ENERGY and len(each.share.times) > CLEAR_COUNT
        ]
        # The smaller ones are most like those that need the prior.
        clear = sorted(clear, key=lambda each: each.energy)[: max(len(clear) // 2, 2 * FEWEST_FOR_A_PRIOR)]
        self.shape_prior = ShapePrior(clear) if len(clear) >= FEWEST_FOR_A_PRIOR else None

    def _carry_over(self, old: Whitener, components: list[Component]) -> None:
        if not components:
            return
        shapes = [each.share.shapes for each in components]
        renewed = shapes_from(old.coloured(spectra_of(np.concatenate(shapes))) @ self.whitening, REACH)
        for each, own in zip(
            components, np.split(renewed, np.cumsum([len(s) for s in shapes])), strict=False
        ):
            count = len(each.potential.shapes)
            each.share = replace(
                each.share, potential=each.potential.with_shapes(own[:count]), variations=own[count:]
            )

    def coloured(self, shape: Floats) -> Bins:
        """A whitened shape as it is in the EMG."""
        return self.whitener.coloured(spectra_of(shape[None])) @ np.linalg.pinv(self.mixes)
