"""Random fits and designs on which a first-order test gives a false verdict, with up to 30 variables.

`python tests/everyday.py FIRST COUNT` runs many of them, and counts the outcomes.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist
from support import tally

import zoco


def least(residuals, x0):
    return 2 * least_squares(residuals, x0, x_scale="jac", xtol=1e-14, ftol=1e-14, gtol=1e-14).cost


def fit(residuals, x0, rng):
    """A verdict is false if Gauss-Newton steps from a hair beside it gain 1%."""

    def bar(x):
        return (
            1.01 * max(least(residuals, x * (1 + 1e-4 * rng.standard_normal(x.size))) for _ in range(3))
            + 1e-6
        )

    return {"fun": lambda x: (residuals(x) ** 2).sum(), "x0": x0}, bar


def equal_parts(rng):
    """Two or three peaks with one first guess."""
    parts, t = int(rng.integers(2, 4)), np.linspace(-6, 6, 80)

    def curve(p):
        return 1 / (1 + ((t[:, None] - p[parts:-parts]) / p[-parts:]) ** 2) @ p[:parts]

    true = np.r_[
        rng.uniform(1, 2, parts),
        np.linspace(-1.5, 1.5, parts) + rng.normal(0, 0.2, parts),
        rng.uniform(0.6, 1, parts),
    ]
    return fit(lambda p: curve(p) - curve(true), np.repeat([1.0, 0.0, 1.0], parts), rng)


def hidden_saddle(rng):
    """A bowl but for one direction across the axes, along which the start and every step are zero."""
    n = int(rng.integers(2, 31))
    target, weights, depth = rng.normal(size=n), 10 ** rng.uniform(0, 1, n), rng.uniform(0.05, 0.4)
    target[1], weights[1] = target[0], weights[0]

    def f(x):
        return (
            weights @ (x - target) ** 2 - (weights[0] / 2 + depth) * (x[0] - x[1]) ** 2 + (x[0] - x[1]) ** 4
        )

    return {"fun": f, "x0": np.full(n, rng.choice([0.0, 1.0]))}, lambda _: -(depth**2) / 4 + 1e-5


def constrained_saddle(rng):
    """A quadratic on a sphere, started at an eigenvector. Only the lowest is a minimum."""
    n = int(rng.integers(2, 31))
    basis, levels = np.linalg.qr(rng.standard_normal((n, n)))[0], np.cumsum(rng.uniform(0.1, 1, n))
    problem = {"fun": lambda x: levels @ (x @ basis) ** 2, "x0": basis[:, rng.integers(1, n)]}
    return problem | {"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}}, lambda _: levels[0] + 1e-3


def row(rng):
    """Points that start in a row too short for their spacing, in a field that has room."""
    count, width = int(rng.integers(5, 13)), 10 ** rng.uniform(0, 3)
    start = np.c_[np.linspace(0, width, count), np.full(count, width / 2)].ravel()
    problem = {
        "fun": lambda x: ((x / width - 0.5) ** 2).sum(),
        "x0": start,
        "bounds": [(0, width)],
        "max_evals": 1500,
    }
    return problem | {
        "constraints": lambda x: 1.3 * width / count - pdist(x.reshape(-1, 2))
    }, lambda _: np.inf


def valley(rng):
    """Least squares on a raw polynomial in a number far from zero, and other columns."""
    others, degree, centre = (
        rng.normal(size=(150, rng.integers(0, 27))),
        int(rng.integers(1, 3)),
        10 ** rng.uniform(1, 3.5),
    )
    u = rng.uniform(-1.5, 1.5, 150)
    y = 3 + u + 0.8 * u**2 + others @ rng.normal(size=others.shape[1]) + rng.normal(0, 0.5, 150)
    columns, best = (
        np.c_[np.vander(centre + 10 * u, degree + 1), others],
        np.linalg.lstsq(np.c_[np.vander(u, degree + 1), others], y)[1][0],
    )
    return {
        "fun": lambda b: ((columns @ b - y) ** 2).sum(),
        "x0": np.zeros(columns.shape[1]),
    }, lambda _: 1.001 * best


def peak(rng):
    """A Gaussian peak, near zero or far from it, whose first guess is off by up to two widths."""
    centre, width = 10 ** rng.uniform(0, 7), rng.uniform(0.3, 1)
    t = centre + np.linspace(-6, 6, 80) * width

    def curve(p):
        return p[0] + p[1] * np.exp(-(((t - p[2]) / p[3]) ** 2) / 2)

    true = np.array([rng.uniform(0, 1), rng.uniform(1, 5), centre, width])
    data = curve(true) + rng.normal(0, 0.05, t.size)
    start = true * [1, rng.uniform(0.6, 1.4), 1, rng.uniform(0.7, 1.5)] + [
        0,
        0,
        width * rng.uniform(-2, 2),
        0,
    ]
    best, (problem, local) = (
        least(lambda p: curve(p) - data, true),
        fit(lambda p: curve(p) - data, start, rng),
    )
    return problem, lambda x: max(1.001 * best, local(x) if abs(x[2] - centre) < 6 * width else 0)


FAMILIES = [equal_parts, hidden_saddle, constrained_saddle, row, valley, peak]


def attempt(seed):
    """Return `solved`, `unsolved` or `false`, with the result. Above the bar, a point is no minimum."""
    problem, bar = FAMILIES[seed % len(FAMILIES)](np.random.default_rng([seed, 22]))
    with np.errstate(all="ignore"):
        result = zoco.minimize(**problem, seed=seed)
        right = result.maxcv <= 1e-5 and result.fun <= bar(result.x)
    wrong = result.status.name in ("INFEASIBLE", "UNBOUNDED") or (result.success and not right)
    return "false" if wrong else "solved" if right else "unsolved", result


if __name__ == "__main__":
    tally(attempt)
