"""Valleys and saddles that run across the axes, which no probe along a single variable shows."""

import numpy as np
from scipy.linalg import null_space

from zoco._core.arrays import Floats, norm
from zoco._core.protocol import Asks
from zoco.solvers.auto.sqp.state import State
from zoco.solvers.auto.sqp.termination import allowance, size

LARGEST = 12
"""The cross terms take n (n - 1) / 2 queries, so with more variables only the axes are examined."""

_STIFF = 1e-3  # An f below this share of its variation may lie in a valley whose fall is not small beside it.
_FLATTEST = 1e-6  # The most by which a valley tightens the tolerance, since its floor may be truly level.
_CLEAR = 1e-3  # The share of f's size that a saddle must promise.


def examine(state: State, explored: int) -> Asks[None]:
    """Teach the Hessian all curvatures where that may matter, and move off a saddle.

    `explored` counts the steps that the descent took. Fewer than n leave directions unseen.
    """
    found, n, y = state.derivatives, state.x.size, np.append(1.0, state.multipliers)
    unseen = explored < n and state.task.origin is None
    hessians = None
    if 1 < n <= LARGEST and not state.noisy and (unseen or abs(state.values[0]) < _STIFF * state.spread[0]):
        hessians = yield from _hessians(state)
    if hessians is None:
        resting = (np.abs(y)[:, None] * np.abs(found.gradient)).max(
            axis=0
        ) * state.lengths <= 10 * _CLEAR * size(state)
        clear = y @ found.curvature * found.steps**2 < -20 * norm(state.weights * state.noise)
        bends = np.where(resting & clear, y @ found.curvature * state.lengths**2, 0.0)
        yield from _leave(state, bends.min(), 1.0 * (np.arange(n) == np.argmin(bends)))
        return
    lagrangian = np.tensordot(y, hessians, 1) * state.lengths * state.lengths[:, None]
    inside = (state.box.lower < state.x) & (state.x < state.box.upper)
    held = np.vstack(
        [found.gradient[1:][(y[1:] != 0) | state.task.equality] * state.lengths, np.eye(n)[~inside]]
    )
    free = (
        null_space(held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 1e-300))
        if len(held)
        else np.eye(n)
    )
    bends, directions = np.linalg.eigh(free.T @ lagrangian @ free)
    for step in (free @ directions).T[::-1] * state.lengths:  # The flattest comes last, and sets the default.
        state.memory.add(step, hessians @ step)
    if bends.size:
        floor = max(abs(state.values[0]) / _STIFF, _FLATTEST * state.spread[0])
        state.least_spread = min(state.spread[0], max(bends[0] / 2, floor))
        yield from _leave(state, bends[0], free @ directions[:, 0])


def _hessians(state: State) -> Asks[Floats | None]:
    """Return every function's Hessian, or None if a probe is out of bounds or fails."""
    found, x = state.derivatives, state.x
    moves = np.diag(np.where(x + found.steps <= state.box.upper, found.steps, -found.steps))
    first, second = np.triu_indices(x.size, 1)
    points = x + moves[first] + moves[second]
    if found.blind.any() or not state.box.contains(points).all():
        return None
    values, offsets = (yield points), points - x
    crossed = values - state.values - offsets @ found.gradient.T - offsets**2 @ found.curvature.T / 2
    hessians = found.curvature[:, :, None] * np.eye(x.size)
    hessians[:, first, second] = hessians[:, second, first] = crossed.T / (
        moves[first, first] * moves[second, second]
    )
    return hessians if np.isfinite(hessians).all() else None


def _leave(state: State, bend: float, direction: Floats) -> Asks[None]:
    """Move along `direction`, in lengths, if the Lagrangian bends down there and then truly falls."""
    y = np.append(1.0, state.multipliers)
    for share in (1.0, -1.0, 0.03, -0.03) if bend < -_CLEAR * size(state) else ():
        values = yield from state.evaluate(d := share * direction * state.lengths / state.units)
        if y @ (values - state.values) < -allowance(state):
            yield from state.move(d, values)
            return
