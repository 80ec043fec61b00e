"""What happens once an epoch: the user's callback and the progress bar."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from scipy.optimize import OptimizeResult

from ._checks import Spec


def _wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy tells its two forms of callback apart by the parameter's name."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


@contextlib.contextmanager
def monitor(
    callback: Callable[..., Any] | None,
    progress: bool,
    label: str,
    present: Callable[[Spec], Spec],
) -> Iterator[Callable[[Spec], bool] | None]:
    """Yield the function that the core calls each epoch, which returns True to stop."""
    if callback is None and not progress:
        yield None
        return
    wants_result = callback is not None and _wants_result(callback)
    bar = None
    if progress:
        from tqdm.auto import tqdm

        bar = tqdm(desc=label, unit=" epochs")

    def each_epoch(fields: Spec) -> bool:
        if bar is not None:
            bar.set_postfix_str(f"f={fields['fun']:.8g}, gap={fields['gap']:.2e}", refresh=False)
            bar.update()
        try:
            if callback is not None and wants_result:
                callback(intermediate_result=OptimizeResult(present(fields)))
            elif callback is not None:
                callback(present(fields)["x"])
        except StopIteration:
            return True
        return False

    try:
        yield each_epoch
    finally:
        if bar is not None:
            bar.close()
