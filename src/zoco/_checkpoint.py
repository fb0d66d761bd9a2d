"""A log of paid evaluations, as JSON lines. Methods are deterministic, so resuming is replaying it."""

import json
import os
import sys
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from zoco._arrays import Floats
from zoco._blackbox import BlackBox, Reading
from zoco._checks import InputError
from zoco._files import check_format, to_json, write_atomically

FORMAT, VERSION = "zoco-checkpoint", 1


class Checkpoint:
    """The first line describes the problem. Each later line is one evaluation, with its place in the run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._header: dict[str, Any] | None = None
        self._records: dict[int, tuple[Floats, Reading]] = {}
        self._stream: BinaryIO | None = None
        self._intact = 0
        if path.is_dir():
            raise InputError(f"the checkpoint {path} is a folder; name a file")
        if path.exists() and path.stat().st_size:
            self._read()

    @property
    def seed(self) -> int | None:
        return self._header["problem"]["seed"] if self._header else None

    def open(self, problem: dict[str, Any], signature: str) -> bool:
        """Start the file, or require that it is of this problem. Return whether the functions changed."""
        problem = json.loads(to_json(problem))
        if self._header is None:
            self._header = {"format": FORMAT, "version": VERSION, "problem": problem, "signature": signature}
            write_atomically(self._path, to_json(self._header))
            self._intact = self._path.stat().st_size
        for key, value in problem.items():
            if self._header["problem"].get(key) != value:
                raise self._refusal(f"its {key} differs")
        self._stream = self._path.open("ab")
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                raise InputError(f"the checkpoint {self._path} is in use by another process") from None
        self._stream.truncate(self._intact)
        return self._header["signature"] != signature

    def close(self) -> None:
        if self._stream:
            self._stream.close()

    def covers(self, first: int, count: int) -> bool:
        return all(index in self._records for index in range(first, first + count))

    def recall(self, first: int, points: Floats) -> dict[int, Reading]:
        """Return the recorded readings among `points`, by row."""
        found = {}
        for row, x in enumerate(points):
            if record := self._records.get(first + row):
                if not np.array_equal(record[0], x):
                    raise self._refusal(
                        f"its evaluation {first + row + 1} is at another point, as happens with another "
                        "projection, machine, or version of zoco or NumPy"
                    )
                found[row] = record[1]
        return found

    def record(self, first: int, points: Floats, reading: Reading) -> None:
        assert self._stream
        for index, (x, values) in enumerate(zip(points, reading.values, strict=True), first):
            widths = None if np.isnan(values[0]) else reading.widths
            line = {"index": index, "x": x, "values": None if widths is None else values, "widths": widths}
            self._stream.write(to_json(line | ({"error": reading.error} if reading.error else {})).encode())
        self._stream.flush()
        os.fsync(self._stream.fileno())

    def verify(self, blackbox: BlackBox, first: int, upcoming: Floats, noise: float) -> None:
        """Require that the functions give, right beside a recorded point, about what was recorded.

        The run's next point serves if it is near enough. Otherwise this costs one evaluation of its own.
        """
        good = [record for record in self._records.values() if record[1].widths is not None]
        if not good:
            return
        recorded = np.array([x for x, _ in good])
        values = np.vstack([reading.values for _, reading in good])
        size = np.abs(recorded).max(axis=0) + 1e-300
        row = next((row for row in range(len(upcoming)) if first + row not in self._records), None)
        distances = np.abs((recorded - (np.inf if row is None else upcoming[row])) / size).max(axis=1)
        free, nearest = distances.min() < 1e-7, int(np.argmin(distances))
        x = upcoming[row] if free else _beside(recorded[nearest], np.vstack([recorded, upcoming]))
        reading = blackbox(x[None, :])
        if reading.widths is not None:
            allowed = (
                1e-6 * np.abs(values[nearest])
                + (1e-5 if free else 1e-9) * np.ptp(values, axis=0)
                + 10 * noise
                + 1e-300
            )
            if (
                reading.widths != good[0][1].widths
                or (np.abs(reading.values[0] - values[nearest]) > allowed).any()
            ):
                raise self._refusal("the functions give other values (if they are noisy, state noise=)")
        if free and row is not None:
            self._records[first + row] = (x, reading)
            self.record(first + row, x[None, :], reading)

    def _read(self) -> None:
        """Read all whole lines. A last line cut short by a kill is dropped."""
        data = self._path.read_bytes()
        self._intact = data.rfind(b"\n") + 1
        head, *lines = data[: self._intact].splitlines() or [b""]
        try:
            self._header = json.loads(head)
        except ValueError:
            self._header = None
        check_format(self._path, self._header, FORMAT, VERSION)
        for number, line in enumerate(lines, 2):
            try:
                entry = json.loads(line)
                widths = None if entry["widths"] is None else tuple(entry["widths"])
                reading = Reading(
                    np.array([entry["values"] or [np.nan]], dtype=float), widths, entry.get("error", "")
                )
                self._records[entry["index"]] = (np.array(entry["x"], dtype=float), reading)
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{self._path}, line {number} is damaged; delete that line to resume"
                ) from None

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"the checkpoint {self._path} is from a different problem: {reason}; name another file"
        )


def _beside(x: Floats, others: Floats) -> Floats:
    """Return `x` moved by a hair towards the furthest of `others`, which keeps it within any bounds."""
    target = others[np.argmax(np.abs(others - x).sum(axis=1))]
    return np.nextafter(x + 1e-13 * (target - x), target)
