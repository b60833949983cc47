import numpy as np
import pytest

from irs_env.support.arrays import gram, leading_eigenpairs, whiten


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_short_cuts_at_order_two_agree_with_lapack(order):
    rng = np.random.default_rng(order)
    channel = rng.normal(size=(50, order, 4, 2)).view(complex)[..., 0] * 10 ** rng.uniform(-3, 3, (50, order, 1))
    matrix = gram(channel)
    np.testing.assert_allclose(np.linalg.cholesky(matrix) @ whiten(channel, matrix), channel, rtol=1e-8)
    matrix[:3] = [0 * np.eye(order), np.eye(order), np.diag(np.arange(order))]
    values, vectors = leading_eigenpairs(matrix, order)
    size = values[:, :1] + 1e-300
    np.testing.assert_allclose(values / size, np.linalg.eigvalsh(matrix)[:, ::-1] / size, atol=1e-14)
    np.testing.assert_allclose((matrix @ vectors - vectors * values[:, None]) / size[..., None], 0, atol=1e-14)
    np.testing.assert_allclose(gram(vectors) - np.eye(order), 0, atol=1e-14)
