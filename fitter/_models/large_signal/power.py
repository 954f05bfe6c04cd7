"""A power amplifier's figures of merit, from the phasors of a `Power` or `TwoTone` analysis."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitter._engines.analyses import two_tone
from fitter._engines.analyses.power import I_CHANNEL, I_IN, I_OUT, V_IN, V_OUT, watts
from fitter._engines.spectrum import waveform

INSTANTS = 128  # of a waveform's period, which is enough to draw it smoothly
OTHER_LIMIT = "_other_limit"
"""Ends the name of a column that holds a figure at `Model.other_limit`."""
_WIDEST_STEP_DB = 6.0  # across a wider one, P1dB would be a guess
_FAINTEST_DBC = -200.0  # rounding errors lie some 50 dB lower


def dbm(power: np.ndarray) -> np.ndarray:
    """NaN where the power, in watts, is not above zero."""
    return 30 + 10 * np.log10(np.where(power > 0, power, np.nan))


def efficiency_percent(power: np.ndarray, supplied: np.ndarray) -> np.ndarray:
    """NaN where the drain's supply gives nothing."""
    return 100 * power / np.where(supplied > 0, supplied, np.nan)


def entering(spectrum: np.ndarray, voltage: int, current: int) -> np.ndarray:
    """The power into a port at each harmonic, in watts. That of harmonic 0 means nothing."""
    return (spectrum[..., voltage] * spectrum[..., current].conj()).real / 2


def _carried(
    spectrum: np.ndarray, available_dbm: np.ndarray, tones: list[int], **more: np.ndarray
) -> dict[str, np.ndarray]:
    """What any number of tones have in common. Pout and gain are the first one's, and the efficiencies those of all."""
    output, first = -entering(spectrum, V_OUT, I_OUT)[..., tones], spectrum[..., tones[0], I_OUT]
    gain, mean = dbm(output[..., 0]) - available_dbm, spectrum[..., 0, :].real
    total, available = output.sum(axis=-1), len(tones) * watts(available_dbm)
    delivered = entering(spectrum, V_IN, I_IN)[..., tones].sum(axis=-1)
    supplied = mean[..., V_OUT] * mean[..., I_OUT]
    return {
        "pout_dbm": dbm(output[..., 0]),
        "gain_db": gain,
        "pae_percent": efficiency_percent(total - available, supplied),
        "drain_efficiency_percent": efficiency_percent(total, supplied),
        "id": mean[..., I_OUT],
        "ig": mean[..., I_IN],
        "compression_db": gain[..., :1] - gain,
        "am_pm_deg": np.angle(first * first[..., :1].conj(), deg=True),
        **more,
        "input_return_loss_db": -10 * np.log10(np.maximum(1 - delivered / available, 1e-12)),
        "pae_delivered_percent": efficiency_percent(total - delivered, supplied),
    }


def two_tone_figures(spectrum: np.ndarray, available_dbm: np.ndarray) -> dict[str, np.ndarray]:
    """As `figures`, from the lines of a `TwoTone` analysis. The intercept is the lower tone's and product's."""
    output = dbm(-entering(spectrum, V_OUT, I_OUT))
    columns = _carried(spectrum, available_dbm, [two_tone.LOWER, two_tone.UPPER]) | {
        "pout_upper_dbm": output[..., two_tone.UPPER],
        "im3_dbm": output[..., two_tone.IM3_LOWER],
        "im3_upper_dbm": output[..., two_tone.IM3_UPPER],
        "im5_dbm": output[..., two_tone.IM5_LOWER],
        "im5_upper_dbm": output[..., two_tone.IM5_UPPER],
        "oip3_dbm": 1.5 * output[..., two_tone.LOWER] - 0.5 * output[..., two_tone.IM3_LOWER],
    }
    return {name: values[..., 1:] for name, values in columns.items()}


def figures(spectrum: np.ndarray, available_dbm: np.ndarray) -> dict[str, np.ndarray]:
    """Columns of shape (..., powers), from phasors of shape (..., 1 + powers, harmonics, signals).

    The first of the points is a small signal, which compression and AM-PM are counted from.
    """
    output = dbm(-entering(spectrum, V_OUT, I_OUT))
    columns = _carried(spectrum, available_dbm, [1], pout2_dbm=output[..., 2], pout3_dbm=output[..., 3])
    columns = {name: values[..., 1:] for name, values in columns.items()}
    sweeps = zip(
        *(columns[name].reshape(-1, len(available_dbm) - 1) for name in ("compression_db", "pout_dbm")),
        strict=True,
    )
    p1db = np.reshape([output_p1db(available_dbm[1:], *sweep) for sweep in sweeps], (*output.shape[:-2], 1))
    return columns | {"p1db_dbm": np.broadcast_to(p1db, columns["gain_db"].shape)}


def output_p1db(available_dbm: np.ndarray, compression_db: np.ndarray, pout_dbm: np.ndarray) -> float:
    """Pout in dBm where a rising sweep is first compressed by 1 dB; NaN unless it has a point close on each side."""
    solved = np.isfinite(compression_db)
    pin, compression, pout = available_dbm[solved], compression_db[solved], pout_dbm[solved]
    above = int(np.argmax(compression >= 1)) if solved.any() else 0
    if above == 0 or pin[above] - pin[above - 1] > _WIDEST_STEP_DB:
        return np.nan
    crossing = PchipInterpolator(pin, compression).solve(1.0, extrapolate=False)[0]
    return float(crossing + pout[0] - pin[0] + compression[0] - 1)


def with_products(sweep: Mapping[str, np.ndarray]) -> np.ndarray:
    """The indices of a two-tone sweep's powers whose third-order product stands clear of rounding errors."""
    return np.flatnonzero(sweep["im3_dbm"] - sweep["pout_dbm"] > _FAINTEST_DBC)


def intercept(sweep: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """IIP3 and OIP3 in dBm, from the lowest power of a rising sweep that has a third-order product; else NaN."""
    usable = with_products(sweep)
    if not usable.size:
        return np.nan, np.nan
    oip3 = float(sweep["oip3_dbm"][usable[0]])
    return oip3 - float(sweep["gain_db"][usable[0]]), oip3


def waveforms(spectrum: np.ndarray) -> dict[str, np.ndarray]:
    """One period in volts and amperes, each of shape (..., `INSTANTS`), from phasors of (..., harmonics, signals)."""
    signals = np.moveaxis(waveform(np.moveaxis(spectrum, -2, 0), INSTANTS), (0, -1), (-1, 0))
    channel, drain = signals[I_CHANNEL], signals[I_OUT]
    # Traps scale the channel's current from outside it, by a factor that is constant over a period.
    mean = channel.mean(axis=-1, keepdims=True)
    biased = mean > 0.05 * np.abs(channel).max(axis=-1, keepdims=True)
    factor = np.divide(drain.mean(axis=-1, keepdims=True), mean, out=np.ones_like(mean), where=biased)
    return {
        "vg": signals[V_IN],
        "vd": signals[V_OUT],
        "ig": signals[I_IN],
        "id": drain,
        "i_channel": factor * channel,
    }
