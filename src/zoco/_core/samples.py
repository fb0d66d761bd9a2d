"""Which sample the values come from, where a function takes a seed."""

import numpy as np


class Samples:
    """All points share `seed` until `draw` is called.

    `stale` says that the values which the solver holds at its iterate are from an earlier sample.
    """

    def __init__(self, source: np.random.SeedSequence) -> None:
        self._rng, self.count = np.random.default_rng(source), 0
        self.draw()

    def draw(self, *, stale: bool = False) -> None:
        """Seeds stay below 2^31, which every library's generator takes."""
        self.seed, self.stale, self.count = int(self._rng.integers(2**31)), stale, self.count + 1
