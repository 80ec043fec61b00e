from collections.abc import Callable
from typing import Any

BLAS: str

def solve(
    objective: dict[str, Any],
    constraint: dict[str, Any],
    settings: dict[str, Any],
    receive: Callable[[dict[str, Any]], float | tuple[float, float] | None],
    /,
) -> None:
    """Run a method, and give `receive` the best point, if there is one, even if the run raises.

    For as long as `receive` returns a level, the same solver goes on at that level. With the
    level it may return a factor on the ridge term as it was at first. NaN leaves either alone.
    """

def evaluate(objective: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """The "value" at ``settings["x"]``, or with ``settings["gradient"]`` the "gradient"."""

def lmo(constraint: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """The "vertex" for ``settings["direction"]``."""

def multiply(matrix: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """The matrix times each of so many "vectors" in ``settings["x"]``, in turn, as "out"."""

def gram(matrix: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """The "mean" and the centred "gram" of "count" dense "rows", under their "weights"."""

def signs(labels: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """If "count" float64 "values" are two finite numbers, these as "least" and "most".

    Also "signs", which are +1 for the latter and -1 for the former, and how many are "positive".
    """

def column_statistics(matrix: dict[str, Any], settings: dict[str, Any], /) -> dict[str, Any]:
    """Check a matrix's structure; give its "column_squares" and whether it is "canonical".

    If all stored values are equal, also that "uniform" value. If the settings ask for "tiles" and
    they suit the matrix, also those.
    """

def answer_block(block: dict[str, Any], request: dict[str, Any], /) -> dict[str, Any]:
    """One block of rows' share of the "sums" that a distributed linear model has asked for."""

def configuration(settings: dict[str, Any], /) -> dict[str, Any]:
    """How the core was built, and how it would run with these settings."""

def control_blas(get: int, set: int, shared: bool, /) -> None:
    """Take the addresses of the functions that limit the threads of BLAS. Once, on import."""

def end_blas_hold() -> None:
    """In the child of a fork, give BLAS the threads that the parent's solves were holding."""
