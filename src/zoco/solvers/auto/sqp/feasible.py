"""Keeping a good feasible point on a small budget, while the iterates near the solution from outside."""

from dataclasses import replace

import numpy as np

from zoco._core.protocol import Asks
from zoco.solvers.auto.sqp.line_search import LineSearch, Trial
from zoco.solvers.auto.sqp.secant import slopes_at
from zoco.solvers.auto.sqp.state import State

_SMALL_BUDGET = 30  # In gradients.
_LAST_TRIES, _SEARCH = 3, 3  # At the end of a budget; and what one more line search would cost.
_WORTH_A_QUERY = 0.05  # The share of |f| by which a feasible point should beat the best so far.
_INSIDE = 1.3  # That point is aimed inside by this factor on the violation.


def step_inside(state: State, search: LineSearch, trial: Trial) -> Asks[None]:
    """Query just inside the constraints that a step breaks."""
    task, best, gradient = state.task, state.task.best, state.x.size + 1
    left = task.max_evals - task.spent
    if (
        left > _SMALL_BUDGET * gradient
        or task.equality.any()
        or not best.trusted
        or best.feasible(trial.values)
    ):
        return
    model = replace(search.model, gradient=slopes_at(search, trial.d))
    d, values, last = trial.d, trial.values, left <= gradient + _SEARCH + _LAST_TRIES
    for _ in range(min(_LAST_TRIES, left - best.feasible(best.values)) if last else 1):
        aimed = np.append(values[0], np.where(values[1:] > 0, _INSIDE, 1.0) * values[1:])
        only_h = np.vstack([0 * d, model.gradient[1:]])
        back = replace(
            model, values=aimed, gradient=only_h, lower=model.lower - d, upper=model.upper - d
        ).solve()
        expected = values[0] + model.gradient[0] @ back.d
        gain = best.values[0] - expected if best.feasible(best.values) else np.inf
        if back.relaxed or not gain > (left > 2 * gradient) * _WORTH_A_QUERY * abs(expected):
            break
        there = yield from state.evaluate_optionally(d + back.d)
        if best.feasible(there):
            return
        if np.isnan(there[0]):
            break
        d, values = d + back.d, there
    if last and best.feasible(best.values) and values[0] < best.values[0]:
        # Where the chord from the best point crosses the constraints, convex ones hold.
        share = np.min((best.values / (best.values - values))[1:][values[1:] > 0], initial=1.0)
        yield from state.evaluate_optionally(share * d + (1 - share) * (best.x - state.x) / state.units)
