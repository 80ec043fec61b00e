"""Transport plans, as the fields of a `Region`."""

import numpy as np

import arcs


def draw_plan(rng, dim, unit, spread):
    """The masses of the lines span twice `spread` orders, around `unit`. Some may be empty."""
    shape = (2 + dim % 3, int(rng.integers(2, 5)))
    support = rng.random(shape) < rng.choice([0.4, 0.7, 1])
    support[rng.integers(shape[0])] |= rng.random() < 0.7
    support[0, 0] = True
    masses = [10.0 ** (spread * rng.uniform(-1, 1, side)) for side in shape]
    units = unit * np.minimum.outer(*masses)
    shares = np.ones(shape) if rng.random() < 0.3 else rng.uniform(0.3, 2, shape)
    answer = support * shares * units
    rows, columns = answer.sum(axis=1), answer.sum(axis=0)
    prices = (1 + rng.uniform(0, 1, (shape[0], 1))) / answer.sum()
    normal = prices - ~support * rng.uniform(0.1, 1, shape) / units

    def miss(x):
        x = x.reshape(shape)
        sums = np.append(rows, columns)
        misses = abs(np.append(x.sum(axis=1), x.sum(axis=0)) - sums) / (sums + 1e-300)
        return max(misses.max(), float(x.min() < 0))

    start = np.outer(rows, columns) / answer.sum()
    return arcs.Transport(rows, columns), answer, normal, units, start, miss
