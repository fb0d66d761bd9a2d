"""The verdict rules, on made-up results."""

import numpy as np
import pandas as pd
import pytest

from zoco.report import claims
from zoco.report.claims import CONDITIONAL, FAILS, HOLDS, INCONCLUSIVE


def trials(ratio, scatter=0.02, pace=1.0, **splm):
    """Return runs on which a baseline takes `ratio(method, n)` times the iterations of ZO-SPLM."""
    rng, rows = np.random.default_rng(0), []
    for n in (50, 200):
        for seed in range(20):
            difficulty = 100 * rng.lognormal()  # It would swamp a comparison that was not paired.
            for method in ("zo-splm", "zo-conex", "zo-alm"):
                ours = method == "zo-splm"
                iterations = difficulty * (1 if ours else ratio(method, n) * rng.lognormal(0, scatter))
                rows.append(
                    {
                        "method": method,
                        "label": method,
                        "n": n,
                        "seed": seed,
                        "iterations": iterations,
                        "cap": 1e5,
                        "seconds": iterations * (1 if ours else pace),
                        "reached": True,
                    }
                    | (splm if ours else {})
                )
    return pd.DataFrame(rows)


@pytest.mark.parametrize("cost", ["iterations", "seconds"])
@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        (trials(lambda method, n: 1.3), HOLDS),
        (trials(lambda method, n: 1.0), FAILS),
        (trials(lambda method, n: 3 if method == "zo-alm" else 0.8), CONDITIONAL),
        (trials(lambda method, n: 1.1, scatter=1.0), INCONCLUSIVE),
        (trials(lambda method, n: 1.3, reached=False), FAILS),
        (trials(lambda method, n: 1.3, iterations=0, reached=False), INCONCLUSIVE),
        (trials(lambda method, n: 1.3).query("method != 'zo-alm'"), INCONCLUSIVE),
    ],
)
def test_lead(runs, cost, verdict):
    assert claims.lead(runs, cost).verdict == verdict


@pytest.mark.parametrize(("pace", "verdict"), [(2.0, HOLDS), (0.9, FAILS)])
def test_cheaper_iteration(pace, verdict):
    assert (
        claims.lead(trials(lambda method, n: 1, pace=pace), "seconds_per_iteration", ("zo-conex",)).verdict
        == verdict
    )


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        (trials(lambda method, n: n / 25), HOLDS),
        (trials(lambda method, n: 3), FAILS),
        (trials(lambda method, n: n / 25 if method == "zo-alm" else 3), CONDITIONAL),
        (trials(lambda method, n: 3, scatter=2.0), INCONCLUSIVE),
        (trials(lambda method, n: n / 25).query("n == 50"), INCONCLUSIVE),
    ],
)
def test_growth(runs, verdict):
    assert claims.growth(runs).verdict == verdict


@pytest.mark.parametrize(("mse", "verdict"), [(0.9, HOLDS), (1.3, INCONCLUSIVE), (2.0, FAILS)])
def test_bound(mse, verdict):
    rows = pd.DataFrame(
        {
            "point": ["origin", "minimiser"],
            "mse": [mse, 0.5],
            "mse_se": 0.1,
            "printed_5": 1.0,
            "repaired_5": 9.0,
        }
    )
    assert claims.bound(rows, "mse", "printed_5").verdict == verdict


@pytest.mark.parametrize(
    ("inside", "boundary", "verdict"),
    [(0, "not violated", HOLDS), (0, "violated", CONDITIONAL), (1, "not violated", FAILS)],
)
def test_lemma(inside, boundary, verdict):
    cases = pd.DataFrame(
        {
            "solution": ["inside X", "on the boundary", "inside X"],
            "steps": ["theory", "theory", "tuned"],
            "states": 20,
            "violated": [inside, 0, 20],
            "at_the_solution": ["not violated", boundary, "violated"],
        }
    )
    assert claims.lemma(cases).verdict == verdict


def rate(exponent=0.3, decades=4.0, reached=5):
    return {
        "solution": "somewhere",
        "method": "zo-splm",
        "trials": 5,
        "reached": reached,
        "decades": decades,
        "least_residual": 0.1,
        "exponent": exponent,
        "exponent_low": exponent - 0.1,
        "exponent_high": exponent + 0.1,
    }


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        ([rate(), rate(1.8)], HOLDS),
        ([rate(), rate(decades=1.0, reached=0)], CONDITIONAL),
        ([rate(3.0)], FAILS),
        ([rate(2.0)], INCONCLUSIVE),
        ([rate(reached=3)], INCONCLUSIVE),
        ([rate(decades=2.0)], INCONCLUSIVE),
        ([], INCONCLUSIVE),
    ],
)
def test_theorem(rows, verdict):
    assert claims.theorem(pd.DataFrame(rows)).verdict == verdict
