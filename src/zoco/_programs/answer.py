"""From what a program printed to f, h and eq."""

import json
import math
import re
from dataclasses import dataclass
from typing import TypeAlias

from zoco._programs import numbers

Answer: TypeAlias = tuple[float, list[float], list[float]]

ROLE = r"(f|h|eq)(?:_?\d+)?"
"""Names that say what they are."""

_FACTOR = re.compile(r"(\S+) \*")  # MATLAB prints a common factor above a vector.
_LOGGED = re.compile(
    r"\b(iter\w*|steps?|elapsed|seconds?|secs?|took|cpu|wall|residuals?|converged|pid|done|finished|\d+:\d\d)\b",
    re.I,
)
_LOG = 3  # This many lines of one width are a log, and no part of an answer of another width.


class Unreadable(Exception):
    """The output holds no answer. `misleading` says that it could be taken for a wrong one."""

    def __init__(self, expected: str, *, misleading: bool = False) -> None:
        super().__init__(expected)
        self.misleading = misleading


@dataclass(frozen=True)
class Output:
    """The objective, a value to skip if it has no limits, or else one that must lie within them."""

    name: str
    objective: bool = False
    lower: float = -math.inf
    upper: float = math.inf


def output_of(name: str, role: str) -> Output:
    return Output(
        name, role == "f", 0.0 if role == "eq" else -math.inf, 0.0 if role in ("h", "eq") else math.inf
    )


def read(text: str, outputs: list[Output] | None, x: list[float]) -> Answer:
    lines = _lines(text)
    if outputs:
        return _combine(outputs, _by_name(lines, outputs) or _in_order(lines, outputs))
    last = lines[-1] if lines else ""
    if (
        not last.startswith("{")
        and (values := numbers.only(last))
        and not re.fullmatch(rf"{ROLE} ?=", "".join(lines[-2:-1]))
    ):
        _refuse_doubts(lines, len(values), x)
        return values[0], values[1:], []
    names = dict.fromkeys(
        re.findall(rf"(?<![\w.])({ROLE})[\"']?\s*[=:]", last if last.startswith("{") else text)
    )
    outputs = [output_of(name, role) for name, role in names]
    foreign = last.startswith("{") and len(re.findall(r"[\"']\s*:", last)) > len(names)
    if foreign or sum(each.objective for each in outputs) != 1 or not (found := _by_name(lines, outputs)):
        raise Unreadable("a last line 'f h1 h2 ...', lines such as 'f = 1.5', or JSON with f, h and eq")
    return _combine(outputs, found)


def labelled(text: str, outputs: list[Output] | None, x: list[float]) -> list[float]:
    """Return the numbers of labelled lines that could be part of an answer that was read from bare ones."""
    lines = _lines(text)
    if not (lines and numbers.only(lines[-1])) or (outputs and _by_name(lines, outputs)):
        return []
    beside, needed = [], len(outputs) if outputs else 0
    for line in reversed(lines) if outputs else lines[-2:-1]:
        if outputs and needed <= 0:
            break
        needed -= len(bare := numbers.only(line))
        if not bare and not _LOGGED.search(line):
            beside += [value for word in re.split(r"[\s:=]+", line) for value in numbers.only(word)]
    return [value for value in beside if not any(math.isclose(value, each, rel_tol=1e-6) for each in x)]


def _lines(text: str) -> list[str]:
    lines, factor = list[str](), 1.0
    for line in filter(None, map(str.strip, text.splitlines())):
        if (found := _FACTOR.fullmatch(line)) and (common := numbers.only(found[1])):
            factor = common[0]
        elif factor != 1 and (values := numbers.only(line)):
            lines.append(" ".join(repr(factor * value) for value in values))
        else:
            lines.append(line)
            factor = 1.0
    return lines


def _refuse_doubts(lines: list[str], width: int, x: list[float]) -> None:
    """The line before the last may hold numbers only if they are a count, an echo of x or part of a log."""
    if numbers.doubtful_comma(lines[-1]):
        raise Unreadable("numbers with a decimal point; a comma between digits could be a decimal one")
    if re.fullmatch(rf"{ROLE}\s*[=:]\s*\S.*", "".join(lines[-2:-1])):
        raise Unreadable("a name on every value or on none, as in 'f = 1.5' and 'h = -2'", misleading=True)
    before = [numbers.only(line) for line in lines[-1 - _LOG : -1]]
    if not before or not before[-1] or before[-1] == x:
        return
    counts = width > 1 and re.fullmatch(r"[\d\s]+", lines[-2])
    if not counts and not (
        len(before) == _LOG and {len(row) for row in before} == {len(before[0])} != {width}
    ):
        raise Unreadable(
            "the whole answer on the last line, but the line before holds numbers too; say what is printed, "
            "as in 'outputs: [f, h]'",
            misleading=True,
        )


def _by_name(lines: list[str], outputs: list[Output]) -> list[list[float]] | None:
    """Return the last value given for each name, or None if no name is there or the names repeat."""
    if len({output.name for output in outputs}) < len(outputs):
        return None
    if lines and lines[-1].startswith("{"):
        try:
            lines = [
                f"{name} = {value}".replace("'", "").replace("None", "nan")
                for name, value in json.loads(lines[-1]).items()
            ]
        except ValueError:
            lines = [re.sub(r"[\"']", "", lines[-1])]
    text, found = "\n".join(lines), list[list[float] | None]()
    for output in outputs:
        pattern = rf"(?<![\w.]){re.escape(output.name)}\"?[ \t]*[=:]\s*(?=(.*))"
        given = re.findall(pattern, text) or re.findall(pattern, text, re.I)
        if given and numbers.doubtful_comma(given[-1]):
            raise Unreadable(f"{output.name} with a decimal point; its comma could be a decimal one")
        found.append(
            []
            if given and given[-1].startswith("[]")
            else numbers.leading(given[-1])[0] or None
            if given
            else None
        )
    if missing := [output.name for output, values in zip(outputs, found, strict=True) if values is None]:
        if len(missing) < len(outputs):
            raise Unreadable(f"'{missing[0]} = NUMBER' as well")
        return None
    return [values or [] for values in found]


def _in_order(lines: list[str], outputs: list[Output]) -> list[list[float]]:
    """Take the last lines that hold only numbers, which must add up to one for each output."""
    values, doubtful = list[float](), False
    for line in reversed(lines):
        if len(values) < len(outputs):
            values, doubtful = (
                numbers.only(line) + values,
                doubtful or (numbers.doubtful_comma(line) and "," in line),
            )
    if len(values) != len(outputs) or doubtful:
        names = ", ".join(output.name for output in outputs)
        raise Unreadable(f"{len(outputs)} numbers with decimal points ({names}), or 'NAME = NUMBER' for each")
    return [[value] for value in values]


def _combine(outputs: list[Output], found: list[list[float]]) -> Answer:
    f, h, eq = list[float](), list[float](), list[float]()
    for output, values in zip(outputs, found, strict=True):
        if output.objective:
            f += values
        elif output.lower == output.upper:
            eq += [value - output.upper for value in values]
        else:
            h += [value - output.upper for value in values if output.upper < math.inf]
            h += [output.lower - value for value in values if output.lower > -math.inf]
    if len(f) != 1:
        raise Unreadable(f"one number for the objective, not {len(f)}")
    return f[0], h, eq
