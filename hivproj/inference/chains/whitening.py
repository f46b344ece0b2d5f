"""The linear map under which chains see a posterior as round."""

import numpy as np

from hivproj.inference.priors import Floats


def square_root(matrix: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(values, 1e-12))) @ axes.T


def refitted_root(root: Floats, z: Floats, slopes: Floats) -> Floats:
    """A better `root`, where z = root y, from draws and their slopes [group, draw, d]; centred within each group.

    The covariance C with C cov(slope) C = cov(y) is exact for a normal posterior from only d + 1 draws, and
    is the one closest to any other in Fisher divergence. With few draws it stays near the old one.
    """
    d = len(root)

    def covariance(x: Floats) -> Floats:
        x = (x - x.mean(axis=1, keepdims=True)).reshape(-1, d)
        trust = len(x) / (len(x) + d)
        full = (x.T @ x + 5 * np.eye(d)) / (len(x) + 5)
        return trust * full + (1 - trust) * np.diag(np.diag(full))

    half = square_root(covariance(slopes @ root))
    spread, inverse = covariance(z @ np.linalg.inv(root).T), np.linalg.inv(half)
    return root @ square_root(inverse @ square_root(half @ spread @ half) @ inverse)
