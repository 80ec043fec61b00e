"""Traffic assignment by a costly oracle, against bi-conjugate Frank-Wolfe on the same oracle.

Run as ``python -m benchmarks.constrained.traffic``. Both solvers get the same callables, start from
the free-flow paths, and stop at the same gap, as a share of the objective.
"""

from __future__ import annotations

import lzma
import re
import statistics
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from threadpoolctl import threadpool_limits

import arcs
from benchmarks.harness import data_folder, hardware, print_header, print_row

Array = NDArray[np.float64]

OPTIMA = {"Anaheim": 1286032.171096, "Barcelona": 1265654.922032}
GAPS = (1e-4, 1e-5, 1e-6)
REPEATS = 3


class Network:
    """Links with the Bureau of Public Roads' delays, and the trips between zones.

    `links` has the columns of a TNTP file, and no path may pass through a node below `first_thru`.
    """

    def __init__(self, links: Array, trips: Array, first_thru: int):
        tails, heads = links[:, :2].T.astype(np.intp) - 1
        self.capacity, self.free_time, self.slope, self.power = links[:, [2, 4, 5, 6]].T.copy()
        self.calls = 0
        # Links that enter a closed zone end at a copy of it, which no link leaves.
        nodes = max(tails.max(), heads.max()) + 1
        self._nodes = nodes + first_thru - 1
        heads = np.where(heads < first_thru - 1, heads + nodes, heads)
        self._order = np.lexsort((heads, tails))
        self._graph = sparse.csr_array((np.ones(len(links)), (tails, heads)), (self._nodes,) * 2)
        self._link = np.zeros(self._nodes**2, np.int32)
        self._link[tails * self._nodes + heads] = np.arange(len(links))
        origins, ends = np.nonzero(trips * (1 - np.eye(len(trips))))
        self._demands = trips[origins, ends]
        self._origins, self._trees = np.unique(origins, return_inverse=True)
        self._ends = np.where(ends < first_thru - 1, ends + nodes, ends)

    def objective(self, flows: Array) -> tuple[float, Array]:
        """Beckmann's function, and its gradient: the links' travel times."""
        delay = self.slope * (flows / self.capacity) ** self.power
        value = self.free_time @ (flows * (1 + delay / (self.power + 1)))
        return float(value), self.free_time * (1 + delay)

    def derivatives(self, flows: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian's diagonal, which only the peer is given."""
        delay = self.free_time * self.slope * (flows / self.capacity) ** self.power
        return self.free_time + delay, self.power * delay / np.maximum(flows, 1e-300)

    def all_or_nothing(self, times: Array) -> Array:
        """The links' flows if every trip takes its shortest path."""
        self.calls += 1
        if not times.min() >= 0:
            raise ValueError("Dijkstra's method cannot take negative costs")
        self._graph.data[:] = times[self._order]
        parents = dijkstra(self._graph, indices=self._origins, return_predecessors=True)[1].ravel()
        flows = np.zeros(len(times))
        trees, nodes, demands = self._trees * self._nodes, self._ends, self._demands
        while nodes.size:  # all trips walk back to their origins together
            before = parents[trees + nodes]
            going = before >= 0
            if not going.all():
                trees, nodes, demands, before = (a[going] for a in (trees, nodes, demands, before))
            flows += np.bincount(self._link[before * self._nodes + nodes], demands, len(times))
            nodes = before
        return flows


def read_network(name: str) -> Network:
    """A network in the TNTP format."""
    net, table = (
        lzma.decompress((data_folder() / f"traffic/{name}_{part}.tntp.xz").read_bytes()).decode()
        for part in ("net", "trips")
    )
    header = dict(re.findall(r"<([A-Z ]+)>\s*(\d+)", net))
    links = np.array([line.split()[:7] for line in re.findall(r"^\s*\d.*", net, re.M)], float)
    trips = np.zeros((int(header["NUMBER OF ZONES"]),) * 2)
    for block in table.split("Origin")[1:]:
        origin = int(block.split()[0])
        for end, count in re.findall(r"(\d+)\s*:\s*([^\s;]+)", block):
            trips[origin - 1, int(end) - 1] = float(count)
    return Network(links, trips, int(header["FIRST THRU NODE"]))


def by_arcs(network: Network, gap: float) -> Array:
    flows = arcs.LinearOracle(network.all_or_nothing, shape=len(network.power), costly=True)
    result = arcs.minimize(network.objective, jac=True, constraint=flows, tol=gap, n_threads=1)
    return np.asarray(result.x)


def _line_search(network: Network, x: Array, way: Array, times: Array, bends: Array) -> float:
    """Newton's method on the slope, within a bracket."""
    low, high, step = 0.0, 1.0, 0.0
    first = slope = float(times @ way)
    while abs(slope) > -1e-4 * first and low < high:
        step = min(step - slope / max(float(bends @ (way * way)), 1e-300), 1.0)
        step = step if low < step <= high else 0.5 * (low + high)
        times, bends = network.derivatives(np.maximum(x + step * way, 0.0))
        slope = float(times @ way)
        low, high = (step, high) if slope < 0 else (low, step)
    return step


def by_biconjugate(network: Network, gap: float) -> Array:
    """Mitradjieva and Lindberg's method: each direction is conjugate to the last two."""
    x = network.all_or_nothing(network.free_time)
    targets: list[Array] = []
    step = 1.0
    while True:
        value = network.objective(x)[0]
        times, bends = network.derivatives(x)
        target = vertex = network.all_or_nothing(times)
        if times @ (x - vertex) <= gap * value:
            return x
        if targets:
            last = bends * (targets[0] - x)
            nu, mu = -(last @ (vertex - x)) / (last @ (targets[0] - x)), 0.0
            if len(targets) == 2:
                older = bends * (step * targets[0] + (1 - step) * targets[1] - x)
                mu = max(-(older @ (vertex - x)) / (older @ (targets[1] - targets[0])), 0.0)
            nu = max(nu + mu * step / (1 - step), 0.0)
            target = (vertex + nu * targets[0] + mu * targets[-1]) / (1 + nu + mu)
        if not times @ (target - x) < 0:
            target, targets = vertex, []
        step = _line_search(network, x, target - x, times, bends)
        x = x + step * (target - x)
        targets = [target, *targets[:1]] if step < 1 else []


def measure(
    name: str, network: Network, solve: Callable[[Network, float], Array], gap: float
) -> tuple[float, int]:
    """The seconds and the oracle's calls of one solve, whose answer is then checked."""
    network.calls = 0
    start = time.process_time()
    x = solve(network, gap)
    seconds, calls = time.process_time() - start, network.calls
    value, times = network.objective(x)
    assert times @ (x - network.all_or_nothing(times)) <= 1.001 * gap * value
    assert -1e-10 <= value / OPTIMA[name] - 1 <= gap
    return seconds, calls


def main() -> None:
    print(hardware())
    print_header(["Network", "Gap", "Calls", "Peer's", "Seconds", "Peer's", "Times faster"])
    for name in OPTIMA:
        network = read_network(name)
        for gap in GAPS:
            runs = [
                [measure(name, network, solve, gap) for solve in (by_arcs, by_biconjugate)]
                for _ in range(REPEATS)
            ]
            own, peer = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
            print_row([name, f"{gap:.0e}", runs[0][0][1], runs[0][1][1], own, peer, peer / own])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
