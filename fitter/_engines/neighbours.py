"""Starts a steady state from those of similar impedances and power, which is far quicker than a ramp from rest."""

from collections.abc import Iterator, Mapping

import numpy as np

from fitter._engines.ramp import Ramp
from fitter._engines.spectrum import phasors, waveform

_NEAREST = 8  # twice what a plane over the load and the amplitude needs
_FAR = 0.5  # about 4 dB, or half the Smith chart's radius; from beyond, Newton's method mostly fails
_TRUSTED_TRUNCATION = 0.1  # with more in its highest harmonics, a solution may be one that no ramp leads to
_RIDGE = (
    0.05  # of the weighted distances; it holds the plane level in directions that the neighbours do not span
)


class Neighbours:
    """The solved points of one tone. `ends` has shape (points, impedances), in ohm, and `amplitudes` (points,)."""

    def __init__(self, ends: np.ndarray, amplitudes: np.ndarray) -> None:
        centre = np.median(np.abs(ends), axis=0) + 1e-3
        reflections = (ends - centre) / (ends + centre)
        self._places = np.column_stack([reflections.real, reflections.imag, np.log(amplitudes)])
        self._spectra: dict[int, np.ndarray] = {}

    def outwards(self, points: list[int]) -> Iterator[int]:
        """The points from the weakest on, each time the one that lies closest to any before it."""
        places, waiting = self._places[points], np.ones(len(points), bool)
        gaps, index = np.full(len(points), np.inf), int(np.argmin(places[:, -1]))
        while waiting.any():
            yield points[index]
            waiting[index] = False
            gaps = np.minimum(gaps, np.linalg.norm(places - places[index], axis=1))
            index = int(np.argmin(np.where(waiting, gaps, np.inf)))

    def add(self, point: int, spectrum: np.ndarray) -> None:
        """`spectrum` holds the phasors of its solution, shape (lines, unknowns)."""
        self._spectra[point] = spectrum

    def guesses(self, point: int) -> list[np.ndarray]:
        """Its phasors from a plane through the nearest solutions, and then the very nearest; none if all are far."""
        solved = np.array(list(self._spectra), int)
        offsets = self._places[solved] - self._places[point]
        distances = np.linalg.norm(offsets, axis=1)
        near = np.argsort(distances)[:_NEAREST]
        if not (near := near[distances[near] < _FAR]).size:
            return []
        spectra = [self._spectra[other] for other in solved[near]]
        if len(near) == 1:
            return spectra
        scale = distances[near[0]] + 1e-3
        weights = (scale / (distances[near] + 1e-3)) ** 2
        terms = np.column_stack([np.ones(len(near)), offsets[near] / scale])
        ridge = np.diag([0.0, *[_RIDGE**2] * offsets.shape[1]])
        shares = np.linalg.solve(terms.T * weights**2 @ terms + ridge, terms.T * weights**2)[0]
        plane = np.zeros((max(map(len, spectra)), spectra[0].shape[1]), complex)
        for share, spectrum in zip(shares, spectra, strict=True):
            plane[: len(spectrum)] += share * spectrum
        return [plane, spectra[0]]


class Leap(Ramp):
    """A ramp that begins at a guess of a large signal."""

    _landed = False

    def land(self, guess: np.ndarray, amplitude: float) -> bool:
        """False where the phasors `guess` lead to no solution at this amplitude."""
        grid = self.balance.grid
        self.samples = waveform(guess[: grid.harmonics + 1].astype(complex), grid.instants)
        while (found := self.balance.solve(self.samples, amplitude)) is not None:
            self.samples, self._amplitude, spectrum = found, amplitude, phasors(found[:, self._watched])
            if not self._refine(spectrum):
                self._landed = max(self.balance.grid.tails(spectrum)) < _TRUSTED_TRUNCATION
                break
        return self._landed

    def reach(self, target: float, guide: Mapping[float, np.ndarray]) -> bool:
        """The tangent where it landed is found only if it must go on."""
        if self._landed and target > self._amplitude:
            self._slope, self._landed = self.balance.amplitude_slope(self.samples), False
        return super().reach(target, guide)
