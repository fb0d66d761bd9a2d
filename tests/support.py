"""Problems with known answers, and ways to watch a run."""

import re
import subprocess
import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import Bounds

from zoco._core.driver import Driver, Terms
from zoco._core.status import Status, Stop

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
PAPER_METHODS = ["zo-splm", "zo-conex", "zo-alm", "dszog"]
METHODS = ["auto", *PAPER_METHODS]
DISK_SOLUTION = np.array([2, 1]) / 5**0.5


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def disk(x):
    return x @ x - 1


@dataclass
class Planted:
    """A convex problem built around its solution, so that the KKT conditions hold there by construction."""

    solution: np.ndarray
    multipliers: np.ndarray
    x0: np.ndarray
    bounds: Bounds
    hessian: np.ndarray
    slope: np.ndarray
    normals: np.ndarray
    slack: np.ndarray

    def f(self, x):
        d = x - self.solution
        return d @ self.hessian @ d / 2 + self.slope @ d + np.sum(d**4) / 10

    def h(self, x):
        d = x - self.solution
        return self.normals @ d + d @ d / 4 - self.slack


def planted(seed, n=4, active=2, inactive=1, on_bounds=0):
    rng = np.random.default_rng(seed)
    solution, root = rng.uniform(-1, 1, n), rng.standard_normal((n, n))
    normals = np.vstack(
        [np.linalg.qr(rng.standard_normal((n, n)))[0][:active], rng.standard_normal((inactive, n))]
    )
    multipliers = np.append(rng.uniform(0.5, 1.5, active), np.zeros(inactive))
    held = np.arange(n) < on_bounds
    bounds = Bounds(np.where(held, solution, -3.0), np.full(n, 3.0))
    slack = np.append(np.zeros(active), rng.uniform(0.5, 1, inactive))
    return Planted(
        solution,
        multipliers,
        rng.uniform(bounds.lb, bounds.ub),
        bounds,
        root @ root.T / n + np.eye(n),
        held - multipliers @ normals,
        normals,
        slack,
    )


@st.composite
def problems(draw):
    n = draw(st.integers(1, 7))
    active = draw(st.integers(0, min(n, 3)))
    on_bounds = draw(st.integers(0, min(n - active, 2)))
    return planted(draw(st.integers(0, 10**6)), n, active, draw(st.integers(1, 3)), on_bounds)


class Spy:
    """Wraps a function and keeps every argument and value."""

    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        value = self.function(x)
        self.points.append(np.array(x))
        self.values.append(np.array(value))
        return value


def trajectory(solver, evaluate, x0, domain, iterations, normals=None):
    """Return the iterates of a run and its driver. `normals` replaces the source of directions."""
    iterates = []

    def watch(iterate):
        iterates.append(iterate)
        if normals:
            driver.task.normals = normals
        if len(iterates) > iterations:
            raise Stop(Status.STOPPED)

    driver = Driver(solver, x0, domain, Terms(10**9, tol=0.0), np.random.SeedSequence(0), watch)
    while not driver.end:
        values = evaluate(driver.ask())
        driver.tell(values, np.zeros(values.shape[1] - 1, dtype=bool))
    return iterates, driver


def zoco_command(*arguments, cwd, **options):
    return subprocess.run(
        [sys.executable, "-m", "zoco._cli", *arguments],
        cwd=cwd,
        capture_output=True,
        text=True,
        check=False,
        **options,
    )


def code_blocks(page):
    """Return (language, file name or "", text) for each fenced block of a Markdown page."""
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def write_examples(page, folder):
    for _, name, text in code_blocks(page):
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)


def tally(attempt):
    """Run `attempt` on the first seed and count of the command line, and print what was not solved."""
    warnings.simplefilter("ignore")
    first, count, outcomes = int(sys.argv[1]), int(sys.argv[2]), Counter()
    for seed in range(first, first + count):
        outcome, result = attempt(seed)
        outcomes[outcome] += 1
        if outcome != "solved":
            print(seed, outcome, result.status.name, result.nfev, flush=True)
    print(dict(outcomes))
