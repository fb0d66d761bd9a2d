import pytest

from zoco.experiments import config


@pytest.fixture
def spec(tmp_path, monkeypatch):
    """Return a function from Hydra overrides to a checked spec, and work in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def make(*overrides):
        with config.composer():
            made = config.spec_of(*config.load(list(overrides)), "test")
        made.validate()
        return made

    return make
