"""The paper's methods against optima that are known or certified."""

import numpy as np
import pytest
from support import DISK_SOLUTION, bowl, planted

import zoco
from zoco.problems.qcqp import QCQP

OPTIONS = {
    "zo-splm": {"c": 0.03, "alpha": 0.1, "beta": 0.5, "p": 1, "B": 3},
    "zo-conex": {"c": 0.03, "alpha": 0.05},
    "zo-alm": {"c": 0.03, "w": 0.1, "rho": 0.05},
}
each_method = pytest.mark.parametrize("method", OPTIONS)


@each_method
def test_certified_optimum_of_the_qcqp(method):
    problem = QCQP().instance(6, np.random.default_rng(0))
    optimum = problem.optimum()
    result = zoco.minimize(
        lambda points: tuple(problem.evaluate(points).T),
        problem.x0 / 10,
        bounds=problem.domain,
        method=method,
        options=OPTIONS[method] | {"k": 40, "r": 1e-7},
        max_evals=400_000,
        vectorized=True,
    )
    assert optimum.certified
    assert result.success
    assert result.fun == pytest.approx(optimum.f, abs=1e-4)


@each_method
def test_several_active_constraints(method):
    problem = planted(3, n=5, active=3, inactive=2)
    result = zoco.minimize(
        problem.f,
        problem.x0,
        constraints=problem.h,
        bounds=problem.bounds,
        method=method,
        options=OPTIONS[method] | {"k": 10, "r": 1e-7},
        max_evals=60_000,
    )
    assert result.success
    np.testing.assert_allclose(result.x, problem.solution, atol=2e-3)
    np.testing.assert_allclose(result.multipliers, problem.multipliers, atol=2e-3)


@each_method
def test_solution_on_the_boundary_of_the_box_is_met_up_to_a_noise_floor(method):
    problem = QCQP(half_width=0.3).instance(6, np.random.default_rng(0))
    optimum = problem.optimum()
    result = zoco.minimize(
        lambda points: tuple(problem.evaluate(points).T),
        problem.x0,
        bounds=[(-0.3, 0.3)] * 6,
        method=method,
        options=OPTIONS[method] | {"k": 2000},
        max_evals=2_000_000,
        vectorized=True,
    )
    assert optimum.certified
    assert np.abs(optimum.x).max() == pytest.approx(0.3)
    assert result.fun == pytest.approx(optimum.f, abs=1e-3)
    np.testing.assert_allclose(result.last_x, optimum.x, atol=0.03)


@each_method
@pytest.mark.parametrize(
    ("bounds", "solution"),
    [
        (zoco.Ball(0, 1), DISK_SOLUTION),
        (zoco.Simplex(2), [1.5, 0.5]),
        (lambda x: np.minimum(x, 1.5), [1.5, 1]),
    ],
)
def test_other_sets(method, bounds, solution):
    result = zoco.minimize(
        lambda points: bowl(points.T),
        as_start(bounds),
        bounds=bounds,
        method=method,
        options={"c": 0.05, "k": 500},
        max_evals=200_000,
        vectorized=True,
    )
    np.testing.assert_allclose(result.x, solution, atol=5e-3)


def as_start(bounds):
    return [1, 1] if isinstance(bounds, zoco.Simplex) else [0, 0]


@each_method
def test_too_long_a_step_ends_as_diverged_with_finite_numbers(method):
    result = zoco.minimize(bowl, [0, 0], method=method, options={"c": 50, "k": 5})
    assert result.status is zoco.Status.DIVERGED
    assert np.isfinite([*result.x, result.fun]).all()


def test_a_saturated_multiplier_is_reported_as_infeasible():
    result = zoco.minimize(
        bowl,
        [0, 0],
        constraints=lambda x: x @ x + 1,
        method="zo-splm",
        options={"c": 0.05, "alpha": 1, "B": 2, "k": 5, "r": 1e-7},
        max_evals=10_000,
    )
    assert result.status is zoco.Status.INFEASIBLE
