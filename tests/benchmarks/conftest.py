from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def load(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr(import_module("harness"), "WORK", tmp_path)
    return import_module
