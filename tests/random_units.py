"""Random convex problems with known optima, in random units and from awkward starts.

`python tests/random_units.py FIRST COUNT` runs many of them, and counts the outcomes.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint
from support import planted, tally

import zoco


def attempt(seed):
    """Return `solved`, `unsolved` or `false`, with the result. Errors are measured in the problem's own
    units.
    """
    rng = np.random.default_rng([seed, 12])
    n = int(rng.integers(1, 9))
    active = int(rng.integers(0, min(n, 3) + 1))
    on_bounds = int(rng.integers(0, min(n - active, 2) + 1))
    problem = planted(seed, n, active, int(rng.integers(1, 3)), on_bounds)
    if rng.random() < 0.3:
        valley = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** rng.uniform(0, 2, n)
        problem = replace(problem, hessian=valley @ valley.T)

    def sometimes(values, otherwise, chance=0.5):
        return values if rng.random() < chance else otherwise + 0 * values

    m = problem.slack.size
    stretch = sometimes(10 ** rng.uniform(-6, 6, n), 10 ** rng.choice([0, 0, -5, 5.0]))
    shift = sometimes(rng.choice([-1, 0, 1], n) * 10 ** rng.uniform(0, 4, n), 0, 0.3)
    weights = sometimes(10 ** rng.uniform(-8, 8, 1 + m), 1)
    offset = sometimes(rng.choice([-1, 1]) * 10 ** rng.uniform(0, 5), 0, 0.4)
    small = sometimes(rng.random(n) < rng.uniform(0.3, 1.2), False).astype(bool) & (shift == 0)
    small &= problem.bounds.lb <= 0
    x0 = np.where(small, rng.choice([0, 1, 1], n) * 10 ** rng.uniform(-14, -3, n), problem.x0)
    flat = (np.arange(m) == 0) & (active > 0) & (rng.random() < 0.4)
    bounded, idle = on_bounds or rng.random() < 0.5, int(rng.random() < 0.3)

    def own(x):
        return x[:n] / stretch - shift

    def theirs(x, extra):
        return np.append((x + shift) * stretch, idle * [extra])

    def h(x):
        linear = problem.normals @ (own(x) - problem.solution)
        return weights[1:] * np.where(flat, linear, problem.h(own(x)))

    def run(start):
        return zoco.minimize(
            lambda x: weights[0] * (problem.f(own(x)) + offset),
            start,
            constraints=NonlinearConstraint(h, np.where(flat, 0, -np.inf), 0),
            bounds=Bounds(theirs(problem.bounds.lb, -2), theirs(problem.bounds.ub, 2)) if bounded else None,
            seed=seed,
        )

    result = run(theirs(x0, rng.choice([0, 1e-9, 1])))
    if result.success and rng.random() < 0.2:
        result = run(result.x)
    x = own(result.x)
    right = abs(problem.f(x)) <= 1e-4 and np.abs(x - problem.solution).max() <= 1e-2
    if result.success:
        return ("solved" if right else "false"), result
    return ("false" if result.status.name in ("INFEASIBLE", "UNBOUNDED", "FLAT") else "unsolved"), result


if __name__ == "__main__":
    tally(attempt)
