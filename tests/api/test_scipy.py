"""Working SciPy code, with only its `method=` changed."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint, OptimizeWarning, rosen
from support import DISK_SOLUTION, bowl, disk

import zoco

INSIDE = {"type": "ineq", "fun": lambda x: -disk(x), "name": "disk"}


def solve(f=rosen, **keywords):
    return scipy.optimize.minimize(f, [-1.2, 1], method=zoco.scipy_method, **keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {"ftol": 1e-16},
        {"xatol": 1e-8, "fatol": 1e-8},
        {"gtol": 1e-6, "maxfun": 900},
        {"catol": 1e-4, "maxiter": None},
    ],
)
def test_options_with_a_meaning_here_are_taken(options):
    result = solve(options=options)
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-8))


def test_the_others_draw_scipys_warning_and_minimize_stays_strict():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: eps, rhobeg"):
        assert solve(options={"eps": 1e-8, "rhobeg": 0.5}).success
    with pytest.raises(zoco.InputError, match="unknown option"):
        zoco.minimize(rosen, [0, 0], options={"ftol": 1e-9})


def test_limits_are_kept_and_named():
    capped, aimed = solve(options={"maxiter": 2, "return_all": True}), solve(options={"f_target": 1})
    assert (capped.nit, len(capped.allvecs), capped.status) == (2, 3, zoco.Status.MAX_ITERATIONS)
    assert ("maxiter" in capped.message, "callback" in capped.message + aimed.message) == (True, False)
    assert (1e-3 < aimed.fun <= 1, solve(options={"maxfun": 17}).nfev) == (True, 17)


@pytest.mark.parametrize(
    "wrap", [lambda c: c, lambda c: np.array([c]), lambda c: iter([c]), lambda c: {0: c}.values()]
)
def test_constraints_come_in_any_collection(wrap):
    assert solve(bowl, constraints=wrap(INSIDE)).x == pytest.approx(DISK_SOLUTION, abs=1e-4)


def test_the_forms_of_trust_constr():
    with pytest.warns(OptimizeWarning, match="keep_feasible is ignored"):
        result = solve(
            constraints=NonlinearConstraint(disk, -9, 9, keep_feasible=True),
            callback=lambda x, state: state.nit == 3,
        )
    assert result.nit == 3


def test_as_the_local_solver_of_basinhopping_and_shgo():
    local = {"method": zoco.scipy_method}
    hopped = scipy.optimize.basinhopping(
        bowl, [0, 0], 3, minimizer_kwargs=local | {"constraints": INSIDE}, rng=0
    )
    sampled = scipy.optimize.shgo(bowl, [(-2, 2)] * 2, constraints=INSIDE, minimizer_kwargs=local)
    assert (hopped.x, sampled.x) == (pytest.approx(DISK_SOLUTION, abs=1e-4),) * 2


def test_no_bounds_and_no_iterations_as_in_scipy():
    result = scipy.optimize.minimize(sum, [1, 2], method=zoco.scipy_method, bounds=[], options={"maxiter": 0})
    assert (result.nit, result.x.tolist(), result.status) == (0, [1, 2], zoco.Status.MAX_ITERATIONS)


def test_maxiter_keeps_no_iterates():
    def peak(iterations):
        options = {"maxiter": iterations, "method": "zo-splm", "k": 1}
        tracemalloc.start()
        scipy.optimize.minimize(lambda x: x @ x, np.ones(5000), method=zoco.scipy_method, options=options)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(300) < 1.5 * peak(10)
