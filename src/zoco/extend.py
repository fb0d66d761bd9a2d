"""What a method or a problem of your own is written against. See docs/extending.md."""

from zoco._descent import descend, lagrangian, require_inequalities
from zoco._estimator import TwoPoint
from zoco._protocol import Iterate, Steps, Task
from zoco._sets import Box
from zoco._status import Stop
from zoco.problems.base import Instance, Optimum

__all__ = [
    "Box",
    "Instance",
    "Iterate",
    "Optimum",
    "Steps",
    "Stop",
    "Task",
    "TwoPoint",
    "descend",
    "lagrangian",
    "require_inequalities",
]
