"""A signed report's figures, for other systems. Those may show a number and drop the words beside it, so a
figure that is true only with a caution is withheld.
"""

from dataclasses import dataclass
from functools import cached_property

from django.utils.translation import gettext as _

from backend.recordings.worker import MAX_READABLE_LOSS
from backend.reports import cautions, measures, paper
from backend.reports.models import Measure, Report
from backend.reports.paper import Result
from processing.rhythm.babies import traces_of

FETAL = (*measures.FETAL, *measures.SECOND.values())


@dataclass(frozen=True)
class Figure:
    measure: Measure
    value: float | None
    is_corrected: bool = False
    reason: str | None = None
    """Why there is no value."""


class SignedFigures:
    def __init__(self, report: Report) -> None:
        self.report = report

    @cached_property
    def has_verdict(self) -> bool:
        return bool(self.report.analysis and measures.has_verdict(self.report.analysis, self.result or {}))

    @cached_property
    def result(self) -> Result | None:
        analysis = self.report.analysis
        return analysis.load_result() if analysis and analysis.result_key else None

    @cached_property
    def _automatic(self) -> dict[Measure, float | None]:
        return measures.automatic_values(self.result, has_verdict=self.has_verdict) if self.result else {}

    @property
    def figures(self) -> list[Figure]:
        """Those that apply to the recording."""
        return [self.figure(measure) for measure in self._automatic]

    def figure(self, measure: Measure) -> Figure:
        if measure in self._automatic and (correction := self.report.corrections.get(measure)):
            return Figure(measure, _rounded(measure, correction["value"]), is_corrected=True)
        value = self._automatic.get(measure)
        reason = self._doubt(measure) if measure in FETAL else None
        if reason or value is None:
            return Figure(measure, None, reason=reason or _("It could not be measured."))
        return Figure(measure, _rounded(measure, value))

    def _doubt(self, measure: Measure) -> str | None:
        analysis = self.report.analysis
        if any(mark["kind"] in paper.NOT_FETAL for mark in self.report.marks):
            return _("The automatic figures include stretches that are marked as maternal or noise.")
        if analysis is None or measure in (Measure.SIGNAL_LOSS, Measure.SECOND_SIGNAL_LOSS):
            return None
        if not self.has_verdict:
            return _("Twins get no automatic fetal verdict.")
        second = (self.result or {}).get("second_trace")
        if (
            second
            and second["may_be_same_baby"]
            and (measure not in measures.FETAL or measures.is_multiple(analysis))
        ):
            return _("Two fetal channels may have followed one heart, so a twin may not have been recorded.")
        if second:
            is_unread = self.traces[0 if measure in measures.FETAL else 1]["signal_loss"] > MAX_READABLE_LOSS
        else:
            is_unread = analysis.fetus_is_readable is False
        if is_unread:
            return _("The fetal heart could not be read in most or all of this recording.")
        return None

    @cached_property
    def traces(self) -> list[Result]:
        """Each baby's as it was drawn: without what the doctor marked as maternal or noise."""
        return traces_of(paper.with_marks(self.result, self.report.marks)) if self.result else []

    @property
    def reopening(self) -> str | None:
        if not self.report.recording.awaits_review:
            return None
        return _(
            "Since the report was signed, this recording has been analysed again or called into doubt. "
            "A doctor has yet to review it again."
        )

    @cached_property
    def cautions(self) -> list[str]:
        report, said = self.report, [self.reopening] if self.reopening else []
        if report.recording.captured_at is None:
            said.append(_("It is not known when this was recorded. The time given is that of its arrival."))
        on_result = (
            cautions.on_result(report, self.result, self.has_verdict)
            if self.result
            else cautions.on_no_result()
        )
        return said + on_result + cautions.on_source(report)


def _rounded(measure: Measure, value: float) -> float:
    return round(value, measures.SCALES[measure].decimals or None)
