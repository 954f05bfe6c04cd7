"""A power amplifier's figures of merit, from the phasors of a `Power` analysis."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitter._engines.analyses.power import I_CHANNEL, I_IN, I_OUT, V_IN, V_OUT, watts
from fitter._engines.harmonic_balance import waveform

INSTANTS = 128
_WIDEST_STEP_DB = 6.0


def dbm(power: np.ndarray) -> np.ndarray:
    """NaN where the power, in watts, is not above zero."""
    return 30 + 10 * np.log10(np.where(power > 0, power, np.nan))


def efficiency_percent(power: np.ndarray, supplied: np.ndarray) -> np.ndarray:
    """NaN where the drain's supply gives nothing."""
    return 100 * power / np.where(supplied > 0, supplied, np.nan)


def entering(spectrum: np.ndarray, voltage: int, current: int) -> np.ndarray:
    """The power into a port at each harmonic, in watts. That of harmonic 0 means nothing."""
    return (spectrum[..., voltage] * spectrum[..., current].conj()).real / 2


def figures(spectrum: np.ndarray, available_dbm: np.ndarray) -> dict[str, np.ndarray]:
    """Columns of shape (..., powers), from phasors of shape (..., 1 + powers, harmonics, signals).

    The first of the points is a small signal, which compression and AM-PM are counted from.
    """
    output = -entering(spectrum, V_OUT, I_OUT)
    gain = dbm(output[..., 1]) - available_dbm
    turned = np.angle(spectrum[..., 1, I_OUT] * spectrum[..., :1, 1, I_OUT].conj(), deg=True)
    mean, delivered = spectrum[..., 0, :].real, entering(spectrum, V_IN, I_IN)[..., 1]
    supplied = mean[..., V_OUT] * mean[..., I_OUT]
    columns = {
        "pout_dbm": dbm(output[..., 1]),
        "gain_db": gain,
        "pae_percent": efficiency_percent(output[..., 1] - watts(available_dbm), supplied),
        "drain_efficiency_percent": efficiency_percent(output[..., 1], supplied),
        "id": mean[..., I_OUT],
        "ig": mean[..., I_IN],
        "compression_db": gain[..., :1] - gain,
        "am_pm_deg": turned,
        "pout2_dbm": dbm(output[..., 2]),
        "pout3_dbm": dbm(output[..., 3]),
        "input_return_loss_db": -10 * np.log10(np.maximum(1 - delivered / watts(available_dbm), 1e-12)),
    }
    columns = {name: values[..., 1:] for name, values in columns.items()}
    sweeps = zip(
        *(columns[name].reshape(-1, len(available_dbm) - 1) for name in ("compression_db", "pout_dbm")),
        strict=True,
    )
    p1db = np.reshape([output_p1db(available_dbm[1:], *sweep) for sweep in sweeps], (*gain.shape[:-1], 1))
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
