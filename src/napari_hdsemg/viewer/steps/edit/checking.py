"""Going through the queue of suspects, and deciding on the discharge whose waveform is on show."""

from collections.abc import Callable

from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import Edit
from napari_hdsemg.editing.merge_split import FEWEST_TO_RELEARN
from napari_hdsemg.editing.suspects import Suspect, stretch_of
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.wording import counted
from napari_hdsemg.viewer.steps.edit.actions import Actions
from napari_hdsemg.viewer.steps.edit.editor import Editor
from napari_hdsemg.viewer.steps.edit.scene import proposed_action

_MARGIN_S = 1.5


def _takes_the_emg(edit: Edit) -> bool:
    if isinstance(edit, edits.GiveDischarges):
        return len(edit.samples) >= FEWEST_TO_RELEARN
    if isinstance(edit, edits.ReplaceDischarges):
        return edit.relearn
    return isinstance(edit, edits.Merge | edits.Split)


class Checking:
    def __init__(self, editor: Editor, actions: Actions) -> None:
        self._editor, self._actions = editor, actions

    def next(self) -> None:
        """Skip the suspect on show, if there is one."""
        self._editor.session.require_idle()
        if (suspect := self._editor.display.proposed) is not None:
            self._editor.background.queue.skip(suspect)
        self._editor.say("")
        self._go_on()

    def previous(self) -> None:
        """Back to the suspect that was skipped last, or to the worst if an edit has since removed that."""
        editor = self._editor
        editor.session.require_idle()
        if (skipped := editor.background.queue.unskip()) is None:
            raise HdsemgError("No suspect was skipped. Undo takes back a fix that you accepted.")
        editor.background.with_queue(
            lambda pending: self._show([skipped] if skipped in pending else pending, "")
        )

    def accept(self) -> None:
        suspect = self._editor.display.proposed
        if suspect is None or suspect.fix is None:
            raise HdsemgError("No fix is on show. N goes to the next suspect.")
        self._make(suspect.fix)

    def give_to_rival(self) -> None:
        editor, suspect = self._editor, self._editor.display.proposed
        if suspect is not None and isinstance(suspect.fix, edits.GiveDischarges):
            self._make(suspect.fix)
            return
        sample = self._compared()
        waveforms = editor.background.waveforms(editor.unit, sample, editor.display.proposed_rival)
        if isinstance(waveforms, str) or waveforms.rival is None:
            raise HdsemgError("No rival is on show for this discharge.")
        self._make(
            edits.GiveDischarges(editor.unit.id, (sample,), waveforms.rival.unit_id, lag=waveforms.rival.lag)
        )

    def delete(self) -> None:
        self._make(edits.DeleteDischarges(self._editor.unit.id, (self._compared(),)))

    def review(self) -> None:
        """In the queue, the next is the next suspect; otherwise the next unit."""
        if self._show_unseen_end():
            return
        if self._editor.display.proposed is None:
            self._actions.review()
        else:
            self._make(edits.MarkReviewed(self._editor.unit.id))

    def _show_unseen_end(self) -> bool:
        """A review makes an unsure end count as sure, so the user must have had that end before them."""
        editor, unit = self._editor, self._editor.unit
        for doubt in sureness_of(editor.recording, unit).doubts:
            if doubt.kind not in ("start", "end") or not doubt.n_errors:
                continue
            end = int(unit.discharges[0 if doubt.kind == "start" else -1])
            if (unit.id, end) not in editor.display.seen_ends:
                editor.show_unit()
                editor.centre_on(end / editor.recording.sampling_rate, 2 * _MARGIN_S)
                editor.say(f"Unit {unit.id} {doubt.reason}. If this end is right, press V again.", "warning")
                return True
        return False

    def flag(self) -> None:
        if self._editor.display.proposed is None:
            self._actions.flag()
        else:
            self._make(edits.Flag([self._editor.unit.id]))

    def _compared(self) -> int:
        sample = self._editor.display.compared
        if sample is None or sample not in self._editor.unit.discharges:
            raise HdsemgError("No discharge is on show. Right-click one to see its waveform.")
        return sample

    def _make(self, edit: Edit) -> None:
        then: Callable[[], None] | None = self._go_on if self._editor.display.proposed else None
        if _takes_the_emg(edit):
            self._actions.in_background(edit, "Computing the pulse trains", then=then)
            return
        self._actions.at_once(edit)
        if then is not None:
            then()

    def _go_on(self) -> None:
        said = self._editor.message
        self._editor.display.close_look()
        self._editor.background.finish_scoring()
        self._editor.background.with_queue(lambda pending: self._show(pending, said))

    def _show(self, pending: list[Suspect], said: str) -> None:
        editor, recording = self._editor, self._editor.recording
        if not pending:
            n_unsure = sum(
                any(sureness_of(recording, each).unsure_ends) for each in recording.units if not each.flagged
            )
            text = f"{said} Nothing left to check."
            if n_unsure:
                units = counted(n_unsure, "unit")
                text += f" An end stays unsure in {units}; V marks a unit that you have checked."
            editor.say(text.strip(), "good")
            editor.redraw()
            return
        suspect = pending[0]
        editor.session.unit_id = suspect.unit_id
        editor.show_unit()
        editor.display.proposed = suspect
        editor.display.compared = None if suspect.kind in ("unit", "gap") else suspect.sample
        first_s, last_s = (sample / recording.sampling_rate for sample in stretch_of(suspect))
        if suspect.kind == "piece":
            first_s = last_s = suspect.sample / recording.sampling_rate
        if suspect.kind == "unit":
            editor.session.window = 0, recording.duration_s
        else:
            editor.session.window = first_s - _MARGIN_S, last_s + _MARGIN_S
        keys = f"Y {proposed_action(suspect)}, N skips."
        if suspect.fix is None:
            keys = "No sure fix: click to edit, or N to go on."
        reason = suspect.reason[0].lower() + suspect.reason[1:]
        editor.say(f"{said} Unit {suspect.unit_id}: {reason}. {keys}".strip(), "warning")
        editor.redraw()
