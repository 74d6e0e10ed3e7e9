"""A study in the real window. Jobs run in the batch's own thread, on units that came with the files."""

import threading
from dataclasses import replace
from time import monotonic, sleep

import pytest
from qtpy.QtCore import QCoreApplication, QEvent

from napari_hdsemg import read, unit_table, write
from napari_hdsemg.model.history import with_edit
from napari_hdsemg.model.step import Step
from napari_hdsemg.preprocessing.line_noise.step import LineNoiseSettings
from napari_hdsemg.study import cluster
from napari_hdsemg.study.job import run_job
from napari_hdsemg.study.recipe import Recipe, read_recipe, write_recipe
from napari_hdsemg.viewer.workspace.saving import save

QUICK = {name: {"skip": True} for name in ("inspect", "line_noise", "decompose", "clean", "covisi")}


@pytest.fixture
def gate(monkeypatch):
    """While it is clear, a batch waits before the file c.h5."""
    gate = threading.Event()
    gate.set()

    def run_here(jobs, n_workers, on_end, on_poll):
        for job in jobs:
            while job.file.label == "c.h5" and not gate.wait(0.02):
                on_poll([job], 1)
            on_end(job, *run_job(job))

    monkeypatch.setattr(cluster, "run_locally", run_here)
    monkeypatch.setattr("napari_hdsemg.viewer.steps.study.batch._LOOK_EVERY_S", 0)
    return gate


@pytest.fixture
def study(window, gate, tmp_path, small_recording):
    """The widget with a study open and a recipe chosen."""
    for name in "abc":
        write(small_recording, tmp_path / "raw" / f"{name}.h5")
    (tmp_path / "raw" / "broken.otb+").write_bytes(b"no archive")
    write_recipe(Recipe.from_mapping(QUICK), tmp_path / "quick.toml")
    widget = window.show("study")
    window.answers += [tmp_path / "raw", tmp_path / "quick.toml"]
    window.press("Open study…")
    window.press("From a file…")
    return widget


def wait_until(window, condition):
    deadline = monotonic() + 120
    while not condition():
        assert monotonic() < deadline
        window.settle()
        sleep(0.02)
    window.settle()


def states(widget):
    return [status.state for status in widget.statuses]


def run_batch(window, widget):
    window.press("Run batch")
    wait_until(window, lambda: not widget.batch.running)


def test_from_a_batch_through_the_review_and_back_tomorrow(window, study, tmp_path):
    session, results = window.session, tmp_path / "raw" / "hdsemg_results"
    assert states(study) == ["waiting"] * 4
    run_batch(window, study)
    assert states(study) == ["to review", "to review", "failed", "to review"]
    assert "3 done, 1 failed" in study.message
    window.click("files", 1, 2)
    assert [file.label for file in study.table.selected_keys] == ["broken.otb+"]

    window.press("Next to review")
    assert (session.recording.source, window.workspace.front().step) == (results / "a.h5", "edit")
    for _ in range(3):
        window.key("V")
    window.press("Study")
    window.press("Reviewed, next")
    assert all(unit.reviewed for unit in read(results / "a.h5").units)
    assert session.recording.source == results / "b.h5"
    first, *others = session.recording.units
    session.update(with_edit(session.recording, "Flag", [replace(first, flagged=True), *others]))
    save(window.workspace, results / "b_edited.h5")
    session.unit_id, session.window = 2, (1.0, 2.5)
    window.press("Study")
    assert states(study) == ["reviewed", "in review", "failed", "to review"]

    wait_until(window, lambda: not study._bookmark_delay.isActive())
    session.load(None)
    window.show("open")
    window.workspace.workflow.pages.pop("study").native.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    tomorrow = window.show("study")
    assert states(tomorrow) == ["reviewed", "in review", "failed", "to review"]
    assert tomorrow.recipes.source.current == "As last time"
    window.press("Continue")
    place = session.recording.source, window.workspace.front().step, session.unit_id, session.window
    assert place == (results / "b_edited.h5", "edit", 2, (1.0, 2.5))


def test_finishing_a_file_settles_no_end_unseen(window, study, unsure_recording, tmp_path):
    write(unsure_recording, tmp_path / "raw" / "a.h5", overwrite=True)
    run_batch(window, study)
    window.press("Next to review")
    for answer, name in (("Check them", "a.h5"), ("Leave them in doubt", "b.h5")):
        window.press("Study")
        window.answers.append(answer)
        window.press("Reviewed, next")
        assert (window.session.recording.name, window.workspace.front().step) == (name, "edit")
    saved = read(tmp_path / "raw" / "hdsemg_results" / "a.h5")
    assert (saved.unit(0).reviewed, saved.unit(2).reviewed) == (False, True)
    assert unit_table(saved)["end_verdict"][0] == "unsure"
    assert states(study)[0] == "in review"


def test_a_batch_goes_on_while_files_are_opened_and_can_be_stopped(window, study, gate):
    gate.clear()
    window.press("Run batch")
    wait_until(window, lambda: states(study) == ["to review", "to review", "failed", "waiting"])
    window.press("Next to review")
    assert (window.session.recording.name, study.batch.running) == ("a.h5", True)
    window.press("Study")
    window.press("Stop")
    wait_until(window, lambda: not study.batch.running)
    assert "has stopped" in study.message
    gate.set()
    run_batch(window, study)
    assert "2 unchanged" in study.message
    window.press("This window's")
    window.answers.append("Cancel")
    window.press("Run batch")
    assert "differ" in window.asked[-1]
    assert not study.batch.running


def test_the_recipe_holds_the_windows_settings(window, small_recording, tmp_path):
    done = Step(name="line_noise", settings=LineNoiseSettings(method="iir").model_dump(mode="json"))
    recording = small_recording.with_step(done).with_step(Step(name="covisi", status="skipped"))
    window.show("decompose", recording).form.controls["effort"].value = "thorough"
    widget = window.show("study")
    window.press("Run batch")
    assert "Open study" in widget.message
    widget.recipes.exports["muedit"].value = True
    window.answers.append(tmp_path / "recipe.toml")
    window.press("Save recipe…")
    recipe = read_recipe(tmp_path / "recipe.toml")
    assert {name: chosen for name, chosen in recipe.choices().items() if chosen} == {
        "line_noise": {"method": "iir"},
        "decompose": {"effort": "thorough"},
        "export": {"formats": ["discharges", "muedit"]},
    }
    assert recipe.skipped == {"force", "segments", "covisi"}
