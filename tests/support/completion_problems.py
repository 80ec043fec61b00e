"""Small completion problems, and answers to them from plain NumPy."""

import numpy as np
from scipy import sparse


def planted(rows, columns, rank=3, share=0.6, noise=0.1, seed=0):
    """A noisy low-rank matrix with NaN for its missing entries, and the clean one."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    noisy = truth + noise * rng.normal(size=truth.shape)
    return np.where(rng.random(truth.shape) < share, noisy, np.nan), truth


def stored(Y):
    """The observed entries as a sparse array."""
    cells = np.nonzero(~np.isnan(Y))
    return sparse.coo_array((Y[cells], cells), shape=Y.shape)


def nuclear_norm(X):
    return np.linalg.svd(X, compute_uv=False).sum()


def value_and_gap(Y, X, radius, l2=0.0):
    """The objective, and the Frank-Wolfe gap by a full SVD."""
    residual = np.nan_to_num(X - Y)
    count = np.count_nonzero(~np.isnan(Y))
    gradient = 2 * residual / count + l2 * X
    value = np.sum(residual**2) / count + l2 / 2 * np.sum(X**2)
    return value, np.vdot(gradient, X) + radius * np.linalg.norm(gradient, 2)


def onto_simplex(values, total):
    """By bisection on the shift."""
    low, high = values.min() - total, values.max()
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if np.maximum(values - middle, 0).sum() > total else (low, middle)
        )
    return np.maximum(values - high, 0)


def onto_ball(Z, radius):
    U, s, Vt = np.linalg.svd(Z, full_matrices=False)
    return Z if s.sum() <= radius else (U * onto_simplex(s, radius)) @ Vt


def assert_solved(res, Y, radius, tol, l2=0.0):
    """The result is feasible, and its value, its gap and its success are all true."""
    X = np.asarray(res.x)
    value, gap = value_and_gap(Y, X, radius, l2)
    scale = max(value, 1e-3 * np.nanmean(Y**2))
    assert res.success, res.message
    assert nuclear_norm(X) <= radius * (1 + 1e-12)
    assert abs(res.fun - value) <= 1e-9 * scale
    assert gap - res.gap_error <= res.gap <= 1.001 * gap + res.gap_error + 1e-13 * scale
    assert res.gap <= max(tol * scale, res.gap_error)
