"""The example's comparison, on a tiny model's features."""

import runpy
from pathlib import Path

import mlflow
import pytest

torch = pytest.importorskip("torch")


def test_each_method_learns_and_is_logged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "unused")  # So that the example's own is undone afterwards.
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/pretrained.py"))
    torch.manual_seed(0)
    inputs = torch.randn(600, 3)
    features = torch.nn.Sequential(torch.nn.Linear(3, 12), torch.nn.Tanh())(inputs).detach()
    try:
        medians = example["compare"](example["Data"](features, (inputs[:, 0] > 0).float()), tmp_path, 1, 600)
        logged = mlflow.search_runs(experiment_names=["pretrained"])
    finally:
        mlflow.set_tracking_uri(None)
    assert sorted(logged["params.method"]) == sorted(medians)
    assert all(each["held_out_loss"] < 0.55 for each in medians.values())
    assert (tmp_path / "pretrained.png").stat().st_size > 10_000
