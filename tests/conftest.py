"""The order and the cost of a run.

``--most-cases N`` thins the parametrised tests, for runs in which each one is slow.
"""

import collections
import gc
import zlib

# These files take longest. They go first, so that no process is left to finish one alone.
SLOW = ("test_docs.py", "test_notebooks.py", "test_cluster.py", "test_alignment.py")


def pytest_addoption(parser):
    parser.addoption("--most-cases", type=int, help="run at most this many cases of each test")


def pytest_collection_finish():
    """Every full collection of garbage would otherwise visit all the tests and their modules."""
    gc.collect()
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: item.path.name not in SLOW)
    most = config.getoption("most_cases")
    if most is None:
        return
    taken, left_out = collections.Counter(), set()
    for item in sorted(items, key=lambda item: zlib.crc32(item.nodeid.encode())):
        test = item.nodeid.partition("[")[0]
        taken[test] += 1
        # The campaign's seeds are each a problem of their own, and are quick.
        if taken[test] > most * (20 if "test_campaign" in test else 1):
            left_out.add(item)
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
