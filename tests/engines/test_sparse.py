import numpy as np
import pytest

from fitter._engines.sparse import Factors, Pattern


@pytest.mark.parametrize("transposed", [False, True])
def test_a_reused_pivot_order_stays_accurate(transposed):
    random = np.random.default_rng(1)
    filled = (random.random((12, 12)) < 0.2) | (np.abs(np.subtract.outer(range(12), range(12))) < 2)
    pattern = Pattern(12, *np.nonzero(filled))
    entries = random.normal(size=(filled.sum(), 1)) + 0.2j * random.normal(size=(filled.sum(), 200))
    assert not Factors(pattern, entries).unstable.size

    row, column = pattern.order.rows[0], pattern.order.columns[0]
    entries[(pattern.rows == row) & (pattern.columns == column), 1:5] = 1e-14
    entries[:, 0] = 0
    right = random.normal(size=(200, 12, 2))
    with np.errstate(all="ignore"):
        factors = Factors(pattern, entries)
        solution = np.moveaxis(factors.solve(np.moveaxis(right, 0, -1), transposed), -1, 0)
    matrices = pattern.dense(entries).swapaxes(1, 2) if transposed else pattern.dense(entries)
    assert factors.unstable.tolist() == [0, 1, 2, 3, 4]
    assert np.isnan(solution[0]).all()
    assert matrices[1:] @ solution[1:] == pytest.approx(right[1:], abs=1e-9)
