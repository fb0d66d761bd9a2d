"""Exact gradients in the estimator's place: the limit of infinitely many directions."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from zoco._arrays import Array, like, to_numpy
from zoco._estimator import Merit, Proximal
from zoco._protocol import Asks, Task
from zoco.problems.base import Instance


@dataclass(frozen=True)
class Exact:
    """A reference for screening and ablations. It holds the problem, so it is no zeroth-order method."""

    instance: Instance | None = None
    r: ClassVar[float] = 1.0

    def gradient(
        self, task: Task, x: Array, values: Array, merit: Merit, proximal: Proximal | None = None
    ) -> Asks[Array]:
        """Apply the chain rule. Merits are piecewise quadratic, so central differences give their slopes."""
        assert self.instance
        yield from ()
        steps = 1e-4 * (1 + np.abs(to_numpy(values)))
        shifts = like(x, np.diag(steps))
        slopes = merit(values + shifts) - merit(values - shifts)
        gradient = like(x, self.instance.jacobian(to_numpy(x)).T / (2 * steps)) @ slopes
        return gradient + proximal[0] * (x - proximal[1]) if proximal else gradient
