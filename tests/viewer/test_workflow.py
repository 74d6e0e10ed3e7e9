from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from qtpy import QtWidgets
from qtpy.QtCore import Qt

from napari_hdsemg.viewer.steps.order import STEPS

CAN_TAKE_FILES = "rms_quality", "covisi", "validate", "bursts", "study"
CONTROLS = QtWidgets.QPushButton, QtWidgets.QCheckBox, QtWidgets.QComboBox, QtWidgets.QAbstractSpinBox


def test_every_step_fits_the_dock_and_shows_its_scene_or_says_what_it_needs(window, small_recording):
    bare = replace(small_recording.with_units([]), auxiliary=(), grids=())
    without_emg = replace(small_recording, emg=np.empty((0, small_recording.n_samples)), grids=())
    workflow = window.workspace.workflow
    # One test for all three, because building the thirteen widgets is the slow part.
    for recording, can_decompose in ((None, False), (bare, True), (without_emg, False)):
        window.session.load(recording)
        for name in STEPS:
            window.press(workflow.buttons[name])
            widget = window.stage.owner
            assert widget.step == name
            if widget.needs() is not None:
                assert not window.viewer.layers
            elif recording is not None and name not in CAN_TAKE_FILES:
                assert window.scene is not None, name
            assert not any(layer.editable for layer in window.viewer.layers), name
            scroller = widget.native.findChild(QtWidgets.QScrollArea)
            assert scroller.widget().width() <= scroller.viewport().width(), name
            controls = [
                each for each in widget.native.findChildren(QtWidgets.QWidget) if isinstance(each, CONTROLS)
            ]
            assert [each for each in controls if each.isVisible() and not each.toolTip()] == [], name
        assert (workflow.pages["decompose"].needs() is None) == can_decompose
    size = window.workspace.main_window.size()
    assert (size.width(), size.height()) == (1366, 768)
    assert window.canvas.width() > 950


def test_a_column_has_one_name_and_one_explanation_in_every_step(users_napari, small_recording):
    users_napari.session.load(small_recording)
    tips = defaultdict(set)
    for name in ("decompose", "covisi", "edit", "analyse"):
        for table in users_napari.show(name).native.findChildren(QtWidgets.QTableView):
            header = partial(table.model().headerData, orientation=Qt.Orientation.Horizontal)
            for column in range(table.model().columnCount()):
                tips[header(column)].add(header(column, role=Qt.ItemDataRole.ToolTipRole))
    assert not {"n", "CoV", "Acc."} & set(tips)
    for heading, word in (
        ("SIL", "Silhouette"),
        ("PNR", "noise"),
        ("CoVISI", "variation"),
        ("Accuracy", "true"),
    ):
        (tip,) = tips[heading]
        assert word in tip
