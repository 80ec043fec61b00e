"""Norms and their proximal maps in plain NumPy, and an accelerated proximal gradient method."""

import numpy as np
from scipy.optimize import isotonic_regression

import arcs


def _weights(ball, default):
    return default if ball.weights is None else ball.weights


def _group_norms(ball, x):
    labels = np.broadcast_to(ball.groups, x.shape)
    return labels, np.sqrt(np.bincount(labels.ravel(), x.ravel() ** 2))


def norm(ball, x):
    if isinstance(ball, arcs.L1Ball):
        size = np.sum(_weights(ball, 1.0) * abs(x))
    elif isinstance(ball, arcs.GroupBall):
        size = np.sum(_weights(ball, 1.0) * _group_norms(ball, x)[1])
    elif isinstance(ball, arcs.OrderedL1Ball):
        size = ball.weights @ np.sort(abs(x), axis=None)[::-1]
    elif isinstance(ball, arcs.L2Ball):
        size = np.sqrt(np.sum(x * x))
    else:
        size = np.linalg.norm(x, "nuc")
    return size / ball.radius


def prox(ball, cut, x):
    cut = cut / ball.radius
    if isinstance(ball, arcs.L1Ball):
        y = np.sign(x) * np.maximum(abs(x) - cut * _weights(ball, 1.0), 0)
        return np.maximum(y, 0) if ball.positive else y
    if isinstance(ball, arcs.GroupBall):
        labels, norms = _group_norms(ball, x)
        return x * np.maximum(1 - cut * _weights(ball, 1.0) / (norms + 1e-300), 0)[labels]
    if isinstance(ball, arcs.OrderedL1Ball):
        order, sizes = np.argsort(-abs(x), axis=None), np.empty(x.size)
        shrunk = abs(x).ravel()[order] - cut * ball.weights
        sizes[order] = np.maximum(isotonic_regression(shrunk, increasing=False).x, 0)
        return np.sign(x) * sizes.reshape(x.shape)
    if isinstance(ball, arcs.L2Ball):
        return x * max(1 - cut / (np.sqrt(np.sum(x * x)) + 1e-300), 0)
    U, values, Vt = np.linalg.svd(x, full_matrices=False)
    return U * np.maximum(values - cut, 0) @ Vt


def proximal_gradient(gradient, smoothness, penalty, shape, lower=-np.inf, upper=np.inf):
    """With restarts, until the steps are rounding."""
    x = y = np.clip(np.zeros(shape), lower, upper)
    age = 0
    for _ in range(20000):
        target = prox(penalty.ball, penalty.strength / smoothness, y - gradient(y) / smoothness)
        previous, x = x, np.clip(target, lower, upper)
        if abs(x - y).max() <= 1e-13 * abs(x).max():
            return x
        age = 0 if np.sum((y - x) * (x - previous)) > 0 else age + 1
        y = x + age / (age + 3) * (x - previous)
    raise AssertionError("the reference did not converge")
