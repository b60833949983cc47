import numpy as np
import pytest
from scipy.optimize import brentq

from irs_env.system.hardware import capped_amplitudes


@pytest.mark.parametrize("budget_w", [0.1, 30, 700, 1e4])
def test_capped_amplitudes_spend_the_budget_or_reach_the_cap(budget_w):
    rng = np.random.default_rng(0)
    shape, load = 10 ** rng.uniform(-4, 0, 200), rng.uniform(0.5, 1.5, 200)

    def overspent(gain):
        return load @ np.minimum(gain * shape, 2) ** 2 - budget_w

    gain = brentq(overspent, 0, 1e9) if overspent(1e9) > 0 else 1e9
    np.testing.assert_allclose(capped_amplitudes(shape, load, budget_w, 2), np.minimum(gain * shape, 2), rtol=1e-6)
