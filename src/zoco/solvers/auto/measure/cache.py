"""Every point evaluated so far, for the searches that fit models, and so that none is paid for twice."""

import hashlib
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from typing import TypeAlias, TypeVar

import numpy as np

from zoco._core.arrays import Floats
from zoco._core.polytope import Polytope
from zoco._core.protocol import Iterate, Task

T = TypeVar("T")
Phase: TypeAlias = Generator[Floats | Iterate, Floats, T]
"""A part of `auto` that asks for values, reports iterates and returns a `T`."""

_ENTRIES = 500_000  # The coordinates kept, and the values; the oldest go first.
_PROBES = 4  # Values for each variable that are kept in any case, as several parts share the first probes.


def unreported(phase: Phase[None]) -> Phase[None]:
    """Run `phase` without passing on its iterates, so that an earlier answer stands."""
    answer = None
    with suppress(StopIteration):
        while True:
            item = phase.send(answer)  # type: ignore[arg-type]
            answer = None if isinstance(item, Iterate) else (yield item)


class Cache:
    """Points are known by a digest, so that a long one is recognised even after its coordinates have gone."""

    def __init__(self, task: Task) -> None:
        n, self._task, self.paid = task.x0.size, task, 0
        self._room = max(_ENTRIES // task.values.size, _PROBES * n)
        self._known: dict[bytes, Floats] = {_digest(task.x0): task.values}
        self._newest = deque([(task.x0, task.values)], maxlen=max(_ENTRIES // n, 10))

    def table(self, last: int) -> tuple[Floats, Floats]:
        """Return the newest points and their values."""
        points, values = zip(*list(self._newest)[-last:], strict=True)
        return np.array(points), np.array(values)

    def serve(self, phase: Phase[T]) -> Phase[T]:
        """Run `phase`, passing on the points that are new. This is also where a polytope is enforced."""
        answer, domain = None, self._task.domain
        while True:
            try:
                item = phase.send(answer)  # type: ignore[arg-type]
            except StopIteration as end:
                return end.value
            if isinstance(item, Iterate):
                answer = yield item
                continue
            points = domain.project(item) if isinstance(domain, Polytope) else item
            keys = [_digest(x) for x in points]
            if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
                wanted = points if len(new) == len(keys) else points[list(new.values())]
                values = (yield wanted).copy()
                self.paid += len(new)
                self._known.update(zip(new, values, strict=True))
                self._newest.extend(zip(wanted.copy(), values, strict=True))
            answer = np.array([self._known[key] for key in keys])
            if len(self._known) > 2 * self._room:
                self._known = dict(list(self._known.items())[-self._room :])


def _digest(x: Floats) -> bytes:
    return hashlib.sha1(x.tobytes(), usedforsecurity=False).digest()
