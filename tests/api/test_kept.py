"""Linear constraints with `keep_feasible`."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint
from support import Spy

import zoco

pytestmark = pytest.mark.filterwarnings("ignore:x0 is outside")


def polytope(seed):
    """Return rows, limits, bounds and a vertex at which more rows meet than there are variables."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    vertex, inward = rng.uniform(-1, 1, n), rng.standard_normal(n)
    planes = rng.standard_normal((rng.integers(0, min(3, n)), n))
    inward -= np.linalg.lstsq(planes, planes @ inward)[0] if len(planes) else 0
    cone = rng.standard_normal((n + rng.integers(0, 4), n))
    cone *= -np.sign(cone @ inward)[:, None]
    others = rng.standard_normal((3, n))
    rows = np.vstack([cone, cone[:1] * 2, others, planes, -planes[:1]])
    upper = rows @ vertex + np.repeat([0, 1, 0], [len(cone) + 1, 3, len(planes) + len(planes[:1])])
    lower = np.full(len(rows), -np.inf)
    lower[len(cone) + 5 : len(cone) + 4 + len(planes)] = upper[len(cone) + 5 : len(cone) + 4 + len(planes)]
    bounds = [(v if d > 0 and rng.random() < 0.3 else -3, 3) for v, d in zip(vertex, inward, strict=True)]
    return rng, rows, lower, upper, bounds, vertex, cone


@pytest.mark.parametrize("seed", range(60))
def test_no_evaluation_leaves_a_random_polytope_and_the_optimum_is_found(seed):
    rng, rows, lower, upper, bounds, vertex, cone = polytope(seed)
    target = vertex + (cone.sum(axis=0) if seed % 3 == 0 else 2 * rng.standard_normal(vertex.size))
    weights = np.ones(vertex.size) if seed % 3 == 0 else rng.uniform(1, 5, vertex.size)

    def distance(x):
        return weights @ (x - target) ** 2

    f, x0 = Spy(distance), vertex if seed % 2 else rng.uniform(-3, 3, vertex.size)
    result = zoco.minimize(
        f, x0, constraints=LinearConstraint(rows, lower, upper, keep_feasible=True), bounds=bounds
    )
    images, (least, most) = np.array(f.points) @ rows.T, np.transpose(bounds)
    assert ((lower - 1e-13 <= images) & (images <= upper + 1e-13)).all()
    assert ((least <= f.points) & (f.points <= most)).all()
    # x is optimal if the rows and bounds that hold it can cancel the gradient.
    normals = np.vstack([rows, -rows, np.eye(vertex.size), -np.eye(vertex.size)])
    held = np.concatenate([upper, -lower, most, -least]) - normals @ result.x < 1e-5
    gradient = 2 * weights * (result.x - target)
    assert scipy.optimize.nnls(np.vstack([normals[held], 0 * vertex]).T, -gradient)[1] < 1e-2
    assert (result.success, result.constr) == (True, pytest.approx(rows @ result.x))


def test_times_stay_in_order_exactly_and_the_multiplier_is_reported():
    def f(t):
        assert (np.diff(t) >= 0).all()
        return np.sum((t - [1, 4, 3]) ** 2)

    in_order = LinearConstraint([[-1, 1, 0], [0, -1, 1]], 0, np.inf, keep_feasible=True)
    with pytest.warns(UserWarning, match="outside the keep_feasible constraints"):
        result = zoco.minimize(f, [2, 1, 0], constraints=[lambda t: t[0] - 0.5, in_order])
    assert (result.x, result.multipliers) == (
        pytest.approx([0.5, 3.5, 3.5], abs=1e-4),
        pytest.approx([1, 0, 1], abs=1e-2),
    )


def test_an_equality_saves_a_probe_also_through_ask_and_tell():
    optimizer = zoco.Optimizer(
        [0.25] * 4, bounds=[(0, 1)], constraints=LinearConstraint([[1] * 4], 1, 1, keep_feasible=True)
    )
    sizes = []
    while not optimizer.done:
        sizes.append(len(points := optimizer.ask()))
        assert points.sum(axis=1) == pytest.approx(1, abs=1e-14)
        optimizer.tell(np.sum((points - [0.6, 0.5, 0.2, -1]) ** 2, axis=1))
    assert (sizes[1], 3 in sizes, optimizer.result().x) == (
        3,
        True,
        pytest.approx([0.5, 0.4, 0.1, 0], abs=1e-4),
    )


@pytest.mark.parametrize("kind", ["noisy", "terraced", "kinked"])
def test_no_part_of_auto_leaves_the_simplex(kind):
    rng, goal = np.random.default_rng(0), np.array([0.7, 0.6, -0.2])
    shapes = {
        "noisy": lambda d: d @ d + 1e-3 * rng.standard_normal(),
        "terraced": lambda d: np.floor(100 * d @ d) / 100,
        "kinked": lambda d: np.abs(d).max() + d @ d,
    }
    f = Spy(lambda x: shapes[kind](x - goal))
    mix = LinearConstraint([[1, 1, 1]], 1, 1, keep_feasible=True)
    result = zoco.minimize(f, [0, 0, 1], constraints=mix, bounds=[(0, 1)], max_evals=800)
    assert (np.min(f.points) >= 0, np.sum(f.points, axis=1)) == (True, pytest.approx(1, abs=1e-14))
    assert result.x == pytest.approx([0.55, 0.45, 0], abs=0.06)


def test_an_empty_polytope_is_refused():
    with pytest.raises(zoco.InputError, match="no point meets"):
        zoco.minimize(
            sum, [0, 0], bounds=[(0, 1)], constraints=LinearConstraint([[1, 1]], 3, 4, keep_feasible=True)
        )


@pytest.mark.parametrize("start", [0.0, 0.1])
@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("unit", [[1e-12, 1e3], [1e-8, 1e3], [1e9, 1e-6]])
def test_mixed_units_without_upper_bounds(unit, equal, start):
    unit = np.array(unit)
    limit = LinearConstraint([1 / unit], 1 if equal else -np.inf, 1, keep_feasible=True)
    x0 = unit * ([start, 1 - start] if equal else [start, 0.1])
    result = zoco.minimize(
        lambda x: ((x / unit - 1) ** 2).sum(), x0, bounds=[(0, None)] * 2, constraints=limit
    )
    assert (result.x / unit, result.maxcv) == (pytest.approx([0.5, 0.5], abs=1e-3), 0)


def test_one_row_takes_memory_in_proportion_to_n():
    n = 3000
    limit = LinearConstraint(np.ones((1, n)), -np.inf, 1, keep_feasible=True)
    tracemalloc.start()
    with pytest.warns(UserWarning, match="moved inside"):
        result = zoco.minimize(sum, np.ones(n), bounds=[(0, None)], constraints=limit, max_evals=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.x.sum(), peak < 4 * n * n) == (pytest.approx(1, abs=1e-2), True)
