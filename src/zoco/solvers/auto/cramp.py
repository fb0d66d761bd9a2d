"""Telling an infeasible problem from one in which a variable that started small has far to go."""

from dataclasses import replace

import numpy as np

from zoco.solvers.auto.calibration import clear_curvature
from zoco.solvers.auto.state import State


def stretch(state: State) -> bool:
    """Lengthen each variable that could lower the violation by 1% on its own, by a move beyond its length.

    Say whether there was one. The moves are Newton steps on half the sum of the squared violations.
    """
    found, h = state.derivatives, state.values[1:]
    broken = state.task.equality | (h > 0)
    scale = broken / state.sizes
    excess, rows = h * scale, found.gradient[1:] * scale[:, None]
    bends = clear_curvature(found, state.values, state.lengths, state.noise)[1:] * scale[:, None]
    slope, curvature = excess @ rows, (rows**2).sum(axis=0) + np.abs(excess) @ bends
    moves = np.minimum(np.abs(slope) / np.maximum(curvature, 1e-300), state.room(slope))
    cramped = (moves > 2 * state.lengths) & (np.abs(slope) * moves > 0.02 * (excess @ excess))
    if cramped.any():
        first = state.calibration
        lengths = np.where(cramped, moves, first.lengths)
        units = np.where(cramped, np.maximum(moves, first.units), first.units)
        state.adopt(replace(first, lengths=lengths, units=units))
    return bool(cramped.any())
