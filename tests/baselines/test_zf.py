import numpy as np
import pytest
from scipy.optimize import minimize

from baselines.zf import allocate


@pytest.mark.parametrize("bounds", [(1, 9, 0), (1, 0.6, 0), (1, 9, -0.85), (1, 1.0, -0.7)])
def test_the_zf_allocation_solves_p17(bounds):
    gains = np.array([30.0, 8, 2, 0.5])
    rows = np.array([np.ones(4), [2, 0.5, 1, 0.3], [-0.2, -0.6, -1, -0.7]])
    limits = {"type": "ineq", "fun": lambda z: bounds - rows @ z}
    best = minimize(
        lambda z: -np.log1p(gains * z).sum(), np.full(4, 0.1), bounds=[(0, 1)] * 4, constraints=limits, tol=1e-12
    )
    np.testing.assert_allclose(allocate(gains[None], rows[None], np.array([bounds], float))[0][0], best.x, atol=1e-4)
