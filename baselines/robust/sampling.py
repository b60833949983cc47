"""Samples of a receiver's true effective channel, at a cost that does not grow with M.

With errors dH, dR and dT of rms sizes h, r and t on its three links, the effective channel's error is

    dH + dR Phi (T + dT) + R Phi dT  ~  h W1 + r W2 L^(H/2) + t G^(1/2) W3,

where L = T^H Phi^H Phi T + t^2 |phi|^2 I and G = R Phi Phi^H R^H come from the estimate, and the W are standard normal
and only rx x N_A. This is exact but for the product dR Phi dT, which is taken to be Gaussian, and the surface's noise
at the receiver, which is taken at its mean. Both are sums over the elements, so they improve with M.

A sampled channel is (N, rx, samples, N_A): in that order, each product with a matrix of its subcarrier is one call.
"""

from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, identity_like

ROOT_JITTER = 1e-9  # a relative lift of the diagonal, since L and G are singular on a small surface


class ChannelGradient(NamedTuple):
    """A gradient at the sampled channels, pulled back to the three things that they depend on."""

    mean: ComplexArray
    load_root: ComplexArray
    gram_root: ComplexArray


def times(channels: ComplexArray, matrix: ComplexArray) -> ComplexArray:
    """Each sample times its subcarrier's matrix, (N, N_A, columns)."""
    subcarriers, rx, samples, n_alice = channels.shape
    return (channels.reshape(subcarriers, -1, n_alice) @ matrix).reshape(subcarriers, rx, samples, -1)


def sample_sum(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The sum over samples of left^H right."""
    return adjoint(left.reshape(len(left), -1, left.shape[-1])) @ right.reshape(len(right), -1, right.shape[-1])


def root_of(covariance: ComplexArray) -> ComplexArray:
    """The Cholesky factor."""
    identity = identity_like(covariance)
    return np.linalg.cholesky(np.add(covariance * (1 + ROOT_JITTER * identity), TINY * identity))


def through_root(root: ComplexArray, slope: ComplexArray) -> ComplexArray:
    """The chain rule for ``root_of``: C^-H (Q + Q^H) C^-1, with Q the lower half of C^H slope."""
    lower_half = (adjoint(root) @ slope) * (np.tri(root.shape[-1]) - np.eye(root.shape[-1]) / 2)
    inverse = np.linalg.inv(root)
    return adjoint(inverse) @ (lower_half + adjoint(lower_half)) @ inverse


def _balanced_normals(rng: np.random.Generator, subcarriers: int, count: int, size: int) -> ComplexArray:
    """Complex normal samples, (N, count, size), in opposite pairs.

    If there are enough, their covariance is exactly the identity.

    An optimiser fits the accidents of its samples. These have none in their first three moments.
    """
    half = rng.standard_normal((subcarriers, count // 2, size, 2)).view(complex)[..., 0] / np.sqrt(2)
    if count // 2 >= size:
        orthonormal, triangle = np.linalg.qr(half)
        half = np.sqrt(count // 2) * orthonormal * np.sign(np.linalg.diagonal(triangle))[:, None, :]
    return np.concatenate([half, -half], axis=1)


class ReceiverErrors:
    """Fixed samples of h W1, r W2 and t W3. A receiver whose links are all known has one sample."""

    def __init__(
        self,
        rng: np.random.Generator,
        shape: tuple[int, ...],
        direct: RealArray,
        outgoing: RealArray,
        incoming: float,
    ) -> None:
        """Draw the samples. ``shape`` is the direct link's. The rms errors are h and r, (samples, rx), and t."""
        subcarriers, rx, n_alice = shape
        amplitudes = {"direct": direct, "outgoing": outgoing, "incoming": np.full_like(direct, incoming)}
        amplitudes = {name: values for name, values in amplitudes.items() if values.any()}
        self.count = len(direct) if amplitudes else 1
        self.outgoing_power = outgoing[: self.count] ** 2
        self._terms: dict[str, ComplexArray] = {}
        if amplitudes:
            normals = _balanced_normals(rng, subcarriers, self.count, len(amplitudes) * rx * n_alice)
            by_term = normals.reshape(subcarriers, self.count, -1, rx, n_alice).transpose(2, 0, 3, 1, 4)
            for (name, values), term in zip(amplitudes.items(), by_term, strict=True):
                self._terms[name] = np.ascontiguousarray(values.T[:, :, None] * term)

    def channels(self, mean: ComplexArray, load_root: ComplexArray, gram_root: ComplexArray) -> ComplexArray:
        """The sampled channels around the estimate's effective channel, (N, rx, N_A), given the roots of L and G."""
        subcarriers, rx, _ = mean.shape
        channels = mean[:, :, None, :] + self._terms.get("direct", 0)
        if "outgoing" in self._terms:
            channels = channels + times(self._terms["outgoing"], adjoint(load_root))
        if "incoming" in self._terms:
            incoming = self._terms["incoming"]
            channels = channels + (gram_root @ incoming.reshape(subcarriers, rx, -1)).reshape(incoming.shape)
        return channels

    def pull_back(self, slope: ComplexArray) -> ChannelGradient:
        """The chain rule for ``channels``."""
        subcarriers, rx, _, n_alice = slope.shape
        by_load_root = np.zeros((subcarriers, n_alice, n_alice), complex)
        by_gram_root = np.zeros((subcarriers, rx, rx), complex)
        if "outgoing" in self._terms:
            by_load_root = sample_sum(slope, self._terms["outgoing"])
        if "incoming" in self._terms:
            incoming = self._terms["incoming"].reshape(subcarriers, rx, -1)
            by_gram_root = slope.reshape(subcarriers, rx, -1) @ adjoint(incoming)
        return ChannelGradient(slope.sum(axis=2), by_load_root, by_gram_root)
