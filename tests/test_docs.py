"""The examples of the manual run as printed."""

import json
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, code_blocks, write_examples

from zoco._cli import main

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/solver.md", "docs/examples.md"])
def test_python_examples_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = (
        [text for language, name, text in code_blocks(page) if language == "python" and not name],
        {},
    )
    assert blocks
    for text in blocks:
        exec(text, names)
        assert names.pop("result").success


def test_the_program_example(tmp_path, monkeypatch):
    write_examples("docs/programs.md", tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    assert main(["solve", str(tmp_path / "problem.yaml")]) == 0
    x = json.loads((tmp_path / "problem.result.json").read_text())["x"]
    assert x["height"] == pytest.approx(2 * x["radius"], rel=1e-2)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", (ROOT / page).read_text())
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []
