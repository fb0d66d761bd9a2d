"""The verdict on each claim of the paper, computed from results by the rules stated in `RULES`."""

from typing import NamedTuple

import numpy as np

from zoco.report import findings
from zoco.report.data import Data, Frame
from zoco.report.statistics import Interval, difference, interval, log_ratios
from zoco.report.table import ratio_text, text

HOLDS, CONDITIONAL, FAILS, INCONCLUSIVE = "holds", "holds with conditions", "fails", "inconclusive"
LEAD = 1.1
BASELINES = ("zo-conex", "zo-alm")

RULES = {
    "Bounds (4) and (5)": (
        f"A bound fails if a measured mean exceeds it by {findings.SIGMAS} standard errors at any "
        "setting. It holds if no mean exceeds it, and is inconclusive otherwise."
    ),
    "Lemma 1": (
        "Only the theory's steps count. It fails if a state violates it on a problem whose solution is "
        "inside X. It holds with conditions if that happens only where the solution is on the boundary, "
        "and holds if it never does."
    ),
    "Theorem 1": (
        "A problem supports it if every trial of ZO-SPLM covers three decades of ε and the exponent's "
        "interval lies at or below 2. It speaks against it if that interval lies above 2, or no trial "
        "reaches the target."
    ),
    "Comparisons": (
        "For each baseline and n, we take the geometric mean over trials of the baseline's cost over "
        "ZO-SPLM's on the same instance, with a 95% interval widened for the number of comparisons. A trial "
        f"that missed ε is charged its cap. An interval above {LEAD} supports the claim, and one below "
        f"{LEAD} speaks against it. For growth with n, the ratio at the largest n is divided by that at "
        "the smallest."
    ),
    "Several cases": (
        "A claim holds if all its cases support it, and holds with conditions if some support it and "
        "some speak against it. It fails if some speak against it and none support it. Anything else is "
        "inconclusive."
    ),
}


class Verdict(NamedTuple):
    verdict: str
    evidence: str


_UNTESTED = Verdict(INCONCLUSIVE, "This experiment has no results for it.")


def verdicts(data: Data, *, conclusive: bool) -> list[dict[str, str]]:
    errors, runs = findings.estimator(data), data.runs("table2")
    runs = runs[runs["problem"] == "qcqp"]
    found = {
        "Bound (4)": bound(errors, "error", "printed_4"),
        "Bound (5)": bound(errors, "mse", "printed_5"),
        "Lemma 1": lemma(findings.potential(data)),
        "Theorem 1": theorem(findings.rates(data)),
        "Fewer iterations": lead(runs, "iterations"),
        "Less time": lead(runs, "seconds"),
        "A lead that grows with n": growth(runs),
        "A cheaper iteration than ZO-ConEX": lead(runs, "seconds_per_iteration", BASELINES[:1]),
    }
    if not conclusive:
        found = {
            claim: Verdict(INCONCLUSIVE, f"Too small for conclusions. {v.evidence}")
            for claim, v in found.items()
        }
    return [{"claim": claim, **verdict._asdict()} for claim, verdict in found.items()]


def bound(rows: Frame, measured: str, printed: str) -> Verdict:
    if rows.empty:
        return _UNTESTED
    refuted = rows[measured] - findings.SIGMAS * rows[f"{measured}_se"] > rows[printed]
    excess, flat = rows[measured] / rows[printed], rows["point"] == "minimiser"
    evidence = (
        f"Exceeded in {refuted[~flat].sum()} of {(~flat).sum()} settings where the gradient is not zero, "
        f"by a factor of up to {text(excess.max())}, and in "
        f"{refuted[flat].sum()} of {flat.sum()} where it is zero."
    )
    if measured == "mse":
        evidence += (
            f" The repaired bound is exceeded in {(rows['mse'] > rows['repaired_5']).sum()} of {len(rows)}."
        )
    return Verdict(FAILS if refuted.any() else HOLDS if (excess <= 1).all() else INCONCLUSIVE, evidence)


def lemma(cases: Frame) -> Verdict:
    if cases.empty:
        return _UNTESTED
    theory = cases[cases["steps"] == "theory"]
    violated = (theory["violated"] > 0) | (theory["at_the_solution"] == "violated")
    evidence = " ".join(
        f"Solution {row.solution}: violated at {row.violated} of {row.states} states of a run, and "
        f"{row.at_the_solution} at the solution."
        for row in theory.itertuples()
    )
    inside = (violated & (theory["solution"] == "inside X")).any()
    return Verdict(FAILS if inside else CONDITIONAL if violated.any() else HOLDS, evidence)


def theorem(rates: Frame) -> Verdict:
    if rates.empty or (rates := rates[rates["method"] == "zo-splm"]).empty:
        return _UNTESTED
    support = (rates["reached"] == rates["trials"]) & (rates["decades"] >= 3) & (rates["exponent_high"] <= 2)
    against = (rates["exponent_low"] > 2) | (rates["reached"] == 0)
    evidence = " ".join(
        f"Solution {row.solution}: exponent {text(row.exponent)} over {text(row.decades)} decades."
        if row.reached
        else f"Solution {row.solution}: the residual gets no lower than {text(row.least_residual)}."
        for row in rates.itertuples()
    )
    return Verdict(_combine(list(support & ~against), list(against)), evidence)


def lead(runs: Frame, cost: str, baselines: tuple[str, ...] = BASELINES) -> Verdict:
    if not (logs := _log_ratios(runs, cost, baselines)):
        return _UNTESTED
    count = sum(map(len, logs.values()))
    ratios = {
        name: {n: interval(each, count).exp() for n, each in by_n.items()} for name, by_n in logs.items()
    }
    evidence = " ".join(
        f"{name} over ZO-SPLM: "
        + ", ".join(f"{ratio_text(ratio)} at n = {n}" for n, ratio in by_n.items())
        + "."
        for name, by_n in ratios.items()
    )
    return Verdict(_judge([ratio for by_n in ratios.values() for ratio in by_n.values()]), evidence)


def growth(runs: Frame) -> Verdict:
    logs = _log_ratios(runs, "iterations", BASELINES)
    if not logs or any(len(by_n) < 2 for by_n in logs.values()):
        return _UNTESTED
    factors = {
        name: difference(by_n[max(by_n)], by_n[min(by_n)], len(logs)).exp() for name, by_n in logs.items()
    }
    listing = ", ".join(f"{ratio_text(factor)} against {name}" for name, factor in factors.items())
    sizes = f"From n = {runs['n'].min()} to {runs['n'].max()}"
    evidence = f"{sizes}, the ratio of iterations changes by the factor {listing}."
    return Verdict(_judge(list(factors.values())), evidence)


def _log_ratios(runs: Frame, cost: str, baselines: tuple[str, ...]) -> dict[str, dict[int, np.ndarray]]:
    """Return each baseline's paired log ratios to ZO-SPLM, by label and n; nothing if a method is missing."""
    if not {"zo-splm", *baselines} <= set(runs["method"]):
        return {}
    pace = runs["seconds"] / runs["iterations"].where(runs["iterations"] > 0)
    charged = runs["iterations"].where(runs["reached"], runs["cap"].fillna(runs["iterations"])).astype(float)
    runs = runs.assign(
        iterations=charged.where(pace.notna()), seconds=charged * pace, seconds_per_iteration=pace
    )
    splm = runs[runs["method"] == "zo-splm"]
    return {
        rows["label"].iloc[0]: {
            n: log_ratios(trials, splm[splm["n"] == n], cost) for n, trials in rows.groupby("n")
        }
        for rows in (runs[runs["method"] == baseline] for baseline in baselines)
    }


def _judge(ratios: list[Interval]) -> str:
    return _combine([ratio.low > LEAD for ratio in ratios], [ratio.high < LEAD for ratio in ratios])


def _combine(support: list[bool], against: list[bool]) -> str:
    if all(support):
        return HOLDS
    if any(against):
        return CONDITIONAL if any(support) else FAILS
    return INCONCLUSIVE
