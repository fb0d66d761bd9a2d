"""`auto`, the default method. Fast steps and their judge are separate, and there is nothing to tune.

course      which part runs when; roughness and plateau tell it where slopes mean nothing
smooth      calibration, descent (state, proposal, search, remedies, verdict), averaging, restarts
challenge   tries to refute each verdict of a descent: survey, curvature, and runaway for UNBOUNDED
bundle      takes over where kinks finds one that stops the descent
lattice     moves integer variables
rough       takes over where slopes mean nothing, and hands back where they do again
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from zoco._core import checks as check
from zoco._core.protocol import Steps, Task
from zoco._core.sets import Box
from zoco.solvers.auto.course import Course


@dataclass(frozen=True)
class Auto:
    """`restarts` counts the further starts; None decides by the problem, and infinity spends the budget."""

    restarts: float | None = None
    numpy_only: ClassVar[bool] = True
    exact_values_only: ClassVar[bool] = True
    box_only: ClassVar[bool] = True
    screens_sentinels: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.restarts not in (None, math.inf):
            object.__setattr__(self, "restarts", check.count("restarts", self.restarts, least=0))

    def steps(self, task: Task) -> Steps:
        if not isinstance(task.domain, Box):
            raise check.InputError("auto takes bounds as a box only")
        course = Course(task, self.restarts)
        raise (yield from course.archive.serve(course.run()))
