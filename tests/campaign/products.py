"""Products of other regions, as the fields of a `Region`."""

import numpy as np

import arcs


def _normal(rng, part):
    """The blocks press on their boundaries about equally hard, whatever their units."""
    return part.normal * rng.uniform(0.3, 1) / (abs(part.normal * part.units).max() or 1.0)


def _join(rng, region, parts):
    cuts = np.cumsum([part.answer.size for part in parts])[:-1]

    def flat(arrays):
        return np.concatenate([np.ravel(array) for array in arrays])

    def miss(x):
        blocks = zip(parts, np.split(x.ravel(), cuts), strict=True)
        return max(part.miss(block.reshape(part.answer.shape)) for part, block in blocks)

    starts = [part.start for part in parts]
    return (
        region,
        flat(part.answer for part in parts),
        flat(_normal(rng, part) for part in parts),
        flat(part.units for part in parts),
        None if any(start is None for start in starts) else flat(starts),
        miss,
    )


def draw_product(rng, parts):
    """Of three parts or more, the first two are a product of their own."""
    sets, sizes = [part.set for part in parts], [part.answer.shape for part in parts]
    if len(parts) > 2:
        sets[:2], sizes[:2] = [arcs.Product(sets[:2], sizes[:2])], [None]
    return _join(rng, arcs.Product(sets, sizes), parts)


def draw_repeats(rng, part):
    """The rows share one set, and are flattened so that any objective takes them."""
    count = int(rng.integers(2, 4))
    region = arcs.Product([arcs.Rows(part.set)], [(count, *part.answer.shape)])
    return _join(rng, region, [part] * count)
