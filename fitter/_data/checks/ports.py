"""Gate and drain on the wrong ports of the analyser."""

from dataclasses import replace

import numpy as np

from fitter._data.assemble import Draft
from fitter._data.measurement import Sweep


def put_gate_first(drafts: list[Draft], amplifier: bool) -> None:
    """Swap the ports of files whose gain is in S12, and of those that the user asks to swap.

    Files without gain are swapped too only if all files with gain were, and the cold data show the gate on
    port 2.
    """
    swapped: list[Draft] = []
    straight: list[Draft] = []
    cold: list[Draft] = []
    for draft in drafts:
        sweeps = [sweep for sweep in draft.sweeps if sweep.ports == 2]
        if draft.spec.swap_ports:
            _swap(draft)
        if not amplifier or not sweeps or draft.spec.swap_ports is not None:
            continue
        directions = [_gain_direction(sweep) for sweep in sweeps]
        forward, backward = directions.count(1), directions.count(-1)
        if backward > forward:
            swapped.append(draft)
            _swap(draft)
            draft.doubts.append("the gain is in S12, so gate and drain ports are swapped; swapped them back")
        else:
            (straight if forward else cold).append(draft)
        if forward and backward:
            draft.doubts.append(
                f"{min(forward, backward)} of its sweeps have their gain the other way round; these are kept"
            )
    if not swapped:
        return
    sides = [
        _gate_side(sweep) for draft in cold for sweep in draft.sweeps if sweep.role not in ("open", "short")
    ]
    swap_cold = not straight and -1 in sides and 1 not in sides
    for draft in cold:
        if swap_cold:
            _swap(draft)
            draft.doubts.append(
                f"swapped its ports like those of {swapped[0].file}, since the cold data also show the gate "
                "on port 2; swap_ports = false prevents it"
            )
        else:
            draft.doubts.append(
                f"has no gain to show whether its ports are swapped like those of {swapped[0].file}; "
                "it is left as it is, and swap_ports = true swaps them"
            )


def _low_band(sweep: Sweep) -> np.ndarray:
    return sweep.s[: max(1, len(sweep.s) // 4)]


def _gain_direction(sweep: Sweep) -> int:
    """1 if the sweep amplifies from port 1 to 2, -1 for the reverse, 0 if it is nearly reciprocal."""
    magnitude = np.median(np.abs(_low_band(sweep)), axis=0)
    weak, strong = sorted((magnitude[1, 0], magnitude[0, 1]))
    is_one_path = "s12" in sweep.unmeasured or "s21" in sweep.unmeasured
    if strong < (1.0 if is_one_path else 2 * weak + 0.1):
        return 0
    return 1 if magnitude[1, 0] > magnitude[0, 1] else -1


def _gate_side(sweep: Sweep) -> int:
    """1 if a cold FET shows its gate on port 1, -1 on port 2, 0 if it does not tell."""
    if sweep.ports != 2 or sweep.unmeasured:
        return 0
    reflection = np.diagonal(_low_band(sweep)[:5], axis1=1, axis2=2)
    blocks = (np.median(np.abs(reflection), axis=0) > 0.9) & (reflection[0].real > 0)
    if blocks[0] != blocks[1]:  # an open channel shorts the drain
        return 1 if blocks[0] else -1
    # Pinched off, the gate has the larger capacitance.
    first, second = -np.angle(reflection).sum(axis=0)
    if not blocks[0] or max(first, second) < 1.15 * min(first, second):
        return 0
    return 1 if first > second else -1


def _swap(draft: Draft) -> None:
    def swapped(sweep: Sweep) -> Sweep:
        order = [1, 0, *range(2, sweep.ports)]
        unmeasured = sorted(name.translate(str.maketrans("12", "21")) for name in sweep.unmeasured)
        return replace(sweep, s=sweep.s[:, order][:, :, order], unmeasured=tuple(unmeasured), noise=None)

    if any(sweep.noise for sweep in draft.sweeps):
        draft.doubts.append("its noise rows are for a source at the other port, so they are left out")
    draft.measurements = [
        swapped(m) if isinstance(m, Sweep) and m.ports > 1 else m for m in draft.measurements
    ]
