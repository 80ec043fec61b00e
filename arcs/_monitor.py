"""What happens once an epoch: the user's callback and the progress bar."""

from __future__ import annotations

import contextlib
import importlib.util
import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

from scipy.optimize import OptimizeResult

from ._checks import Spec, check_flag


def _wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy tells its two forms of callback apart by the parameter's name."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


def _open_bar(label: str) -> Any:
    """A widget in a notebook that has them, and otherwise a line of text."""
    # Without ipywidgets, tqdm.auto would warn in a notebook.
    module = "tqdm.auto" if importlib.util.find_spec("ipywidgets") else "tqdm"
    layout = "{desc}: epoch {n} [{elapsed}{postfix}]"  # the number of epochs is not known ahead
    return importlib.import_module(module).tqdm(desc=label, bar_format=layout)


def monitor(
    callback: Callable[..., Any] | None,
    progress: bool,
    label: str,
    present: Callable[[Spec], Spec],
) -> contextlib.AbstractContextManager[Callable[[Spec], bool] | None]:
    """Gives the function that the core calls each epoch, which returns True to stop."""
    if not check_flag(progress, "progress") and callback is None:
        return contextlib.nullcontext()
    return _watch(callback, progress, label, present)


@contextlib.contextmanager
def _watch(
    callback: Callable[..., Any] | None, progress: bool, label: str, present: Callable[[Spec], Spec]
) -> Iterator[Callable[[Spec], bool]]:
    wants_result = callback is not None and _wants_result(callback)
    bar = _open_bar(label) if progress else None

    def each_epoch(fields: Spec) -> bool:
        if bar is not None:
            value = "" if math.isnan(fields["fun"]) else f"f={fields['fun']:.8g}, "
            bar.set_postfix_str(f"{value}gap={fields['gap']:.2e}", refresh=False)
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
