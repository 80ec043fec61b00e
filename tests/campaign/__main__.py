"""A long run: ``PYTHONPATH=tests python -m campaign FIRST LAST [warm]`` judges those seeds."""

import sys
from collections import Counter

from .verdict import judge

SECONDS = 2.0  # a solve that takes longer has failed

if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        verdict = judge(seed, SECONDS, warm=sys.argv[3:] == ["warm"])
        counts[verdict.kind] += 1
        if verdict.kind != "solved":
            print(f"{seed} {verdict.kind}: {verdict.name}: {verdict.reason}", flush=True)
    print(dict(counts))
    sys.exit(counts["false"] > 0)
