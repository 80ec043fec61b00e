"""The published methods in plain NumPy, in their papers' own symbols, on a small problem.

Each method is a generator of the points that the core records, the start left out.
"""

import itertools
from math import ceil, floor, inf, log, log2, sqrt

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import arcs


def split_mix(state):
    """Uniform numbers from SplitMix64, which is what an integer `rng` starts in the core."""
    mask = 2**64 - 1
    while True:
        bits = state = (state + 0x9E3779B97F4A7C15) & mask
        bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & mask
        bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & mask
        yield ((bits ^ (bits >> 31)) >> 11) / 2**53


class Problem:
    """Logistic or least-squares regression on an L1 ball, with its true constants."""

    def __init__(self, n=40, d=6, l2=0.0, radius=2.0, squared=False):
        rng = np.random.default_rng(n + d)
        self.n, self.d, self.l2, self.radius, self.squared = n, d, l2, radius, squared
        self.A = rng.normal(size=(n, d))
        self.A /= np.linalg.norm(self.A, axis=1, keepdims=True)
        self.b = self.A @ (3 * (-0.7) ** np.arange(d)) + 0.3 * rng.normal(size=n)
        self.b = self.b if squared else np.sign(self.b)
        self.x0 = np.linspace(-0.6, 1.0, d) * radius / d
        curvature = 1.0 if squared else 0.25
        self.L_max = curvature + l2
        self.L_f = curvature * np.linalg.norm(self.A, 2) ** 2 / n + l2
        self.D = 2 * radius
        self.restarts = 0
        self.objective = (arcs.LeastSquares if squared else arcs.Logistic)(self.A, self.b, l2=l2)
        self.use()

    def use(self, seed=0, mu=None, batch=None):
        """Restart the samples. With `mu`, gradients come from the coordinate-wise estimator."""
        self.uniform, self.mu, self.batch = split_mix(seed), mu, batch
        return self

    def draw(self, size):
        """Rows with replacement, or None for the whole sum."""
        size = self.batch or size
        if size == inf or ceil(size) >= self.n:
            return None
        return [int(next(self.uniform) * self.n) for _ in range(max(ceil(size), 1))]

    def gaussian(self):
        """A standard normal vector, by Marsaglia's polar method."""
        entries = []
        while len(entries) < self.d:
            u, v = 2 * next(self.uniform) - 1, 2 * next(self.uniform) - 1
            if 0 < (s := u * u + v * v) < 1:
                entries += [u * sqrt(-2 * log(s) / s), v * sqrt(-2 * log(s) / s)]
        return np.array(entries[: self.d])

    def along_directions(self, x, m, c):
        """The mean of m forward differences on one sample, and the number of its terms."""
        rows = self.draw(1)
        directions = [self.gaussian() for _ in range(m)]
        g = [z * (self.f(x + c * z, rows) - self.f(x, rows)) / c for z in directions]
        return np.mean(g, axis=0), self.n if rows is None else len(rows)

    def rows(self, rows):
        return (self.A, self.b) if rows is None else (self.A[rows], self.b[rows])

    def f(self, x, rows=None):
        A, b = self.rows(rows)
        losses = (A @ x - b) ** 2 / 2 if self.squared else np.logaddexp(0, -b * (A @ x))
        return losses.mean() + self.l2 * (x @ x) / 2

    def grad(self, x, rows=None):
        if self.mu:
            steps = self.mu * np.eye(self.d)
            changes = [self.f(x + e, rows) - self.f(x - e, rows) for e in steps]
            return np.array(changes) / (2 * self.mu)
        A, b = self.rows(rows)
        slopes = A @ x - b if self.squared else -b * expit(-b * (A @ x))
        return slopes @ A / len(b) + self.l2 * x

    def difference(self, size, x, reference, known):
        rows = self.draw(size)
        if rows is None:
            return self.grad(x)
        return self.grad(x, rows) - self.grad(reference, rows) + known

    def lo(self, g):
        j = np.abs(g).argmax()
        return -self.radius * np.sign(g[j]) * np.eye(self.d)[j]

    def gap(self, x):
        g = self.grad(x)
        return g @ (x - self.lo(g))

    def condg(self, g, u, gamma, eta, y=0.0, tau=0.0):
        """Algorithm 2."""
        x = u
        for _ in range(5000):
            r = gamma * (g + tau * (x - y)) + x - u
            v = self.lo(r)
            if r @ (x - v) <= eta:
                return x
            x = x + min(1, r @ (x - v) / ((1 + gamma * tau) * (x - v) @ (x - v))) * (v - x)
        raise AssertionError("this tolerance is too fine for a quick test")

    def project(self, x):
        """Onto the ball, by sorting."""
        sizes = np.sort(np.abs(x))[::-1]
        shift = max(0, *(np.cumsum(sizes) - self.radius) / np.arange(1, self.d + 1))
        return np.sign(x) * np.maximum(np.abs(x) - shift, 0)

    def solve_exactly(self, g, u, gamma, eta, y=0.0, tau=0.0):
        """CondG's subproblem, with no use for its tolerance."""
        return self.project((u + gamma * tau * y - gamma * g) / (1 + gamma * tau))

    def solution(self):
        """By SciPy's SLSQP, on the positive and negative parts of x."""
        self.use()
        signs = np.hstack([np.eye(self.d), -np.eye(self.d)])
        parts = minimize(
            lambda z: self.f(signs @ z),
            np.zeros(2 * self.d),
            jac=lambda z: self.grad(signs @ z) @ signs,
            bounds=[(0, None)] * (2 * self.d),
            constraints={"type": "ineq", "fun": lambda z: self.radius - z.sum()},
            method="SLSQP",
            options={"ftol": 1e-16, "maxiter": 500},
        ).x
        assert self.gap(signs @ parts) < 1e-6
        return signs @ parts

    def solve(self, method, epochs, options, **arguments):
        """The core's result, and the points that it recorded."""
        points = []
        result = arcs.minimize(
            self.objective,
            self.x0,
            constraint=arcs.L1Ball(self.radius),
            method=method,
            max_iter=epochs,
            callback=points.append,
            options=options,
            **{"tol": 0, "max_time": 20, **arguments},
        )
        return result, np.array(points)


def take(count, points):
    return np.array(list(itertools.islice(points, count)))


def restarted(P, method):
    """Runs of `method()` with exact steps, each until its gap is a hundredth of its first."""
    P.condg = P.solve_exactly
    while True:
        first = P.gap(P.x0)
        for x in method():
            yield x
            if P.gap(x) < first / 100:
                P.x0, P.restarts = x, P.restarts + 1
                break


def arcs_theory(P, L, D0, tau=0.0, b=1):
    """Algorithm 1 under Theorem 1 or 2, as docs/theory.md corrects them."""
    c, n, p = 5 if P.mu else 3, P.n / b, 1 / 2
    s0 = floor(log2(n)) + 1
    x = tilde = P.x0
    for s in itertools.count(1):
        T = 2 ** (min(s, s0) - 1)
        strong = tau > 0 and s > s0
        varsigma = c * L / (4 * tau) if tau else inf
        alpha = 1 / 2 if s <= s0 else 2 / (s - s0 + 4)
        if strong:
            alpha = min(sqrt(n / (4 * varsigma)), 1 / 2)
        gamma = 1 / (c * L * alpha)
        eta = D0 / (s * T * L)
        theta = [gamma / alpha * (alpha + p)] * (T - 1) + [gamma / alpha]
        if strong:
            Gamma = (1 + tau * gamma / (2 if P.mu else 1)) ** np.arange(T + 1)
            theta = [*(Gamma[: T - 1] - (1 - alpha - p) * Gamma[1:T]), Gamma[T - 1]]
            eta = (4 / 5 if n >= varsigma else 1 / Gamma[T]) ** (s - s0 - 1) * D0 / (s * n * L)
        g, bar, bars = P.grad(tilde), tilde, []
        for _ in range(T):
            grown = (1 + tau * gamma) * ((1 - alpha - p) * bar + p * tilde)
            under = (grown + alpha * x) / (1 + tau * gamma * (1 - alpha))
            x = P.condg(P.difference(b, under, tilde, g), x, gamma, eta, under, tau)
            bar = (1 - alpha - p) * bar + alpha * x + p * tilde
            bars.append(bar)
        tilde = np.average(bars, axis=0, weights=theta)
        yield tilde


def varag(P, L, tau=0.0, b=1):
    """Lan, Li and Zhou's Algorithm 1 under their Theorem 2, with equal L_i."""
    c, n, p = 5 if P.mu else 3, P.n / b, 1 / 2
    s0 = floor(log2(n)) + 1
    x = tilde = P.x0
    for s in itertools.count(1):
        T = 2 ** (min(s, s0) - 1)
        alpha = 1 / 2 if s <= s0 else max(2 / (s - s0 + 4), min(sqrt(n * tau / (c * L)), 1 / 2))
        gamma = 1 / (c * L * alpha)
        early = tau == 0 or (n < c * L / (4 * tau) and s <= s0 + sqrt(4 * c * L / (n * tau)) - 4)
        Gamma = (1 + tau * gamma / (2 if P.mu else 1)) ** np.arange(T + 1)
        theta = [*(Gamma[: T - 1] - (1 - alpha - p) * Gamma[1:T]), Gamma[T - 1]]
        if s <= s0 or early:
            theta = [alpha + p] * (T - 1) + [1]
        g, bar, bars = P.grad(tilde), tilde, []
        for _ in range(T):
            grown = (1 + tau * gamma) * ((1 - alpha - p) * bar + p * tilde)
            under = (grown + alpha * x) / (1 + tau * gamma * (1 - alpha))
            x = P.solve_exactly(P.difference(b, under, tilde, g), x, gamma, 0, under, tau)
            bar = (1 - alpha - p) * bar + alpha * x + p * tilde
            bars.append(bar)
        tilde = np.average(bars, axis=0, weights=theta)
        yield tilde


def each_pass(P, steps):
    """Of (point, component gradients) for each step, the points at which a pass is complete."""
    spent = 0
    for y, cost in steps:
        spent += cost
        if spent >= P.n:
            spent = 0
            yield y


def slide(P, x, steps, schedule):
    """Lan and Zhou's loop on sampled gradients; `schedule(k)` is (alpha, beta, eta, batch)."""
    y = x
    for k in steps:
        alpha, beta, eta, size = schedule(k)
        rows = P.draw(size)
        x = P.condg(P.grad((1 - alpha) * y + alpha * x, rows), x, 1 / beta, eta / beta)
        y = (1 - alpha) * y + alpha * x
        yield y, P.n if rows is None else len(rows)
    return y


def cgs(P, L, variance=inf):
    """CGS, or with a variance SCGS."""

    def schedule(k):
        beta = 3 * L / (k + 1) if variance == inf else 4 * L / (k + 2)
        size = variance * (k + 2) ** 3 / (L * P.D) ** 2
        return 3 / (k + 2), beta, L * P.D**2 / (k * (k + 1)), size

    return each_pass(P, slide(P, P.x0, itertools.count(1), schedule))


def restarted_cgs(P, L, tau, variance=inf):
    """The strongly convex CGS, or with a variance SCGS."""
    N = ceil(2 * sqrt(6 * L / tau) if variance == inf else 4 * sqrt(2 * L / tau))

    def steps():
        p, delta = P.x0, P.gap(P.x0)

        def schedule(k):
            beta = (2 if variance == inf else 3) * L / k
            size = tau * variance * N * (k + 1) ** 2 / (4 * L**2 * delta)
            return 2 / (k + 1), beta, 8 * L * delta / (tau * N * k), size

        while True:
            delta /= 2
            p = yield from slide(P, p, range(1, N + 1), schedule)

    return each_pass(P, steps())


def storc(P, L, tau=0.0, more=1):
    w = P.x0
    G = np.linalg.norm(P.grad(w)) + L * P.D
    if P.gap(w) > L * P.D**2 / 2:
        yield (w := P.lo(P.grad(w)))
    for s in itertools.count(1):
        N = ceil(sqrt(32 * L / tau) if tau else 2 ** (s / 2 + 2))
        Ds2 = L / tau * P.D**2 / 2 ** (s - 1) if tau else P.D**2
        x, y, full = w, w, P.grad(w)
        for k in range(1, N + 1):
            m = 5600 * N * L / tau if tau else 700 * N + 24 * N * G * (k + 1) / (L * P.D)
            alpha, beta, m = 2 / (k + 1), 3 * L / k, more * m
            g = full if k == 1 else P.difference(m, (1 - alpha) * y + alpha * x, w, full)
            x = P.condg(g, x, 1 / beta, 2 * L * Ds2 / (N * k) / beta)
            y = (1 - alpha) * y + alpha * x
        yield (w := y)


def spider_cgs(P, L, more=1):
    def steps():
        x = y = z = P.x0
        j, v = 0, None
        for t in itertools.count(1):
            K = ceil(2 ** (t / 2))
            for k in range(K):
                j += 1
                alpha, S = 3 / (j + 2), P.batch or ceil(more * 9 * K * j**2)
                previous, z = z, (1 - alpha) * y + alpha * x
                v = P.grad(z) if k == 0 else P.difference(S, z, previous, v)
                beta = 1.5 * L * alpha
                x = P.condg(v, x, 1 / beta, 2 * L * P.D**2 / (j + 1) ** 2 / beta)
                y = (1 - alpha) * y + alpha * x
                yield y, P.n if k == 0 else 2 * S

    return each_pass(P, steps())


def sfw(P, L, variance=inf):
    """SFW, or with no variance plain Frank-Wolfe."""

    def steps():
        x = P.x0
        for k in itertools.count(1):
            rows = P.draw(variance * ((k + 1) / (L * P.D)) ** 2)
            x = x + 2 / (k + 1) * (P.lo(P.grad(x, rows)) - x)
            yield x, P.n if rows is None else len(rows)

    return each_pass(P, steps())


def svrf(P, L):
    w = P.x0
    if P.gap(w) > L * P.D**2 / 2:
        yield (w := P.lo(P.grad(w)))
    for s in itertools.count(1):
        x, full = w, P.grad(w)
        for k in range(1, 2 ** (s + 3) - 1):
            g = full if k == 1 else P.difference(96 * (k + 1), x, w, full)
            x = x + 2 / (k + 1) * (P.lo(g) - x)
        yield (w := x)


def active_set_fw(P, method, curvature):
    """Steps of "fw", "away-fw" or "bpcg" that minimise a quadratic of `curvature(direction)`."""
    atoms = np.vstack([P.x0, P.radius * np.eye(P.d), -P.radius * np.eye(P.d)])
    unit = np.eye(len(atoms))
    w = unit[0]
    while True:
        g = P.grad(w @ atoms)
        slopes = atoms @ g
        active = np.flatnonzero(w > 0)
        v, a, b = slopes.argmin(), active[slopes[active].argmax()], active[slopes[active].argmin()]
        move, cap = unit[v] - w, 1.0
        if method == "away-fw" and slopes[a] - slopes @ w > -slopes @ move:
            move, cap = w - unit[a], w[a] / (1 - w[a])
        if method == "bpcg" and slopes[a] - slopes[b] >= -slopes @ move:
            move, cap = unit[b] - unit[a], w[a]
        w = w + min(cap, -slopes @ move / curvature(move @ atoms)) * move
        w[w < 1e-14] = 0
        yield w @ atoms


def asfw(P, sampled_L, full_L):
    """Goldfarb, Iyengar and Zhou's Algorithm 2, with the batches of their experiment."""

    def steps():
        atoms = np.vstack([P.x0, P.radius * np.eye(P.d), -P.radius * np.eye(P.d)])
        unit = np.eye(len(atoms))
        w = unit[0]
        for k in itertools.count(1):
            rows = P.draw(100 + 1.04**k)
            slopes = atoms @ P.grad(w @ atoms, rows)
            active = np.flatnonzero(w > 0)
            v, a = slopes.argmin(), active[slopes[active].argmax()]
            move, cap = unit[v] - w, 1.0
            if slopes[a] - slopes @ w > slopes @ w - slopes[v]:
                move, cap = w - unit[a], w[a] / (1 - w[a])
            L = full_L if rows is None else sampled_L
            w = w + min(cap, -slopes @ move / (L * np.sum((move @ atoms) ** 2))) * move
            w[w < 1e-14] = 0
            yield w @ atoms, P.n if rows is None else len(rows)

    return each_pass(P, steps())


def each_pass_of_values(P, steps):
    """As `each_pass`, for steps that count values: 2d of them are worth a component gradient."""
    spent = 0
    for y, values in steps:
        spent += values
        if spent >= 2 * P.d * P.n:
            spent = 0
            yield y


def zo_fw(P, m, smoothing=None):
    """Sahu, Zaheer and Kar's I-RDSA, or with m = 1 their RDSA."""

    def steps():
        x, average, d = P.x0, 0, P.d
        for t in itertools.count():
            rho = 4 / ((1 + d / m if m > 1 else d) ** (1 / 3) * (t + 8) ** (2 / 3))
            c = smoothing or 2 * sqrt(m) / (d**1.5 * (t + 8) ** (1 / 3))
            g, terms = P.along_directions(x, m, c)
            average = (1 - rho) * average + rho * g
            x = x + 2 / (t + 8) * (P.lo(average) - x)
            yield x, (m + 1) * terms

    return each_pass_of_values(P, steps())


def zo_cgs(P, L, variance, directions=None, smoothing=None):
    """Balasubramanian and Ghadimi's Algorithm 3, for one horizon after another."""
    d, R2 = P.d, P.D**2
    Q = max(1, sqrt((np.linalg.norm(P.grad(P.x0)) + L * P.D) ** 2 + variance) / L)

    def steps():
        y = P.x0
        for s in itertools.count(1):
            N, x = ceil(2 ** (s / 2 + 2)), y
            nu = smoothing or max(1 / (d + 3), sqrt(R2 / (d * (N + 1)))) / sqrt(2 * N)
            for k in range(1, N + 1):
                alpha, beta = 2 / (k + 1), 4 * L / k
                m = directions or ceil(k * (k + 1) / R2 * max((d + 5) * Q * N, d + 3))
                z = (1 - alpha) * y + alpha * x
                if directions or m * (P.batch or 1) < d * P.n:
                    g, terms = zip(*(P.along_directions(z, 1, nu) for _ in range(m)), strict=True)
                    g, values = np.mean(g, axis=0), 2 * sum(terms)
                else:
                    g, values = P.grad(z), 2 * d * P.n
                x = P.condg(g, x, 1 / beta, L * R2 / (k * N) / beta)
                y = (1 - alpha) * y + alpha * x
                yield y, values

    return each_pass_of_values(P, steps())
