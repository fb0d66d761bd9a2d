"""Means with Student-t intervals, and ratios that are paired by trial."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from zoco.report.data import Frame


class Interval(NamedTuple):
    """The limits are infinite when there is one sample."""

    mean: float
    low: float
    high: float

    def exp(self) -> "Interval":
        return Interval(*np.exp(self))


def interval(samples: Any, comparisons: int = 1) -> Interval:
    """Return the mean with its 95% interval, widened after Bonferroni for several `comparisons`."""
    values = np.asarray(samples, dtype=float)
    return _around(values.mean(), _variance(values), values.size - 1, comparisons)


def difference(first: Any, second: Any, comparisons: int = 1) -> Interval:
    """Return the difference of two independent means, on the smaller sample's degrees of freedom."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    return _around(a.mean() - b.mean(), _variance(a) + _variance(b), min(a.size, b.size) - 1, comparisons)


def log_ratios(runs: Frame, reference: Frame, column: str) -> Any:
    """Return log(runs / reference) for each seed that both have. A cost of zero gives NaN."""
    ours, theirs = (
        np.log(frame.set_index("seed")[column].where(lambda c: c > 0)) for frame in (runs, reference)
    )
    return ours.sub(theirs).loc[ours.index.intersection(theirs.index)].to_numpy()


def _variance(values: Any) -> float:
    return float(values.var(ddof=1) / values.size) if values.size > 1 else np.inf


def _around(mean: float, variance: float, freedom: int, comparisons: int) -> Interval:
    half = stdtrit(max(freedom, 1), 1 - 0.025 / comparisons) * variance**0.5
    return Interval(float(mean), float(mean - half), float(mean + half))
