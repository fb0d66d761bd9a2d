"""The phases that compare values alone."""

import math

import numpy as np

from zoco._core.protocol import Asks, Iterate
from zoco._core.status import Status, Stop
from zoco.solvers.auto.local import polish
from zoco.solvers.auto.measure import tolerance
from zoco.solvers.auto.measure.cache import Phase, unreported
from zoco.solvers.auto.measure.calibration import first_probes, glance
from zoco.solvers.auto.multistart import RESTARTS, SMALL, far_point
from zoco.solvers.auto.nonsmooth.direct_search import NEGLIGIBLE, DirectSearch
from zoco.solvers.auto.nonsmooth.integers import Lattice
from zoco.solvers.auto.optimality import plateau, smoothness
from zoco.solvers.auto.run import Outcome, Run, Sweeps

_PATIENCE = 6  # Polls for each variable without a gain, which end a sweep of the direct search.
_FRUITLESS = 9  # Sweeps in a row without a gain, which end the search.
_CONFIRMING = 2  # The same, where slopes have already given a verdict.
_SWEPT = "The problem is not smooth here: this means that a search at many step sizes found no better point."


def classify(run: Run) -> Phase[Outcome]:
    task, box = run.task, run.box
    if box.whole.any():
        return Outcome.INTEGERS
    run.calibration = None if run.cache.paid else (yield from glance(task, box))
    if run.calibration or not (yield from smoothness.discontinuous_at_the_start(task, box, run.cache)):
        return Outcome.SMOOTH
    slopes = (yield from first_probes(task, task.x0, task.values)).gradient
    tolerance.estimate(task, task.x0, task.values, slopes, plateau.extent(box, task.x0, task.x0))
    return Outcome.UNDECIDED


def direct_search(run: Run) -> Phase[Outcome]:
    """Do one sweep. After a gain, hand back to the phases that use slopes, where there are any."""
    task, best = run.task, run.best
    sweeps = run.sweeps = run.sweeps or Sweeps(DirectSearch(task, run.cache), flat=run.constant())
    endless = run.restarts == math.inf and run.cache.paid > sweeps.paid  # A small lattice runs out of points.
    if sweeps.fruitless >= (_CONFIRMING if run.verdict else _FRUITLESS) and not endless:
        run.verdict, run.sweeps = None if sweeps.flat and not run.constant() else run.verdict, None
        return Outcome.EXHAUSTED
    sweeps.paid = run.cache.paid
    if (yield from sweeps.search.sweep(_PATIENCE * (task.x0.size + 1), afresh=sweeps.afresh)) < NEGLIGIBLE:
        sweeps.fruitless += 1
        sweeps.afresh = sweeps.fruitless > 1 and not sweeps.afresh
        return Outcome.UNDECIDED
    sweeps.fruitless, sweeps.flat, run.verdict, task.idle = 0, False, None, None
    slopes = (
        run.box.whole.any()
        or (yield from smoothness.is_smooth(task, run.box, best.x))
        or (yield from smoothness.is_random(task, run.box, best.x, best.values))
    )
    # A discontinuous problem has many basins, so the search for another alternates with refining this one.
    sweeps.afresh = not (sweeps.afresh or slopes) and run.restarts != 0
    return run.from_the_best() if slopes else Outcome.UNDECIDED


def judge(run: Run) -> Phase[Outcome]:
    """Give the best point a verdict if it has none, and look just beyond the edges of its plateau."""
    task, best = run.task, run.best
    yield Iterate(best.x, best.values, np.zeros(task.equality.size))
    if not run.verdict:
        f, run.verdict = best.values[0], (yield from _verdict_by_values(run))
        if run.verdict.status in (Status.FLAT, Status.CONVERGED) and not run.constant():
            yield from plateau.cross_the_edges(task, best.x, best.values, ~run.box.whole)
            if best.values[0] < f:
                task.idle = None
                return run.conclude(None)
    stuck = run.verdict.status is Status.FLAT or not best.feasible(best.values)
    return Outcome.STUCK if stuck and best.trusted and not run.extrapolated else Outcome.SETTLED


def extrapolate(run: Run) -> Phase[Outcome]:
    """Try ever longer steps. If one pays, begin again from there, once."""
    if not (yield from plateau.extrapolate(run.task)):
        return Outcome.SETTLED
    run.task.idle, run.extrapolated = None, True
    return run.from_the_best(run.restarts)


def branch_and_bound(run: Run) -> Phase[Outcome]:
    task, best = run.task, run.best
    noisy = yield from smoothness.is_random(task, run.box, best.x, best.values)
    lattice = Lattice(task, best.x, best.values, noisy=noisy)
    yield from lattice.descend()
    run.nonconvex |= lattice.nonconvex
    if (status := (yield from polish(task, lattice.x, lattice.values))) is Status.UNBOUNDED:
        return run.conclude(Stop(status))
    if lattice.outgrown(best.x):
        return Outcome.INTEGERS
    settled = status is Status.CONVERGED and best.feasible(best.values) and lattice.informed
    return run.conclude(Stop(Status.CONVERGED, _SWEPT) if settled else None)


def restart_the_integers(run: Run) -> Phase[Outcome]:
    """Search from one more distant start, as a lattice has local minima even in a smooth valley."""
    task, best, count = run.task, run.best, run.restarts
    if count is None:
        count = RESTARTS if run.nonconvex and task.x0.size <= SMALL else 0
    run.visited += [best.x] * (len(run.visited) == 1)
    converged = run.verdict and run.verdict.status is Status.CONVERGED
    if not (run.box.whole.any() and converged and best.trusted and len(run.visited) - 2 < count < math.inf):
        return Outcome.DONE
    yield (answer := Iterate(best.x, best.values, np.zeros(task.equality.size), converged=True))
    run.visited.append(x := far_point(task, best.x, plateau.extent(run.box, best.x, task.x0), run.visited))
    if not np.isnan((values := (yield x[None, :])[0])[0]):
        yield from unreported(Lattice(task, x, values, noisy=False).descend())
    gained = best.values[0] < answer.values[0] - NEGLIGIBLE * abs(answer.values[0])
    return Outcome.INTEGERS if gained else Outcome.SETTLED


def _verdict_by_values(run: Run) -> Asks[Stop]:
    """Only a piecewise constant f gives a verdict by values alone.

    Elsewhere, a fruitless search proves little.
    """
    task, best = run.task, run.best
    if not best.feasible(best.values):  # Sampling cannot be expected to hit an equality.
        return Stop(Status.STALLED if task.equality.any() else Status.INFEASIBLE)
    if run.constant():
        return Stop(Status.CONVERGED)
    x, values = best.x, best.values
    still = run.box.whole | (yield from smoothness.still(task, x, values, ~run.box.whole))
    if not still.all():
        return Stop(Status.STALLED)
    if (yield from plateau.respond(task, x, values, still)).wide:
        task.idle = still
        return Stop(Status.FLAT)
    return Stop(Status.CONVERGED, _SWEPT)
