"""The tables of the studies."""

import numpy as np

from zoco.report import findings
from zoco.report.data import Data, first_below
from zoco.report.paper_tables import at_least, reached
from zoco.report.statistics import Interval, interval, log_ratios
from zoco.report.table import Table, ratio_text


def potential(data: Data) -> Table:
    return Table(findings.potential(data).to_dict("records"))


def rate(data: Data) -> Table:
    records = findings.rates(data).to_dict("records")
    return Table(
        records,
        [
            {
                "solution": row["solution"],
                "method": row["label"],
                "target": row["target"],
                "reached": f"{row['reached']}/{row['trials']}",
                "decades fitted": row["decades"],
                "exponent": Interval(row["exponent"], row["exponent_low"], row["exponent_high"]),
                "least residual": row["least_residual"],
            }
            for row in records
        ],
    )


def sensitivity(data: Data) -> Table:
    rows = []
    for study in data.studies("sensitivity"):
        counts, like_the_paper = findings.sensitivity(study)
        best = np.fmin.reduce(counts, axis=None)
        rows.append(
            {
                "method": study["config"]["method"]["label"],
                "settings": counts.size,
                "reach_ε": int(np.isfinite(counts).sum()),
                "fewest_iterations": best,
                "within_5_times_that": int((counts <= 5 * best).sum()),
                "dual_steps_that_work": f"{np.isfinite(counts).any(axis=1).sum()} of {len(counts)}",
                "like_the_paper": int(like_the_paper.sum()),
            }
        )
    return Table(rows)


def ablation(data: Data) -> Table:
    variants = list(data.runs("ablation").groupby("group", sort=False))
    return Table(
        [
            {
                "variant": name,
                "reached": reached(trials),
                "ε": trials["epsilon"].iloc[0],
                "iterations": at_least(trials, "iterations"),
                "median": trials["iterations"].median(),
                "ratio": ratio_text(interval(log_ratios(trials, variants[0][1], "iterations")).exp()),
            }
            for name, trials in variants
        ]
    )


def batch(data: Data) -> Table:
    rows = []
    for k, trials in data.runs("batch").groupby("k", sort=False):
        needed = np.array([first_below(trace, "residual", 1.0, "queries") for trace in trials["trace"]])
        rows.append(
            {
                "k": k,
                "queries": trials["queries"].median(),
                "iterations": trials["iterations"].median(),
                "last_residual": trials["residual"].median(),
                "reached_ε_<_1": f"{np.isfinite(needed).sum()}/{len(needed)}",
                "queries_to_it": float(np.median(needed)),
            }
        )
    return Table(rows)


def constraints(data: Data) -> Table:
    return Table(
        [
            {
                "problem": problem,
                "method": method,
                "ε": trials["epsilon"].iloc[0],
                "reached": reached(trials),
                "iterations": at_least(trials, "iterations"),
                "queries": at_least(trials, "queries"),
                "least_residual": trials["least_residual"].median(),
            }
            for (problem, method), trials in data.runs("constraints").groupby(
                ["problem_label", "label"], sort=False
            )
        ]
    )
