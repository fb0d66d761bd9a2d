"""ZO-SPLM with its steps left out, and ZO-iALM."""

import numpy as np
import pytest
from support import DISK_SOLUTION, bowl, disk

import zoco
from zoco.problems.qcqp import QCQP
from zoco.solvers.splm import SPLM


def solve(instance, x=1.0, f=1.0, h=1.0, **keywords):
    """Return the result with x, f and h rescaled, and its error in the original units."""
    result = zoco.minimize(
        lambda points: tuple((instance.evaluate(points / x) * [f, h]).T),
        instance.x0 * x,
        bounds=[(-10 * x, 10 * x)],
        vectorized=True,
        **{"method": "zo-splm"} | keywords,
    )
    value, excess = instance.evaluate(result.x[None, :] / x)[0]
    return result, abs(value - instance.optimum().f) + max(excess, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_readmes_example(seed):
    result = zoco.minimize(bowl, [0, 0], constraints=disk, bounds=[(0, 3)], method="zo-splm", seed=seed)
    assert result.x == pytest.approx(DISK_SOLUTION, abs=1e-3)


@pytest.mark.parametrize(("seed", "n"), [*((seed, 20) for seed in range(500, 506)), (506, 60), (507, 200)])
def test_the_qcqp_in_any_units(seed, n):
    rng = np.random.default_rng(seed)
    assert solve(QCQP().instance(n, rng), *10 ** rng.uniform(-3, 4, 3))[1] <= 1e-2


@pytest.mark.parametrize("given", [{"k": 5}, {"B": 2}, {"p": 0}, {"c": 0.003}, {"alpha": 0.01, "r": 1e-6}])
def test_any_setting_may_be_given(given):
    assert solve(QCQP().instance(20, np.random.default_rng(0)), options=given, max_evals=60_000)[1] <= 1e-2


def test_with_the_steps_given_it_is_algorithm_1():
    instance, steps = QCQP().instance(5, np.random.default_rng(0)), {"c": 0.01, "alpha": 0.1, "p": 1, "B": 2}
    by_name, itself = solve(instance, options=steps)[0], solve(instance, method=SPLM(**steps))[0]
    assert by_name.history["fun"].tolist() == itself.history["fun"].tolist()


@pytest.mark.parametrize("domain", [zoco.Simplex(), zoco.Ball(0, 1)])
def test_a_solution_on_the_boundary_has_no_noise_floor(domain):
    target = np.random.default_rng(0).standard_normal(60)
    result = zoco.minimize(
        lambda x: np.sum((x - target) ** 2), np.full(60, 1 / 60), bounds=domain, method="zo-splm"
    )
    assert (result.success, result.x) == (True, pytest.approx(domain.project(target), abs=1e-3))


@pytest.mark.parametrize("method", ["zo-splm", "zo-conex", "zo-alm"])
def test_a_run_that_ends_far_worse_than_it_began_has_diverged(method):
    options = {"c": 0.1} | ({"alpha": 0.01, "p": 1, "B": 100} if method == "zo-splm" else {})
    result, _ = solve(
        QCQP().instance(50, np.random.default_rng(0)), method=method, options=options, max_evals=5000
    )
    assert (result.status, "primal step c" in result.message) == (zoco.Status.DIVERGED, True)


def test_the_other_methods_say_that_they_need_steps():
    with pytest.warns(UserWarning, match="zo-alm needs steps"):
        zoco.minimize(bowl, [0, 0], method="zo-alm", max_evals=5)


def test_ialm_finds_the_solution_and_its_multiplier():
    options = {"c": 0.1, "w": 0.5, "rho": 0.3, "mu": 0.5, "epsilon": 1e-4}
    result = zoco.minimize(
        bowl, [0, 0], constraints=disk, method="zo-ialm", options=options, max_evals=40_000
    )
    assert (result.last_x, result.multipliers) == (
        pytest.approx(DISK_SOLUTION, abs=1e-3),
        pytest.approx([5**0.5 - 1], abs=1e-2),
    )
    assert set(np.diff(result.history["nfev"])) == {8 * 2 + 1, 8 * 2 + 7}  # Six measure the resolution.
