"""What paper/article.typ takes from the results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoco.report import contents
from zoco.report.data import Data
from zoco.report.replication import answers, claims, paper_tables, study_tables, trial_tables
from zoco.report.table import Table


def makers(*, conclusive: bool) -> dict[str, Callable[[Data], Table]]:
    """Return the function that makes each table, by its name."""
    found = {
        name: maker
        for module in (paper_tables, study_tables, trial_tables)
        for name, maker in vars(module).items()
        if getattr(maker, "__module__", "") == module.__name__
    }
    return found | {"claims": lambda data: Table(claims.verdicts(data, conclusive=conclusive))}


def content(data: Data, tables: dict[str, Table], out: Path, *, conclusive: bool) -> dict[str, Any]:
    return {
        "tables": {
            name: dict(zip(("columns", "rows"), table.cells(), strict=True)) for name, table in tables.items()
        },
        "figures": contents.figures(data.grids),
        "answers": answers.answers(data),
        "rules": list(claims.RULES.items()),
        "facts": {},
    }
