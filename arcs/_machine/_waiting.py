"""Waits that Ctrl-C can end on every system."""

from __future__ import annotations

import math
import time
from concurrent import futures
from typing import Any

# On Windows no signal ends the wait for a lock, so its handler runs only between such waits.
_SLICE = 0.1


def ends_by(future: futures.Future[Any], deadline: float = math.inf) -> bool:
    """Wait for the future until this time of `time.monotonic`, and say whether it is done."""
    while futures.wait([future], min(max(deadline - time.monotonic(), 0.0), _SLICE)).not_done:
        if time.monotonic() >= deadline:
            return False
    return True
