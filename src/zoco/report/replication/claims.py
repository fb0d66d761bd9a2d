"""The verdict on each claim of the paper, computed from results by the rules stated in `RULES`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from zoco.report.data import Data, Frame
from zoco.report.replication import findings
from zoco.report.replication.published import published
from zoco.report.statistics import Median, ratio
from zoco.report.table import text

HOLDS, CONDITIONAL, FAILS = "holds", "holds with conditions", "fails"
INCONCLUSIVE, UNTESTED = "inconclusive", "not tested"
LEAD, LIKE = 1.1, findings.LIKE_THE_PAPER
BASELINES = {"zo-conex": "ZO-ConEX", "zo-alm": "ZO-ALM"}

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
    "Ratios": (
        "For each baseline and n, we take the median over instances of the baseline's cost over ZO-SPLM's, "
        "with a 95% interval from order statistics, widened for the number of cases. A trial that missed ε "
        "is censored: it counts against whichever end of the interval it could move. Iterations come from "
        "the modelled trials with Table 2's settings, and time is that times the measured ratio of seconds "
        "per iteration. For growth with n, the ratio at the largest n is divided by that at the smallest."
    ),
    "Direction": f"An interval above {LEAD} supports the claim, and one below {LEAD} speaks against it.",
    "Size": f"The same, with the paper's own ratio over {LIKE} in place of {LEAD}.",
    "Several cases": (
        "A claim holds if all its cases support it, and holds with conditions if some support it and "
        "some speak against it. It fails if some speak against it and none support it. Anything else is "
        "inconclusive. A case that rests on a failed tuning counts for neither side."
    ),
}

_UNKNOWN = Median(float("nan"), 0.0, float("inf"))


class Verdict(NamedTuple):
    verdict: str
    evidence: str


_NO_RESULTS = Verdict(INCONCLUSIVE, "This experiment has no results for it.")


def verdicts(data: Data, *, conclusive: bool) -> list[dict[str, str]]:
    errors, timed = findings.estimator(data), _of_the_paper(data.runs("table2"))
    counted = _of_the_paper(data.trials("ranking")) if data.has("ranking") else timed
    found = {
        "Bound (4)": bound(errors, "error", "printed_4"),
        "Bound (5)": bound(errors, "mse", "printed_5"),
        "Lemma 1": lemma(findings.potential(data)),
        "Theorem 1": theorem(findings.potential(data)),
        **dict(comparisons(counted, timed)),
    }
    again = dict(comparisons(_of_the_paper(data.trials("retuned")), timed)) if data.has("retuned") else {}
    for label, name in BASELINES.items() if data.has("accuracy") else ():
        found[f"Fewer iterations than {name} at smaller ε (not claimed)"] = accuracy(
            data.trials("accuracy"), label
        )
    if not conclusive:
        found = {
            c: Verdict(INCONCLUSIVE, f"Too small for conclusions. {v.evidence}") for c, v in found.items()
        }
    return [
        {
            "claim": claim,
            "verdict": verdict,
            "second_tuning": again[claim].verdict if conclusive and claim in again else "",
            "evidence": evidence,
        }
        for claim, (verdict, evidence) in found.items()
    ]


def bound(rows: Frame, measured: str, printed: str) -> Verdict:
    if rows.empty:
        return _NO_RESULTS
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
        return _NO_RESULTS
    theory = cases[cases["steps"] == "theory"]
    violated = (theory["violated"] > 0) | (theory["at_the_solution"] == "violated")
    evidence = " ".join(
        f"Solution {row.solution}: violated at {row.violated} of {row.states} states of a run, and "
        f"{row.at_the_solution} at the solution."
        for row in theory.itertuples()
    )
    inside = (violated & (theory["solution"] == "inside X")).any()
    return Verdict(FAILS if inside else CONDITIONAL if violated.any() else HOLDS, evidence)


def theorem(cases: Frame) -> Verdict:
    reason = (
        "Its condition (29) on β has a constant that is only shown to exist, so no run is known to meet it."
    )
    if not cases.empty:
        reason += (
            f" The other conditions make c {text(findings.shortfall(cases, 'c'))} times shorter than tuned."
        )
    return Verdict(UNTESTED, reason)


def comparisons(counted: Frame, timed: Frame) -> Iterator[tuple[str, Verdict]]:
    """Yield the direction and the size of each claim about a baseline."""
    paper = published("table2").set_index(["method", "n"])
    if not timed.empty:
        timed = timed.assign(pace=timed["seconds"] / timed["iterations"].clip(lower=1), reached=True)
    for method, name in BASELINES.items():
        stated = paper.loc[method] / paper.loc["zo-splm"]
        counts, paces = ratios(counted, method, "iterations"), ratios(timed, method, "pace")
        times = {n: count.times(paces[n]) for n, count in counts.items() if n in paces}
        yield from _both(f"Fewer iterations than {name}", counts, dict(stated["iterations"]))
        yield from _both(f"Less time than {name}", times, dict(stated["seconds"]))
        growth, grown = {}, {}
        if len(counts) > 1:
            first, last = min(counts), max(counts)
            growth[span := f"{first} to {last}"] = counts[last].times(counts[first].inverse())
            if {first, last} <= set(stated.index):
                grown[span] = stated["iterations"][last] / stated["iterations"][first]
        yield from _both(f"A lead over {name} that grows with n", growth, grown)
        if method == "zo-conex":
            yield from _both(f"A cheaper iteration than {name}", paces, dict(stated["seconds_per_iteration"]))


def accuracy(trials: Frame, method: str) -> Verdict:
    tight = trials[trials["epsilon"] < 1]
    cases = {f"ε = {text(e)}": found for e, found in ratios(tight, method, "iterations", "epsilon").items()}
    return _judge(cases, dict.fromkeys(cases, LEAD), "; ".join(f"{text(r)} at {e}" for e, r in cases.items()))


def _of_the_paper(trials: Frame) -> Frame:
    return trials if trials.empty else trials[trials["problem"] == "qcqp"]


def ratios(trials: Frame, method: str, column: str, by: str = "n") -> dict[Any, Median]:
    if trials.empty or not {"zo-splm", method} <= set(trials["method"]):
        return {}
    cells = trials[trials["method"].isin(["zo-splm", method])].groupby(by, sort=False)
    return {
        case: ratio(cell[cell["method"] == method], cell[cell["method"] == "zo-splm"], column, len(cells))
        if cell["tuned"].all()
        else _UNKNOWN
        for case, cell in cells
    }


def _both(claim: str, cases: dict[Any, Median], stated: dict[Any, float]) -> Iterator[tuple[str, Verdict]]:
    listing = "; ".join(f"{text(found)} at n = {n}" for n, found in cases.items())
    yield claim, _judge(cases, dict.fromkeys(cases, LEAD), listing)
    cases = {n: found for n, found in cases.items() if n in stated}
    listing = "; ".join(
        f"{text(found.value)} for the paper's {text(stated[n])}" for n, found in cases.items()
    )
    yield f"{claim}, by the paper's factor", _judge(cases, {n: stated[n] / LIKE for n in cases}, listing)


def _judge(cases: dict[Any, Median], bars: dict[Any, float], listing: str) -> Verdict:
    if not cases:
        return _NO_RESULTS
    support = [found.low > bars[case] for case, found in cases.items()]
    against = [found.high < bars[case] for case, found in cases.items()]
    if all(support):
        return Verdict(HOLDS, f"{listing}.")
    return Verdict((CONDITIONAL if any(support) else FAILS) if any(against) else INCONCLUSIVE, f"{listing}.")
