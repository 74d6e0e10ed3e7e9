"""Going through the queue of suspects, and deciding on the discharge whose waveform is on show."""

from bisect import bisect

from napari_hdsemg.analysis.sureness import sureness_of
from napari_hdsemg.editing import edits
from napari_hdsemg.editing.apply import Edit
from napari_hdsemg.editing.merge_split import FEWEST_TO_RELEARN
from napari_hdsemg.editing.suspects import Suspect, stretch_of
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.unit import MotorUnit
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


def remedy_by_hand(suspect: Suspect, unit: MotorUnit) -> str:
    if suspect.kind == "unit":
        return "F flags it"
    # The ring is on the outermost discharge also where the doubt is about those beyond it.
    may_lack = suspect.reason.endswith(("start earlier", "end later"))
    return "Del deletes it" if suspect.sample in unit.discharges and not may_lack else "Click to add"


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
        """A review makes an unsure end count as sure, so the user must have had that end before them."""
        editor = self._editor
        unseen = [end for end in self._unsure_ends(editor.unit) if end[:2] not in editor.display.seen_ends]
        if unseen:
            self._show_end(*unseen[0], "If this end is right, press V again.")
        elif editor.display.proposed is None:
            self._actions.review()
        else:
            self._make(edits.MarkReviewed(editor.unit.id))

    def next_end(self) -> None:
        editor = self._editor
        ends = sorted(end for unit in editor.recording.units for end in self._unsure_ends(unit))
        if not ends:
            raise HdsemgError("No unsure end is left that a look could settle.")
        place = bisect(ends, (editor.unit.id, editor.display.compared or -1), key=lambda end: end[:2])
        place %= len(ends)
        editor.display.close_look()
        self._show_end(*ends[place], f"V if it is right, U for the next ({place + 1} of {len(ends)}).")

    def _unsure_ends(self, unit: MotorUnit) -> list[tuple[int, int, str]]:
        """The unit's id, the sample and the reason of each that a review would settle."""
        return [
            (unit.id, int(unit.discharges[0 if doubt.kind == "start" else -1]), doubt.reason)
            for doubt in sureness_of(self._editor.recording, unit).doubts
            if doubt.kind in ("start", "end") and doubt.n_errors and not unit.flagged
        ]

    def _show_end(self, unit_id: int, sample: int, reason: str, keys: str) -> None:
        self._go_to(unit_id, sample, sample)
        self._editor.display.compared = sample
        self._editor.say(f"Unit {unit_id} {reason}. {keys}", "warning")

    def _go_to(self, unit_id: int, first: int, last: int) -> None:
        editor, rate = self._editor, self._editor.recording.sampling_rate
        editor.session.unit_id = unit_id
        editor.session.window = first / rate - _MARGIN_S, last / rate + _MARGIN_S
        editor.show_unit()
        editor.redraw()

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
        then = self._go_on if self._editor.display.proposed else None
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
            text = f"{said} Nothing left to check."
            if n_unsure := sum(bool(self._unsure_ends(each)) for each in recording.units):
                text += f" U leads through the unsure ends of {counted(n_unsure, 'unit')}."
            editor.say(text.strip(), "good")
            editor.redraw()
            return
        suspect = pending[0]
        stretches = {"piece": (suspect.sample, suspect.sample), "unit": (0, recording.n_samples)}
        self._go_to(suspect.unit_id, *stretches.get(suspect.kind, stretch_of(suspect)))
        editor.display.proposed = suspect
        editor.display.compared = None if suspect.kind in ("unit", "gap") else suspect.sample
        keys = f"Y {proposed_action(suspect)}"
        if suspect.fix is None:
            keys = remedy_by_hand(suspect, editor.unit)
            # A review would pass over the unit's other suspects.
            if [each.unit_id for each in pending].count(suspect.unit_id) == 1:
                keys += ", V marks the unit as right"
        reason = suspect.reason[0].lower() + suspect.reason[1:]
        editor.say(f"{said} Unit {suspect.unit_id}: {reason}. {keys}, N skips.".strip(), "warning")
