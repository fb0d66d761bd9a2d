"""What paper/article.typ takes from the results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoco._core.files import write_atomically
from zoco.experiments.provenance import provenance
from zoco.report import contents
from zoco.report.data import Data
from zoco.report.replication import claims, paper_tables, reference, study_tables, trial_tables
from zoco.report.replication.numbers import numbers
from zoco.report.table import Table


def makers(*, conclusive: bool) -> dict[str, Callable[[Data], Table]]:
    """Return the function that makes each table, by its name."""
    found = {
        name: maker
        for module in (paper_tables, study_tables, trial_tables)
        for name, maker in vars(module).items()
        if getattr(maker, "__module__", "") == module.__name__
    }
    return found | {
        "claims": lambda data: Table(claims.verdicts(data, conclusive=conclusive)),
        "reference": lambda data: reference.table(
            numbers(data), claims.verdicts(data, conclusive=conclusive)
        ),
    }


def content(data: Data, tables: dict[str, Table], out: Path, *, conclusive: bool) -> dict[str, Any]:
    """Also write whether the run agrees with the reference, which the workflow prints at its end."""
    found, verdicts = numbers(data), tables["claims"].records
    write_atomically(out / "agreement.txt", reference.agreement(found, verdicts, conclusive=conclusive))
    return {
        "tables": {
            name: dict(zip(("columns", "rows"), each.cells(), strict=True)) for name, each in tables.items()
        },
        "figures": contents.figures(data.grids),
        "numbers": found,
        "verdicts": {row["claim"]: row for row in verdicts},
        "rules": list(claims.RULES.items()),
        "provenance": provenance(),
    }
