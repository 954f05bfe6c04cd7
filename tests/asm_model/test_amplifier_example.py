import sys
from pathlib import Path

import numpy as np
import pytest

from fitter._base.resources import shipped
from tests.asm_model.simulators import run

EXAMPLE = Path(__file__).parents[2] / "examples" / "class_ab_amplifier.py"


@pytest.mark.parametrize("library", [[], [shipped("netlists/asm_hemt.lib")]], ids=["own card", "given card"])
@pytest.mark.slow
def test_the_amplifier_is_driven_into_compression(tmp_path, library):
    run([sys.executable, EXAMPLE, *library, "-o", "out"], tmp_path)
    _, output, gain, efficiency = np.loadtxt(tmp_path / "out" / "class_ab.csv", delimiter=",", skiprows=1).T
    assert gain[0] > 10
    assert gain[-1] < gain.max() - 5
    assert output[-1] - output[-2] < 1
    # Between class A and the most that a sine wave at the drain allows
    assert 50 < efficiency.max() < 85
    assert (tmp_path / "out" / "class_ab.png").read_bytes().startswith(b"\x89PNG")
