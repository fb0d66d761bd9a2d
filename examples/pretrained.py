"""Train a head on a pretrained image model, with a limit on the share of positives that it misses.

The task is to tell the digits 5 to 9 from 0 to 4, on the UCI digits that come with scikit-learn. A miss rate
has no gradient. Run `python examples/pretrained.py`; docs/torch.md has the results.
"""

import argparse
import itertools
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mlflow
import torch
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from torch.nn import functional

from zoco.torch import SPLM

LIMIT, BATCH, PIXELS, RECORDS = 0.02, 256, 56, 25


class Data(NamedTuple):
    features: torch.Tensor
    labels: torch.Tensor

    def rows(self, index: torch.Tensor) -> "Data":
        return Data(self.features[index], self.labels[index])

    def batch(self) -> "Data":
        return self.rows(torch.randint(len(self.labels), (BATCH,)))


Training = Callable[[torch.nn.Linear, Data], Iterator[int]]
"""Trains a head without end, and yields the forward passes of each step."""


def embed(name: str) -> Data:
    from transformers import AutoModel

    digits, model = load_digits(), AutoModel.from_pretrained(name, use_kernels=False).eval()
    images = torch.tensor(digits.images, dtype=torch.float32)[:, None] / 8 - 1
    images = functional.interpolate(images, PIXELS, mode="bicubic").expand(-1, 3, -1, -1)
    with torch.no_grad():
        features = torch.cat([model(pixel_values=part).pooler_output for part in images.split(128)])
    return Data(features, torch.tensor(digits.target >= 5).float())


def split(data: Data) -> tuple[Data, Data]:
    """Hold out a third, and standardise by the rest."""
    order = torch.randperm(len(data.labels))
    train, held = order[len(order) // 3 :], order[: len(order) // 3]
    data = Data((data.features - data.features[train].mean(0)) / data.features[train].std(0), data.labels)
    return data.rows(train), data.rows(held)


def loss_and_misses(head: torch.nn.Linear, data: Data) -> tuple[torch.Tensor, torch.Tensor]:
    score = head(data.features)[:, 0]
    loss = functional.binary_cross_entropy_with_logits(score, data.labels)
    return loss, (score[data.labels == 1] < 0).float().mean()


def zo_splm(head: torch.nn.Linear, data: Data) -> Iterator[int]:
    optimizer, calls = SPLM(head.parameters()), 0

    def closure() -> tuple[torch.Tensor, torch.Tensor]:
        nonlocal calls
        calls += 1
        loss, misses = loss_and_misses(head, batch)
        return loss, (misses - LIMIT)[None]

    while True:
        batch, calls = data.batch(), 0
        optimizer.train()
        optimizer.step(closure)
        optimizer.eval()
        yield calls


def mezo(head: torch.nn.Linear, data: Data, *, lr: float, penalty: float, radius: float) -> Iterator[int]:
    """Take central differences along one Gaussian direction (Malladi et al., 2023), with a fixed penalty."""
    head.requires_grad_(False)
    while True:
        batch, directions, values = data.batch(), [torch.randn_like(p) for p in head.parameters()], []
        for shift in (radius, -2 * radius):
            for p, direction in zip(head.parameters(), directions, strict=True):
                p.add_(direction, alpha=shift)
            loss, misses = loss_and_misses(head, batch)
            values.append(float(loss + penalty * (misses - LIMIT).clamp(min=0)))
        for p, direction in zip(head.parameters(), directions, strict=True):
            p.add_(direction, alpha=radius - lr * (values[0] - values[1]) / (2 * radius))
        yield 2


def backpropagation(head: torch.nn.Linear, data: Data, *, lr: float) -> Iterator[int]:
    """Run Adam on a Lagrangian with a sigmoid for the miss rate. The multiplier follows the true rate."""
    optimizer, multiplier = torch.optim.Adam(head.parameters(), lr), 0.0
    while True:
        batch = data.batch()
        loss, misses = loss_and_misses(head, batch)
        stand_in = torch.sigmoid(-head(batch.features[batch.labels == 1])).mean()
        optimizer.zero_grad()
        (loss + multiplier * stand_in).backward()
        optimizer.step()
        multiplier = max(0.0, multiplier + 0.1 * (float(misses) - LIMIT))
        yield 3  # A backward pass costs about two forward ones.


def run(training: Training, data: Data, seed: int, passes: int) -> list[dict[str, float]]:
    torch.manual_seed(seed)
    (train, held), head = split(data), torch.nn.Linear(data.features.shape[1], 1)
    records: list[dict[str, float]] = []
    for spent in itertools.accumulate(training(head, train)):
        if spent >= passes * (len(records) + 1) / RECORDS:
            with torch.no_grad():
                values = map(float, (*loss_and_misses(head, train), *loss_and_misses(head, held)))
            names = ("loss", "misses", "held_out_loss", "held_out_misses")
            records.append({"passes": spent} | dict(zip(names, values, strict=True)))
        if spent >= passes:
            break
    return records


def tuned(method: Callable[..., Iterator[int]], data: Data, passes: int, **grid: list[float]) -> Training:
    """On an unreported seed, choose the least held-out loss among those that keep the limit best."""

    def rank(training: Training) -> tuple[float, float]:
        end = run(training, data, 1000, passes)[-1]
        return max(end["misses"], 1.1 * LIMIT), end["held_out_loss"]

    choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return min((partial(method, **choice) for choice in choices), key=rank)


def plot(runs: dict[str, list[list[dict[str, float]]]]) -> Figure:
    figure = Figure((8, 5), layout="constrained")
    panels = dict(
        zip(
            ("loss", "misses", "held_out_loss", "held_out_misses"),
            figure.subplots(2, 2, sharex=True).flat,
            strict=True,
        )
    )
    for name, axes in panels.items():
        for colour, (label, seeds) in enumerate(runs.items()):
            for index, records in enumerate(seeds):
                curve = [[each[key] for each in records] for key in ("passes", name)]
                axes.plot(*curve, color=f"C{colour}", linewidth=0.9, label=None if index else label)
        axes.set(ylabel=name.replace("_", " "), xlabel="forward passes" if "held" in name else "")
        if "misses" in name:
            axes.axhline(LIMIT, color="black", linestyle=":", label="limit")
        axes.set_ylim(bottom=0)
    figure.legend(*panels["misses"].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def compare(data: Data, out: Path, seeds: int, passes: int) -> dict[str, dict[str, float]]:
    """Log each run to MLflow, save the plot, and return each method's medians at the end."""
    methods = {
        "ZO-SPLM": zo_splm,
        "MeZO with a penalty": tuned(
            mezo, data, passes, lr=[1e-3, 3e-3, 1e-2], penalty=[0.3, 1, 3], radius=[1e-2, 3e-2, 1e-1]
        ),
        "backpropagation": tuned(backpropagation, data, passes, lr=[3e-5, 1e-4, 3e-4, 1e-3, 3e-3]),
    }
    out.mkdir(parents=True, exist_ok=True)
    mlflow.set_tracking_uri(f"sqlite:///{out.resolve() / 'mlflow.db'}")
    mlflow.set_experiment("pretrained")
    runs = {
        label: [run(each, data, seed, passes) for seed in range(seeds)] for label, each in methods.items()
    }
    for label, seed in itertools.product(methods, range(seeds)):
        with mlflow.start_run(run_name=f"{label}, seed {seed}"):
            mlflow.log_params({"method": label, "seed": seed} | getattr(methods[label], "keywords", {}))
            for record in runs[label][seed]:
                mlflow.log_metrics(record, step=int(record["passes"]))
    plot(runs).savefig(out / "pretrained.png", dpi=110)
    return {
        label: {name: statistics.median(records[-1][name] for records in each) for name in each[0][-1]}
        | getattr(methods[label], "keywords", {})
        for label, each in runs.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="facebook/dinov2-small", help="a name on the hub, or a folder")
    parser.add_argument("--out", type=Path, default=Path("results/pretrained"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--passes", type=int, default=20_000)
    given = parser.parse_args()
    embedded = embed(given.model)
    torch.set_num_threads(1)  # The head is too small to share out.
    for method, medians in compare(embedded, given.out, given.seeds, given.passes).items():
        print(f"{method}:", ", ".join(f"{name} {value:.3g}" for name, value in medians.items()))
