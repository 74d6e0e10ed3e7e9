"""What the package declares agrees with what it is."""

import ast
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions
from pathlib import Path

import napari_hdsemg

ROOT = Path(__file__).resolve().parents[1]


def source_nodes():
    for path in (ROOT / "src").rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text("utf-8")))


def imported_modules():
    for node in source_nodes():
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for node in source_nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_plain_install_brings_all_that_is_imported_and_nothing_idle():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    declared = {re.fullmatch(r"([\w-]+)>=[\d.]+", requirement)[1] for requirement in requirements}
    providers = packages_distributions()
    outside = set(imported_modules()) - sys.stdlib_module_names - {"napari_hdsemg"}
    used = {providers[module][0].lower().replace("_", "-") for module in outside}
    # These two read our manifest and draw our layers.
    assert used | {"npe2", "vispy"} == declared


def test_the_citation_names_this_release():
    assert f"\nversion: {napari_hdsemg.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
