"""The checks that a careful engineer makes. Each leaves a doubt that says what was done."""

from fitter._data.assemble import Draft
from fitter._data.checks import agreement, compliance, ports, steps, sweeps, tables
from fitter._data.labelling import take_geometry_from_columns


def clean(draft: Draft) -> None:
    """Drop what is not a measurement, so that what remains keeps the promises of `Sweep` and `Table`."""
    sweeps.drop_unusable_points(draft)
    sweeps.mark_unmeasured(draft)
    sweeps.drop_unusable_noise(draft)
    tables.drop_unusable_readings(draft)
    tables.settle_read_backs(draft)
    steps.settle_noisy_steps(draft)
    # Before any selection, which could hide the plateau or make another point the first.
    sweeps.drop_bad_first_frequency(draft)
    compliance.drop_compliance(draft)


def examine(draft: Draft, amplifier: bool) -> None:
    """The checks that need bias and role."""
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
    """The checks that need all files."""
    ports.put_gate_first(drafts, amplifier)
    agreement.check_dummy_grids(drafts)
    agreement.check_currents(drafts)
    agreement.check_sweeps(drafts)
