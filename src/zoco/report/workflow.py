"""All that the Snakefile needs: the plan of an experiment, with its tracking and report jobs added."""

import hashlib
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from zoco import _checks as check
from zoco._bundle import ROOT
from zoco._checks import InputError
from zoco.experiments import config
from zoco.experiments.plan import Plan
from zoco.report import contents

_AXES = ("problems", "methods", "dims", "seeds")
_KEYS = ("experiment", *_AXES, "backend", "device", "set")
_NEEDS = {  # Megabytes and minutes.
    "all": (100, 1),
    "instances": (1000, 10),
    "tuning": (1000, 60),
    "runs": (1000, 30),
    "studies": (1000, 30),
    "track": (1500, 60),
    "tables": (1000, 10),
    "figures": (1500, 10),
    "report": (1000, 10),
}
_THREADS = " ".join(f"{name}_NUM_THREADS={{threads}}" for name in ("OMP", "OPENBLAS", "MKL"))


class Workflow:
    def __init__(self, plan: Plan) -> None:
        self._plan, self.folder = plan, plan.folder
        python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
        self.command = f"{_THREADS} {python} -m zoco.experiments.job {{input[0]:q}} > {{log:q}} 2>&1"
        self._lock = FileLock(Path(plan.folder) / ".lock")
        self._add_tracking()
        self._add_report()

    @classmethod
    def from_config(cls, settings: dict[str, Any], *, owner: bool) -> "Workflow":
        """Plan from Snakemake's `--config`. Only the `owner`, and not a cluster job, locks and writes."""
        try:
            flow = cls(Plan(overrides(settings)))
            if owner:
                flow._lock.acquire(timeout=0)
                flow._plan.write()
        except Timeout as error:
            sys.exit(f"zoco: error: another workflow is running in {Path(error.lock_file).parent}")
        except (InputError, OSError) as error:
            sys.exit(f"zoco: error: {error}")
        return flow

    def check_machine(self, *, local: bool) -> None:
        try:
            if local:
                self._plan.backend.require_device()
        except InputError as error:
            sys.exit(f"zoco: error: {error}")

    def targets(self) -> list[str]:
        return [path for stage in ("track", "tables", "figures", "report") for path in self.outputs(stage)]

    def inputs(self, stage: str, name: str) -> list[str]:
        job = self._plan.jobs[stage, name]
        return [job.config, *job.inputs]

    def outputs(self, stage: str) -> list[str]:
        return self._plan.jobs[stage, "all"].outputs

    def resources(self, stage: str) -> dict[str, int | str]:
        gpu = self._plan.backend.on_gpu and stage in ("tuning", "runs")
        memory, minutes = _NEEDS[stage]
        return {
            "device": "gpu" if gpu else "cpu",
            "gpu": int(gpu),
            "mem_mb": memory * (4 if gpu else 1),
            "runtime": minutes,
        }

    def _files(self, *kinds: str) -> list[str]:
        return [path for grid in self._plan.grids.values() for kind in kinds for path in grid[kind]]

    def _add_tracking(self) -> None:
        runs, output = self._files("runs"), f"{self.folder}/tracked.json"
        server = _digest(
            os.environ.get("MLFLOW_TRACKING_URI", "").encode()
        )  # The address may hold a password.
        arguments = {"experiment": self._plan.name, "output": output, "server": server, "runs": runs}
        self._plan.add(
            "track", "all", "zoco.experiments.tracking.track", arguments, inputs=runs, outputs=[output]
        )

    def _add_report(self) -> None:
        plan, inputs = self._plan, self._files("runs", "tunings", "studies")
        kinds = contents.kinds(plan.grids)
        data = {
            "folder": self.folder,
            "grids": plan.grids,
            "conclusive": plan.experiment.conclusive,
            "published": _digest(*(path.read_bytes() for path in sorted(ROOT.glob("paper/published/*")))),
        }
        tables = [
            f"{self.folder}/tables/{name}.{suffix}"
            for name in contents.tables(kinds)
            for suffix in ("csv", "md", "tex")
        ]
        tables.append(f"{self.folder}/tables/report.json")
        figures = [
            f"{self.folder}/figures/{name}.{suffix}"
            for name in contents.figures(kinds)
            for suffix in ("pdf", "png")
        ]
        plan.add("tables", "all", "zoco.report.tables.write", data, inputs=inputs, outputs=tables)
        plan.add("figures", "all", "zoco.report.figures.write", data, inputs=inputs, outputs=figures)
        source = _digest(*(path.read_bytes() for path in sorted(ROOT.glob("paper/*.typ"))))
        arguments = {
            "folder": self.folder,
            "main": "benchmark" if kinds == {"benchmark"} else "report",
            "source": source,
        }
        plan.add(
            "report",
            "all",
            "zoco.report.pdf.write",
            arguments,
            inputs=tables + figures,
            outputs=[f"{self.folder}/report.pdf"],
        )


def overrides(settings: dict[str, Any]) -> list[str]:
    """Translate Snakemake's `--config` into Hydra's overrides."""
    check.keys("--config key", settings, _KEYS)
    found = [
        f"{group}={config.option(group, str(settings[group]))}"
        for group in ("experiment", "backend")
        if group in settings
    ]
    for axis in _AXES:
        if axis in settings:
            value = settings[axis]
            items = value if isinstance(value, list) else str(value).split(",")
            found.append(f"experiment.{axis}=[{','.join(map(str, items))}]")
    if "device" in settings:
        found.append(f"backend.device={settings['device']}")
    return found + str(settings.get("set", "")).split()


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]
