"""How a card's predictions differ from what a transistor of a rival model does under drive."""

import warnings

import numpy as np

import fitter

NAMES = ("mvsg-4x100", "angelov-4x100", "mvsg-lag-4x100")


def sweeps(file):
    table = np.genfromtxt(file, delimiter=",", names=True)
    settings = np.column_stack([table["vgs"], table["load"]])
    return [table[(settings == each).all(axis=1)] for each in np.unique(settings, axis=0)]


def simulated(result, rows, **options):
    first = rows[0]
    with warnings.catch_warnings():
        # The answers go far beyond the measured voltages, on purpose.
        warnings.simplefilter("ignore")
        return fitter.simulate(
            result,
            vgs=first["vgs"],
            vds=first["vds"],
            frequency=first["frequency"],
            power=rows["pin_dbm"],
            load_impedance=[first["load"]] * 2,
            **options,
        ).columns


def one_tone_errors(result, folder):
    """Each row's errors: Pout in dB, Id in percent, PAE in points and AM-PM in degrees."""
    errors = []
    for rows in sweeps(folder / "answers" / "one_tone.csv"):
        found = simulated(result, rows, kind="power")
        added = (10 ** (rows["pout_dbm"] / 10) - 10 ** (rows["pin_dbm"] / 10)) / 1e3
        phase = found["am_pm_deg"] - rows["phase_deg"]
        errors.append(
            [
                found["pout_dbm"] - rows["pout_dbm"],
                100 * (found["id"] / rows["id"] - 1),
                found["pae_percent"] - 100 * added / (rows["vds"] * rows["id"]),
                phase - phase[0],
            ]
        )
    return dict(zip(("pout", "id", "pae", "am-pm"), np.abs(np.hstack(errors)), strict=True))


def im3_error(result, folder):
    """In dB rms. The card's heat and mean drain voltage are those behind bias tees; the answers' are not quite."""
    errors = [
        simulated(
            result,
            rows,
            kind="two-tone",
            spacing=rows["spacing"][0],
            baseband_source=50,
            baseband_load=rows["load"][0],
        )["im3_dbm"]
        - rows["im3_dbm"]
        for rows in sweeps(folder / "answers" / "two_tone.csv")
    ]
    return float(np.sqrt(np.mean(np.square(np.hstack(errors)))))


def lags(result):
    return [name for name in ("dlag", "glag") if getattr(result.parameters.get(f"{name}v"), "value", 0)]
