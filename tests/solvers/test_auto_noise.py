import numpy as np
import pytest
from support import DISK_SOLUTION, bowl, disk, planted

import zoco
from zoco.problems.qcqp import QCQP
from zoco.problems.softplus import Softplus


def solve_in_noise(instance, rng, **settings):
    """Return the result under noise of 1e-2, and its true error."""
    result = zoco.minimize(
        lambda points: tuple(rng.normal(instance.evaluate(points), 1e-2).T),
        instance.x0,
        bounds=instance.domain,
        vectorized=True,
        **settings,
    )
    f, h = instance.evaluate(result.x[None, :])[0]
    return result, abs(f - instance.optimum().f) + max(h, 0)


@pytest.mark.parametrize("family", [QCQP(), Softplus()])
def test_noise_is_detected_and_averaged_out(family):
    instance = family.instance(10, np.random.default_rng(0))
    result, error = solve_in_noise(instance, np.random.default_rng(1), max_evals=10_000)
    assert error < 5e-3
    np.testing.assert_allclose(result.noise, 1e-2, rtol=0.7)
    assert "noisy" in result.message


@pytest.mark.parametrize("seed", range(106, 112))
def test_a_long_average_is_not_thrown_off_by_a_chance_change_of_gradient(seed):
    instance = QCQP().instance(20, np.random.default_rng(seed))
    _, error = solve_in_noise(instance, np.random.default_rng(seed), max_evals=20_000, seed=seed)
    assert error < 4e-3


@pytest.mark.parametrize(
    ("seed", "n", "active"),
    [
        pytest.param(34, 6, 3, id="rounding found late"),
        pytest.param(79, 6, 3, id="x[1] starts small"),
        pytest.param(168, 4, 2, id="x[2] starts small"),
    ],
)
def test_a_feasible_problem_in_single_precision_is_not_called_infeasible(seed, n, active):
    problem = planted(seed, n, active)
    result = zoco.minimize(
        lambda x: np.float32(problem.f(x)),
        problem.x0,
        constraints=lambda x: np.float32(problem.h(x)),
        seed=seed,
    )
    np.testing.assert_allclose(result.x, problem.solution, atol=1e-2)


@pytest.mark.parametrize("start", [1, 1e-3, 1e-7])
@pytest.mark.parametrize(("in_f", "in_h"), [(1e-3, 1e-3), (1e-3, 1e-8), (1e-3, 0), (0, 1e-3)])
def test_noise_of_any_mix_is_overcome_from_a_start_of_any_size(start, in_f, in_h):
    rng = np.random.default_rng(0)
    result = zoco.minimize(
        lambda x: (rng.normal(bowl(x), in_f), rng.normal(disk(x), in_h)), [start, 0.5], max_evals=2000
    )
    np.testing.assert_allclose(result.x, DISK_SOLUTION, atol=2e-2)


@pytest.mark.parametrize(("seed", "n", "active"), [(18, 8, 2), (24, 3, 1)])
def test_an_objective_printed_to_three_decimals_is_not_taken_for_flat(seed, n, active):
    problem = planted(seed, n, active)
    result = zoco.minimize(
        lambda x: round(problem.f(x), 3), problem.x0, constraints=problem.h, max_evals=2000, seed=seed
    )
    assert problem.f(result.x) < 1e-2


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_only_shows_near_the_solution_is_overcome(seed):
    problem, rng = planted(seed, n=5), np.random.default_rng(seed)
    result = zoco.minimize(
        lambda x: rng.normal(problem.f(x), 1e-3), 30 * problem.x0, constraints=problem.h, max_evals=2000
    )
    assert problem.f(result.x) < 1e-2


def test_a_stated_noise_level_is_used():
    rng = np.random.default_rng(0)
    result = zoco.minimize(lambda x: bowl(x) + rng.normal(0, 1e-3), [0, 0], constraints=disk, noise=[1e-3, 0])
    assert result.noise.tolist() == [1e-3, 0]
    np.testing.assert_allclose(result.x, DISK_SOLUTION, atol=5e-3)


def test_a_jump_is_not_taken_for_noise():
    result = zoco.minimize(lambda x: bowl(x) + 5 * (x[0] > 1), [0, 0], options={"restarts": 0})
    assert result.noise is None
    assert result.x[0] == pytest.approx(1, abs=1e-3)
