"""Experiments that are not single runs. Each is a dataclass whose `run` returns the content of its file."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from zoco.experiments import results
from zoco.experiments.backend import Backend
from zoco.experiments.solve import with_tuning
from zoco.experiments.spec import Part, Spec
from zoco.experiments.tuning.procedure import Range


def run(
    study: dict[str, Any],
    spec: dict[str, Any],
    seeds: list[int],
    tuning: str | None,
    search: dict[str, Any],
    output: str,
    fixed: Sequence[str] = (),
) -> None:
    resolved = replace(with_tuning(Spec.from_dict(spec), tuning, fixed), backend=Backend())
    ranges = {name: Range(**limits) for name, limits in search.items()}
    content = Part(**study).build().run([replace(resolved, seed=seed) for seed in seeds], ranges)
    results.write(
        Path(output), "study", {"config": asdict(resolved), "study": study, "seeds": seeds, **content}
    )
