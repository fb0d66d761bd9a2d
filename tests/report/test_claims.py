"""The verdict rules, on made-up results."""

import numpy as np
import pandas as pd
import pytest

from zoco.report.replication import claims
from zoco.report.replication.claims import CONDITIONAL, FAILS, HOLDS, INCONCLUSIVE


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
                        "tuned": True,
                    }
                    | (splm if ours else {})
                )
    return pd.DataFrame(rows)


def verdict(runs, claim):
    return dict(claims.comparisons(runs, runs))[claim].verdict


@pytest.mark.parametrize("claim", ["Fewer iterations than ZO-ALM", "Less time than ZO-ALM"])
@pytest.mark.parametrize(
    ("runs", "direction", "size"),
    [
        (trials(lambda method, n: 1.3), HOLDS, FAILS),
        (trials(lambda method, n: 20), HOLDS, HOLDS),
        (trials(lambda method, n: 5), HOLDS, CONDITIONAL),
        (trials(lambda method, n: 1.0 if method == "zo-alm" else 20), FAILS, FAILS),
        (trials(lambda method, n: 1.1, scatter=1.0), INCONCLUSIVE, FAILS),
        (trials(lambda method, n: 1.05, reached=False), FAILS, FAILS),
        (trials(lambda method, n: 1.3, reached=False), INCONCLUSIVE, FAILS),
        (trials(lambda method, n: 20, tuned=False), INCONCLUSIVE, INCONCLUSIVE),
        (trials(lambda method, n: 1.3).query("method != 'zo-alm'"), INCONCLUSIVE, INCONCLUSIVE),
    ],
)
def test_direction_and_size(runs, claim, direction, size):
    assert (verdict(runs, claim), verdict(runs, f"{claim}, by the paper's factor")) == (direction, size)


@pytest.mark.parametrize(("pace", "expected"), [(2.0, HOLDS), (0.9, FAILS)])
def test_cheaper_iteration(pace, expected):
    assert verdict(trials(lambda method, n: 1, pace=pace), "A cheaper iteration than ZO-ConEX") == expected


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        (trials(lambda method, n: n / 25), HOLDS),
        (trials(lambda method, n: 3), FAILS),
        (trials(lambda method, n: 3, scatter=2.0), INCONCLUSIVE),
        (trials(lambda method, n: n / 25).query("n == 50"), INCONCLUSIVE),
    ],
)
def test_growth(runs, expected):
    assert verdict(runs, "A lead over ZO-ALM that grows with n") == expected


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
