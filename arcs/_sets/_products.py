"""Sets that hold blocks of x apart, each in a set of its own."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._checks import Array, Shape, Spec, check_count, real_array
from ._base import ROUNDING, ConvexSet, same
from ._intersection import Intersection


class Factor(NamedTuple):
    """Some blocks in a row that share a set and a shape."""

    set: ConvexSet
    shape: Shape
    repeats: int


class FactorSpecs(list[Spec]):
    """The factors for the core. Two lists are equal if the core's resizing turns the one into the
    other, to the bit, which is what lets a path keep its solver.
    """

    def radius(self) -> float | None:
        """The largest, if every factor has one."""
        radii = [spec.get("radius") for spec in self]
        return None if None in radii else max(radii)  # type: ignore[type-var]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FactorSpecs) or len(self) != len(other):
            return False
        old, new = self.radius(), other.radius()
        if old is None or new is None:
            return False
        return all(
            (first["radius"] / old if old else 1.0) * new == spec["radius"]
            and all(key == "radius" or same(first.get(key), spec[key]) for key in spec)
            for first, spec in zip(self, other, strict=True)
        )


class Blocks(ConvexSet):
    """What `Product` and `Rows` share."""

    @abc.abstractmethod
    def _factors(self, shape: Shape) -> list[Factor]:
        """The blocks of an x of this shape. Raises if the shape does not suit."""

    @functools.cached_property
    def _polytope(self) -> ConvexSet:
        return Intersection((self,))

    def _cut(self, x: Array) -> Iterator[tuple[ConvexSet, Array]]:
        """Each factor's set, and its blocks of x along a first axis."""
        flat, start = x.ravel(), 0
        for region, shape, repeats in self._factors(x.shape):
            end = start + repeats * math.prod(shape)
            yield region, flat[start:end].reshape(repeats, *shape)
            start = end

    def _spec(self, shape: Shape) -> Spec:
        specs = FactorSpecs()
        for region, own, repeats in self._factors(shape):
            try:
                specs.append({**region._describe(own), "repeats": repeats})
            except ValueError as error:
                name = type(region).__name__
                raise ValueError(f"a {name} cannot hold a block of shape {own}: {error}") from None
        if all(spec["kind"] == "box" for spec in specs):
            bounds = {
                side: np.concatenate([np.tile(np.ravel(s[side]), s["repeats"]) for s in specs])
                for side in ("lower", "upper")
            }
            return {"kind": "box", **bounds}
        if any(spec["kind"] == "polytope" for spec in specs) and self._linear(shape) is not None:
            return self._polytope._spec(shape)  # whose solvers see across the blocks
        radius = specs.radius()
        return {"kind": "product", "factors": specs} | (
            {} if radius is None else {"radius": radius}
        )

    def _hides_ray(self, shape: Shape) -> bool:
        return any(region._hides_ray(own) for region, own, _ in self._factors(shape))

    def _worst(self, x: Array, measure: str) -> float:
        excesses = [
            getattr(region, measure)(block) for region, blocks in self._cut(x) for block in blocks
        ]
        known = np.fmax.reduce(excesses)  # a block that is clearly outside decides
        return float(known if known > ROUNDING else np.max(excesses))

    def _excess(self, x: Array) -> float:
        return self._worst(x, "_excess")

    def _start_excess(self, x: Array) -> float:
        return self._worst(x, "_start_excess")

    def contains(self, x: ArrayLike, *, tol: float = ROUNDING) -> bool:
        """Whether every block of `x` is in its set, or misses it by at most the share `tol`."""
        if super().contains(x, tol=tol):
            return True
        for region, blocks in self._cut(real_array(x, "x")):
            region.contains(blocks[0], tol=tol)  # which raises if the set cannot tell
        return False

    def _linear(self, shape: Shape) -> tuple[Any, Array, Array, Array, Array] | None:
        """``(A, low, high, lower, upper)`` on ``x.ravel()``, if every block has them."""
        matrices, vectors = [], []
        for region, own, repeats in self._factors(shape):
            found = region._linear(own)
            if found is None:
                return None
            size = math.prod(own)
            A = sparse.csr_array((0, size)) if found[0] is None else found[0]
            sides = found[1:3] if A.shape[0] else ((), ())
            parts = [np.broadcast_to(np.ravel(side), A.shape[0]) for side in sides]
            parts += [np.broadcast_to(np.ravel(bound), size) for bound in found[3:]]
            matrices.append(sparse.kron(sparse.identity(repeats), A, format="csr"))
            vectors.append([np.tile(part, repeats) for part in parts])
        low, high, lower, upper = (np.concatenate(parts) for parts in zip(*vectors, strict=True))
        A = sparse.csr_array(sparse.block_diag(matrices, format="csr")) if len(low) else None
        return A, low, high, lower, upper


class Product(Blocks):
    """Consecutive blocks of ``x.ravel()``, each in its own set.

    Parameters
    ----------
    sets : sequence of sets
        Of any kind, products included.
    sizes : sequence, optional
        For each set its block's number of entries, or its shape, which a set of matrices needs.
        An entry may be None for a set that knows its shape, and for one set that takes what the
        others leave. With no sizes, an x that has a row for each set gives each its row.

    Examples
    --------
    >>> import arcs
    >>> both = arcs.Product([arcs.Simplex(), arcs.Box(-1.0, 1.0)], sizes=[3, 2])
    >>> both.lmo([3.0, 1.0, 2.0, 1.0, -1.0])
    array([ 0.,  1.,  0., -1.,  1.])
    """

    def __init__(self, sets: Sequence[ConvexSet], sizes: Sequence[Any] | None = None):
        sets = tuple(_check_set(region, "each of sets") for region in _listed(sets, "sets"))
        if not sets:
            raise ValueError("sets is empty; a Product needs at least one")
        if sizes is not None:
            sizes = tuple(map(_check_size, _listed(sizes, "sizes")))
            if len(sizes) != len(sets):
                raise ValueError(f"there are {len(sets)} sets, but {len(sizes)} sizes")
        super().__init__(sets=sets, sizes=sizes)
        self._shapes = list(map(_block_shape, sets, sizes or itertools.repeat(None)))
        if None not in self._shapes:
            self._shape = (sum(math.prod(shape or ()) for shape in self._shapes),)

    def _factors(self, shape: Shape) -> list[Factor]:
        shapes, size = self._shapes, math.prod(shape)
        rest = size - sum(math.prod(own) for own in shapes if own is not None)
        unknown = shapes.count(None)
        by_rows = self.sizes is None and len(shape) > 1 and shape[0] == len(shapes)
        if by_rows and all(own is None or math.prod(own) * shape[0] == size for own in shapes):
            missing = shape[1:]
        elif unknown > 1:
            raise ValueError(
                f"the Product needs sizes: {unknown} of its sets do not know their own"
            )
        elif rest < unknown or (rest and not unknown):
            least = "more than " if unknown else ""
            raise ValueError(
                f"the Product's blocks have {least}{size - rest} entries, but x has {size}"
            )
        else:
            missing = shape if len(shapes) == 1 else (rest,)
        blocks = zip(self.sets, (own or missing for own in shapes), strict=True)
        return [Factor(*block, len(list(run))) for block, run in itertools.groupby(blocks)]

    def __repr__(self) -> str:
        sizes = "" if self.sizes is None else f", sizes={_brief(self.sizes)}"
        return f"Product(sets={_brief(self.sets)}{sizes})"


class Rows(Blocks):
    """Each row ``x[i]`` is in the set. If x has three axes, its rows are matrices.

    A vector is one row, unless the set knows its size and the vector holds several of that.

    Examples
    --------
    >>> import arcs
    >>> arcs.Rows(arcs.Simplex()).lmo([[1.0, 2.0], [4.0, 3.0]])
    array([[1., 0.],
           [0., 1.]])
    """

    def __init__(self, set: ConvexSet):
        super().__init__(set=_check_set(set, "set"))

    def _factors(self, shape: Shape) -> list[Factor]:
        own = self.set._shape
        if len(shape) > 1:
            flat = own is not None and len(shape) == 2 and math.prod(own) == shape[1]
            return [Factor(self.set, own if flat else shape[1:], shape[0])]
        if own is not None and math.prod(own) > 1 and math.prod(shape) % math.prod(own) == 0:
            return [Factor(self.set, own, math.prod(shape) // math.prod(own))]
        return [Factor(self.set, shape or (1,), 1)]


def _check_set(region: Any, name: str) -> ConvexSet:
    if not isinstance(region, ConvexSet):
        raise TypeError(f"{name} must be a set, such as arcs.Simplex(), not {region!r}")
    return region


def _listed(values: Any, name: str) -> list[Any]:
    if not np.iterable(values):
        raise TypeError(f"{name} must be a list with an entry for each block, not {values!r}")
    return list(values)


def _check_size(size: Any) -> int | Shape | None:
    if size is None:
        return None
    if np.iterable(size) and len(size := tuple(size)) > 0:
        return tuple(check_count(side, "each side in sizes", least=1) for side in size)
    return check_count(size, "each of sizes", least=1)


def _block_shape(region: ConvexSet, size: int | Shape | None) -> Shape | None:
    """A number of entries takes the set's own shape if that has as many."""
    if not isinstance(size, int):
        return size or region._shape
    return region._shape if region._shape and math.prod(region._shape) == size else (size,)


def _brief(values: Sequence[Any]) -> str:
    shown = (
        [*map(repr, values[:3]), "...", repr(values[-1])] if len(values) > 6 else map(repr, values)
    )
    return f"[{', '.join(shown)}]"
