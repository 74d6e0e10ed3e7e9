"""Forms, tables and step states, which need no napari window."""

from importlib import import_module
from importlib.resources import files

import pytest
from npe2 import PluginManifest
from qtpy.QtCore import Qt

from napari_hdsemg.decomposition.settings import DecompositionSettings
from napari_hdsemg.io.registry import READERS, WRITERS
from napari_hdsemg.model.settings import SettingsError
from napari_hdsemg.viewer.controls.forms import SettingsForm
from napari_hdsemg.viewer.controls.table import Table
from napari_hdsemg.viewer.steps.order import STEPS


def test_a_form_shows_only_the_settings_of_the_chosen_method(qapp):
    form = SettingsForm(DecompositionSettings)
    assert form.settings == DecompositionSettings()
    names = "effort", "iterations", "cov_threshold"
    assert [form.rows[name].isHidden() for name in names] == [False, True, True]
    form.controls["method"].value = "muedit"
    assert [form.rows[name].isHidden() for name in names] == [True, False, False]
    form.controls["cov_filter"].value = False
    assert form.rows["cov_threshold"].isHidden()
    assert form.advanced.content.isHidden()


def test_a_form_keeps_settings_exactly_and_names_a_bad_one(qapp):
    form = SettingsForm(DecompositionSettings, skip=("seed",))
    form.settings = settings = DecompositionSettings(seed=4, duplicate_threshold=0.3125, sil_threshold=0.85)
    assert form.settings == settings
    form.controls["sil_threshold"].value = "0,8"
    assert form.settings.sil_threshold == 0.8
    form.controls["sil_threshold"].value = "high"
    with pytest.raises(SettingsError, match="SIL threshold cannot be 'high'"):
        _ = form.settings


def test_a_table_sorts_by_value_and_keeps_its_selection(qapp):
    table, rows = Table({"Unit": "", "SIL": ""}), [(0, 9.0), (1, float("nan")), (2, 10.0)]
    table.set_rows(rows, "abc")
    table.select("a")
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert (table.ordered_keys, table.selected_keys) == (["c", "a", "b"], ["a"])
    table.set_rows(rows[:2], "ab")
    assert (table.ordered_keys, table.selected_keys) == (["a", "b"], ["a"])


def test_the_manifest_offers_every_step_and_every_format():
    offered = PluginManifest.from_file(
        files("napari_hdsemg.viewer.plugin.manifest") / "napari.yaml"
    ).contributions
    for command in offered.commands:
        module, name = command.python_name.split(":")
        assert callable(getattr(import_module(module), name))
    titles = [step.title for step in STEPS.values()]
    assert [widget.display_name for widget in offered.widgets] == ["Workflow", *titles]
    patterns = set(offered.readers[0].filename_patterns)
    readable = {f"*{each}" for reader in READERS.values() for each in reader.extensions}
    assert readable - patterns == {"*.npy"}, "Nothing in one shows it to be EMG"
    assert {writer.extensions[0] for writer in WRITERS.values()} == set(
        offered.writers[0].filename_extensions
    )
