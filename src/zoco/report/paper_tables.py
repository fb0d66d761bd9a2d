"""The paper's Tables 1 and 2, and the tuned settings."""

from typing import Any

import numpy as np

from zoco.report.data import Data, Frame, published, published_for
from zoco.report.statistics import interval
from zoco.report.table import Table, text

_PUBLISHED = ("iterations", "seconds", "seconds_per_iteration")


def table1(_: Data) -> Table:
    return Table(published("table1").to_dict("records"))


def table2(data: Data) -> Table:
    runs, records, shown = data.runs("table2"), [], []
    runs["seconds_per_iteration"] = runs["seconds"] / runs["iterations"].clip(lower=1)
    for (problem, n), cell in runs.groupby(["problem", "n"], sort=False):
        for method, trials in cell.groupby("method", sort=False):
            rows = published_for("table2", problem, method, n).to_dict("records")
            paper = {name: float(rows[0][name]) if rows else None for name in _PUBLISHED}
            costs = {name: interval(trials[name]) for name in ("iterations", "queries", *_PUBLISHED[1:])}
            record = {
                "method": method,
                "n": n,
                "trials": len(trials),
                "reached": int(trials["reached"].sum()),
            }
            record |= {name: cost.mean for name, cost in costs.items()}
            record |= {
                f"{name}_{end}": getattr(cost, end) for name, cost in costs.items() for end in ("low", "high")
            }
            record |= {f"paper_{name}": value for name, value in paper.items()}
            records.append(
                record
                | {
                    "median_iterations": trials["iterations"].median(),
                    "missed": missed(trials),
                    "problem": problem,
                }
            )
            shown.append(
                {
                    **({"problem": trials["problem_label"].iloc[0]} if runs["problem"].nunique() > 1 else {}),
                    "n": n,
                    "method": trials["label"].iloc[0],
                    "reached": reached(trials),
                    "iterations": at_least(trials, "iterations"),
                    "median": trials["iterations"].median(),
                    "paper's iterations": paper["iterations"],
                    "queries": at_least(trials, "queries"),
                    "seconds": at_least(trials, "seconds"),
                    "paper's seconds": paper["seconds"],
                    "ms per iteration": interval(1000 * trials["seconds_per_iteration"]),
                    "paper's ms": paper["seconds_per_iteration"] and 1000 * paper["seconds_per_iteration"],
                }
            )
    return Table(records, shown)


def tuning(data: Data) -> Table:
    rows: list[dict[str, Any]] = []
    for result in data.tunings():
        config = result["config"]
        rows.append(
            {
                "grid": config["grid"],
                "problem": config["problem"]["name"],
                "method": config["method"]["name"],
                "n": config["dim"],
                "settings": ", ".join(
                    f"{name} = {text(value)}" for name, value in result["settings"].items()
                ),
                "iterations": result["iterations"],
                "on_edge": ", ".join(result["on_edge"]),
            }
        )
    return Table(rows)


def missed(trials: Frame) -> str:
    return ", ".join(
        f"{count} {status}" for status, count in trials["status"][~trials["reached"]].value_counts().items()
    )


def reached(trials: Frame) -> str:
    return f"{trials['reached'].sum()}/{len(trials)}" + (f" ({missed(trials)})" if missed(trials) else "")


def at_least(trials: Frame, column: str) -> str:
    """Return the mean cost, which is only a lower bound if a trial missed epsilon."""
    return ("" if np.all(trials["reached"]) else "≥ ") + text(interval(trials[column]))
