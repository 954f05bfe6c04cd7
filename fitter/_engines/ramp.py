"""The way from the operating point to a large signal, in strides that Newton's method can take."""

from collections.abc import Callable, Mapping

import numpy as np

from fitter._engines.harmonic_balance import HarmonicBalance
from fitter._engines.spectrum import Grid, phasors, waveform

Refinement = Callable[[Grid, np.ndarray | None], Grid]
"""The grid that these phasors call for, which may be their own. None stands for a solution that was not found."""
_MEANINGLESS_TRUNCATION = 1.0  # such a solution is one of the truncated equations, not of the circuit
_FIRST_STRIDE = 0.5  # V
_SMALLEST_STRIDE = 5e-3  # of the amplitude
# A failure with two tones costs three successes, so after one the strides stay just over 1 dB.
_WARY_STRIDE = 0.13
# A long stride can throw single instants onto another branch of the circuit's equations. The highest harmonics then
# jump by this factor, to above this share of the tone. Over a stride this short for its amplitude, that is clipping.
_JUMP, _VISIBLE_TAIL, _SHORT_STRIDE = 2.5, 0.008, 0.08


class Ramp:
    """Raises the source's amplitude from zero. Each solution starts the next, on ever finer grids.

    `watched` are the unknowns whose spectra `refined` judges.
    """

    def __init__(
        self,
        build: Callable[[Grid], HarmonicBalance],
        grid: Grid,
        refined: Refinement,
        rest: np.ndarray,
        watched: list[int],
    ) -> None:
        self._build, self._refined, self._watched = build, refined, watched
        self.balance = build(grid)
        self.samples = np.tile(rest, (grid.instants, 1))
        self._slope = self.balance.amplitude_slope(self.samples)
        self._amplitude, self._stride, self._stalls = 0.0, _FIRST_STRIDE, 0
        self._wary, self._tail = False, 0.0

    def reach(self, target: float, guide: Mapping[float, np.ndarray]) -> bool:
        """False where no solution was found; a higher target may still have one.

        `guide` holds the phasors of a similar circuit's solutions, by amplitude.
        """
        if self._amplitude < target and self._amplitude in guide and target in guide:
            instants, self._stride = len(self.samples), target - self._amplitude
            self._slope = (
                waveform(guide[target], instants) - waveform(guide[self._amplitude], instants)
            ) / self._stride
        while self._amplitude < target:
            if self._wary:
                self._stride = min(self._stride, _WARY_STRIDE * self._amplitude)
            # After a stall there is no path to follow, only a jump to try.
            amplitude = self._amplitude + self._stride
            if self._stalls > 1 or amplitude > 0.999 * target:
                amplitude = target
            stride = amplitude - self._amplitude
            found = self.balance.solve(self.samples + self._slope * stride, amplitude)
            if found is not None and not self._is_a_jump(found, stride / amplitude):
                slope, spectrum = (found - self.samples) / stride, phasors(found[:, self._watched])
                # A false solution would lead a finer grid to itself again. Two tones cost too much to do without it.
                self._slope = slope if self.balance.grid.order else self._slope
                if self._refine(spectrum):
                    continue
                if max(tails := self.balance.grid.tails(spectrum)) < _MEANINGLESS_TRUNCATION:
                    self.samples, self._amplitude, self._slope, self._tail = found, amplitude, slope, tails[0]
                    self._stride, self._stalls = max(self._stride, 2 * stride), min(self._stalls, 1)
                    continue
                self._slope = np.zeros_like(self._slope)
            if self._stalls > 1:
                return False
            self._shorten(stride, max(amplitude, min(target, _FIRST_STRIDE)))
        return True

    def _is_a_jump(self, found: np.ndarray, share: float) -> bool:
        """`share` is that of the stride in the amplitude. After a stall, a jump is all that is left to try."""
        if self.balance.grid.order or self._stalls or share <= _SHORT_STRIDE:
            return False
        tail = self.balance.grid.tails(phasors(found[:, self._watched]))[0]
        return tail > max(_VISIBLE_TAIL, _JUMP * self._tail)

    def _shorten(self, stride: float, amplitude: float) -> None:
        self._stride = stride / 3
        self._wary = self.balance.grid.order > 0 and self._amplitude > _FIRST_STRIDE
        if self._stride < _SMALLEST_STRIDE * amplitude:
            # Too few harmonics can fold the solution back where the circuit's own does not.
            self._stalls += 1 if self._stalls == 0 and self._refine() else 2
            self._stride, self._slope = 0.1 * amplitude, np.zeros_like(self._slope)

    def _refine(self, spectrum: np.ndarray | None = None) -> bool:
        """Take more lines, if they are called for and there are any to take."""
        grid = self.balance.grid
        finer = self._refined(grid, spectrum)
        if finer == grid:
            return False
        self.balance = self._build(finer)
        self.samples, self._slope = (finer.resampled(each, grid) for each in (self.samples, self._slope))
        return True
