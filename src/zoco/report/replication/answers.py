"""Each study's answer in words. Every number, and every word that compares two, comes from the results."""

from collections.abc import Callable

import numpy as np

from zoco.report.data import Data, Frame
from zoco.report.replication import claims, findings
from zoco.report.statistics import costs, ratio
from zoco.report.table import text


def answers(data: Data) -> dict[str, str]:
    found = {kind: write(data) for kind, write in _WRITERS.items() if data.has(kind)}
    return found | ({"lead": _lead(data)} if data.has("ranking") else {})


def _listing(trials: Frame, column: str = "iterations", by: str = "label") -> str:
    """Return `70 for A, 90 for B (18 of 20 arrive)`: median costs, and the arrivals unless all do."""
    parts = []
    for name, rows in trials.groupby(by, sort=False):
        cost, arrived = costs(rows, column).value, rows["reached"].sum()
        share = "" if arrived == len(rows) else f" ({arrived} of {len(rows)} arrive)"
        parts.append(f"{text(cost) if np.isfinite(cost) else 'none'} for {name}{share}")
    return ", ".join(parts)


def _by(trials: Frame, key: str, lead: str, column: str = "iterations", by: str = "label") -> str:
    return " ".join(
        f"{lead.format(text(case))}: {_listing(rows, column, by)}."
        for case, rows in trials.groupby(key, sort=False)
    )


def _span(trials: Frame, method: str, by: str) -> str:
    """Return the least and the largest median ratio of `method`'s iterations to ZO-SPLM's, over the cases."""
    found = [each.value for each in claims.ratios(trials, method, "iterations", by).values()]
    ends = (
        dict.fromkeys(text(float(f"{end(found):.2g}")) for end in (min, max))
        if found
        else ["an unknown number of"]
    )
    return f"{' to '.join(ends)} times"


def _lead(data: Data) -> str:
    trials = data.trials("ranking")
    conex, alm = (_span(trials, method, "n") for method in ("zo-conex", "zo-alm"))
    return f"ZO-ConEX takes {conex} the iterations of ZO-SPLM, and ZO-ALM {alm}."


def _accuracy(data: Data) -> str:
    trials = data.trials("accuracy")
    tight = trials[trials["epsilon"] < 1]
    conex, capped, alm = (
        _span(tight, method, "epsilon") for method in ("zo-conex", "zo-conex-capped", "zo-alm")
    )
    return (
        f"Below ε = 1, ZO-ConEX takes {conex} the iterations of ZO-SPLM and ZO-ALM {alm}. "
        f"Given ZO-SPLM's cap on the multipliers, ZO-ConEX takes {capped}."
    )


def _nonconvexity(data: Data) -> str:
    return " ".join(
        f"With {problem}, "
        + " and ".join(
            f"{rows['reached'].sum()} of {len(rows)} trials arrive with {variant}"
            for variant, rows in cell.groupby("variant", sort=False)
        )
        + "."
        for problem, cell in data.trials("nonconvexity").groupby("problem_label", sort=False)
    )


def _figure1(data: Data, kind: str = "figure1") -> str:
    runs = data.runs(kind)
    return " ".join(
        f"{label} ends within {text(float((rows['f'] - rows['optimum']).abs().max()))} of the optimum, "
        f"with a violation of up to {text(float(rows['violation'].max()))}."
        for label, rows in runs.groupby("label", sort=False)
    )


def _table2(data: Data) -> str:
    runs = data.runs("table2")
    answer = f"{runs['reached'].sum()} of {len(runs)} trials arrive. " + _by(
        runs, "n", "Median iterations at n = {}"
    )
    ours, alm = (list(runs["settings"][runs["method"] == m]) for m in ("zo-splm", "zo-alm"))
    if ours:
        drag = max(s["c"] * s["p"] * (1 - s["beta"]) / s["beta"] for s in ours)
        answer += f" As tuned, ZO-SPLM's proximal term shortens a steady step by at most {100 * drag:.1f}%"
        answer += ", so it is all but switched off." if drag < 0.05 else "."
    if alm:
        answer += f" ZO-ALM's first penalty is tuned to at most {text(max(s['rho'] for s in alm))}."
    return answer


def _ranking(data: Data) -> str:
    trials, real = data.trials("ranking"), data.runs("table2")
    gaps = [
        abs(ratio(rows, real[(real["n"] == n) & (real["method"] == method)]).value - 1)
        for (n, method), rows in trials.groupby(["n", "method"])
        if len(real)
    ]
    largest = 100 * np.fmax.reduce(gaps, initial=0.0)
    model = f" On Table 2's instances the model is within {largest:.1f}% of the real estimator."
    return _lead(data) + (model if gaps else "")


def _retuned(data: Data) -> str:
    rows = [row for row in claims.verdicts(data, conclusive=True) if row["second_tuning"]]
    differ = [row["claim"] for row in rows if row["verdict"] != row["second_tuning"]]
    answer = (
        f"With other seeds, a second tuning gives {len(rows) - len(differ)} of {len(rows)} verdicts again."
    )
    return answer + (f" Treat as undecided where it differs: {'; '.join(differ)}." if differ else "")


def _sensitivity(data: Data) -> str:
    parts = [
        f"{int(np.isfinite(counts).sum())} for {name}" for name, _, counts in findings.sensitivity_maps(data)
    ]
    return f"Pairs of steps that arrive, of {findings.sensitivity_maps(data)[0][2].size}: {', '.join(parts)}."


def _rate(data: Data) -> str:
    rates = findings.rates(data)
    return " ".join(
        f"Solution {row.solution}: {row.label}'s exponent is {text(row.exponent)} "
        f"over {text(row.decades)} decades."
        if row.reached
        else f"Solution {row.solution}: {row.label} gets no lower than {text(row.least_residual)}."
        for row in rates[rates["method"] == "zo-splm"].itertuples()
    )


def _batch(data: Data) -> str:
    needed = {k: np.median(findings.queries_to_one(rows)) for k, rows in data.runs("batch").groupby("k")}
    best = min(needed, key=lambda k: needed[k])
    return f"k = {best} needs the fewest queries to a residual of 1, a median of {text(float(needed[best]))}."


def _adaptive(data: Data) -> str:
    return _by(data.trials("adaptive"), "problem_label", "Median queries, {}", "queries")


_WRITERS: dict[str, Callable[[Data], str]] = {
    "figure1": _figure1,
    "guess-figure1": lambda data: _figure1(data, "guess-figure1"),
    "table2": _table2,
    "ranking": _ranking,
    "retuned": _retuned,
    "accuracy": _accuracy,
    "sensitivity": _sensitivity,
    "rate": _rate,
    "nonconvexity": _nonconvexity,
    "ablation": lambda data: f"Median iterations: {_listing(data.trials('ablation'), by='variant')}.",
    "batch": _batch,
    "constraints": lambda data: _by(data.trials("constraints"), "problem_label", "Median iterations with {}"),
    "queries": lambda data: f"Median queries: {_listing(data.trials('queries'), 'queries')}.",
    "adaptive": _adaptive,
    "guess-table2": lambda data: _by(data.trials("guess-table2"), "n", "Median iterations at n = {}"),
}
