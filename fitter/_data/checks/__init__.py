"""Checks of measured data. Each adds a warning to the draft's `doubts` that says what it found and did."""

from fitter._data.assemble import Draft
from fitter._data.checks import agreement, compliance, glitches, ports, steps, sweeps, switch_curves, tables
from fitter._data.labelling import take_geometry_from_columns


@switch_curves.sparing
def clean(draft: Draft) -> None:
    """Drop unusable points, so that each `Sweep` and `Table` is as its class describes it."""
    sweeps.drop_unusable_points(draft)
    sweeps.mark_unmeasured(draft)
    sweeps.drop_unusable_noise(draft)
    tables.drop_unusable_readings(draft)
    tables.settle_read_backs(draft)
    steps.settle_noisy_steps(draft)
    # These three run before the user's selection, which could hide a clipped level or the first frequency.
    glitches.drop_glitches(draft)
    sweeps.drop_bad_first_frequency(draft)
    compliance.drop_compliance(draft)


def examine(draft: Draft, amplifier: bool) -> None:
    """Run the checks of one file that need its bias and role; `amplifier` keeps one value of each step."""
    switch_curves.examine(draft)
    _examine_readings(draft, amplifier)


@switch_curves.sparing
def _examine_readings(draft: Draft, amplifier: bool) -> None:
    steps.name_stepped_columns(draft, keep_one=amplifier)
    take_geometry_from_columns(draft)
    sweeps.check_passivity(draft)
    sweeps.check_noise_resistance(draft)
    sweeps.check_stated_dummy(draft)
    tables.drop_duplicates(draft)
    tables.check_headings(draft)
    tables.check_offset(draft)
    tables.check_current_unit(draft)


def compare(drafts: list[Draft], amplifier: bool) -> None:
    """Check the files against each other, changing the drafts in place.

    With `amplifier`, port 1 must be the gate, and files that were measured the other way round are swapped.
    """
    ports.put_gate_first(drafts, amplifier)
    for alike in agreement.by_size(drafts):
        agreement.check_dummy_grids(alike)
        agreement.check_currents(alike)
        agreement.check_sweeps(alike)
