"""The strategy of `auto`: run a phase, get its outcome, and look up the next phase."""

from collections.abc import Callable

from zoco._core.status import Stop
from zoco.solvers.auto import by_slopes, by_values
from zoco.solvers.auto.measure.cache import Phase
from zoco.solvers.auto.run import Outcome, Run

NEXT: dict[Outcome, Callable[[Run], Phase[Outcome]]] = {
    Outcome.BEGUN: by_values.classify,
    Outcome.SMOOTH: by_slopes.descend,
    Outcome.STALLED: by_slopes.bundle_method,
    Outcome.STATIONARY: by_slopes.test_for_a_plateau,
    Outcome.INTEGERS: by_values.branch_and_bound,
    Outcome.UNDECIDED: by_values.direct_search,
    Outcome.EXHAUSTED: by_values.judge,
    Outcome.STUCK: by_values.extrapolate,
    Outcome.SETTLED: by_values.restart_the_integers,
}


def solve(run: Run) -> Phase[Stop]:
    outcome = Outcome.BEGUN
    while outcome is not Outcome.DONE:
        outcome = yield from NEXT[outcome](run)
    assert run.verdict
    return run.verdict
