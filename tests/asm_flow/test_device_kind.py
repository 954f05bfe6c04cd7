"""Whether a device is taken for an RF transistor or a power switch."""

import numpy as np
import pytest

import fitter
from fitter._commands.inputs import inputs_of
from fitter._extraction.setup import prepare


def prepared(folder, threshold, amperes, **keys):
    drive, vds = (
        axis.ravel() for axis in np.meshgrid(np.arange(0, 3.1, 0.5), np.arange(11.0), indexing="ij")
    )
    rows = np.column_stack([threshold + drive, vds, amperes * drive / 3 * np.tanh(vds / 2)])
    np.savetxt(folder / "idvd.csv", rows, delimiter=",", header="vgs,vds,id", comments="")
    inputs = inputs_of(folder)
    return prepare(*inputs.project({"model": "asm-hemt", **keys}), inputs.folder)


@pytest.mark.parametrize(
    ("threshold", "amperes", "stated", "is_switch", "remedy"),
    [
        (-3, 8, None, False, "--device switch"),
        (1.5, 8, None, True, "--device rf"),
        (1.5, 0.2, None, False, None),
        (1.5, 8, "rf", False, None),
        (-3, 8, "switch", True, None),
    ],
)
def test_an_open_choice_is_told_and_can_be_overruled(tmp_path, threshold, amperes, stated, is_switch, remedy):
    setup = prepared(tmp_path, threshold, amperes, fit=stated and {"device": stated})
    assert setup.plan.card.value("l") == (1e-6 if is_switch else 2.5e-7)
    told = [text for text in setup.warnings if "the device is taken for" in text]
    assert [remedy in text for text in told] == [True] * bool(remedy)


def test_a_small_signal_model_has_no_such_choice(hemt22_run):
    with pytest.raises(fitter.InputError, match="no kinds of device"):
        fitter.extract(hemt22_run / "project.toml", device="rf")
