"""A signed report's figures, for other systems. Those may show a number and drop the words beside it, so a
figure that is true only with a caution is withheld.
"""

from dataclasses import dataclass
from functools import cached_property

from django.utils.translation import gettext as _

from backend.base import active_clock
from backend.base.errors import DamagedFileError
from backend.base.wording import translate
from backend.reports import cautions, findings
from backend.reports.models import Report
from backend.reports.reviewed import result_of
from processing.review.figures import ReportedFigure, reported_figures
from processing.review.reviewed import Reviewed


@dataclass(frozen=True)
class Figure:
    measure: str
    value: float | None
    is_corrected: bool = False
    reason: str | None = None
    """Why there is no value."""


class SignedFigures:
    def __init__(self, report: Report) -> None:
        self.report = report

    @cached_property
    def _stored(self) -> Reviewed | DamagedFileError | None:
        try:
            return result_of(self.report.analysis, self.report)
        except DamagedFileError as error:
            return error

    @property
    def result(self) -> Reviewed | None:
        return None if isinstance(self._stored, DamagedFileError) else self._stored

    @property
    def unreadable(self) -> str | None:
        """Why the program's figures and findings are left out, if they are. What the signer wrote still stands."""
        if not isinstance(self._stored, DamagedFileError):
            return None
        said = _(
            "The program's figures, findings and warnings are missing here, because the stored result cannot be "
            "read. That does not mean that nothing was found. See the signed PDF."
        )
        return (
            said if self._stored.is_lost else f"{said} {_('The result is being rebuilt: ask again later.')}"
        )

    @cached_property
    def figures(self) -> list[Figure]:
        """Those that apply to the recording."""
        return [self._figure(figure) for figure in reported_figures(self.result)] if self.result else []

    def figure(self, code: str, *, is_fetal: bool) -> Figure:
        if self.unreadable:
            corrected = self.report.corrections.get(code)
            return (
                Figure(code, corrected["value"], True)
                if corrected
                else Figure(code, None, reason=self.unreadable)
            )
        is_of_twins = is_fetal and self.result and not self.result.has_verdict
        reason = _("Twins get no automatic fetal verdict.") if is_of_twins else _("It could not be measured.")
        return next((one for one in self.figures if one.measure == code), Figure(code, None, reason=reason))

    @cached_property
    def automatic_findings(self) -> list[str]:
        if self.result is None:
            return []
        limits = self.report.patient.limits
        with active_clock.override(self.report.recording.clock):
            return [*findings.fetal_lines(self.result), *findings.maternal_lines(self.result, limits)]

    @property
    def further_babies(self) -> list[str]:
        """Return the figures of a third baby, for a reader that has codes for two."""
        figures = reported_figures(self.result) if self.result else []
        values = [
            (figure, self._figure(figure).value)
            for figure in figures
            if figure.baby and figure.baby.number > 2
        ]
        return [f"{translate(figure.label)} {'–' if value is None else value}" for figure, value in values]

    @property
    def reopening(self) -> str | None:
        if not self.report.recording.awaits_review:
            return None
        if self.report.awaits:
            return cautions.preliminary()
        return _(
            "Since the report was signed, this recording has been analysed again or called into doubt. "
            "A midwife or doctor has yet to review it again."
        )

    @cached_property
    def cautions(self) -> list[str]:
        said = [self.reopening] if self.reopening else []
        if self.report.recording.captured_at is None:
            said.append(_("It is not known when this was recorded. The time given is that of its arrival."))
        report = self.report
        if not report.figures_follow_review and (
            self._has_unsigned_figures or report.corrections or report.relabels
        ):
            said.append(
                _(
                    "This report was signed before Duocor began to measure again after marks and corrections. "
                    "The automatic figures and findings in its PDF do not allow for them."
                )
            )
        with active_clock.override(report.recording.clock):
            on_result = [self.unreadable] if self.unreadable else cautions.on_result(self.result)
        return said + on_result + cautions.on_source(report)

    @property
    def _has_unsigned_figures(self) -> bool:
        """Whether the fetal figures, measured again without the marks, are others than the doctor signed."""
        return bool(self.result and self.result.review.exclusions) and not self.report.figures_follow_review

    def _figure(self, figure: ReportedFigure) -> Figure:
        is_corrected = bool(figure.correction) or figure.is_derived
        if figure.baby and not is_corrected and self._has_unsigned_figures:
            reason = _("The automatic figures include stretches that are marked as maternal or noise.")
            return Figure(figure.code, None, reason=reason)
        if figure.caution and not is_corrected:
            return Figure(figure.code, None, reason=translate(figure.caution))
        if figure.value is None:
            return Figure(figure.code, None, reason=_("It could not be measured."))
        return Figure(figure.code, round(figure.value, figure.reported.decimals or None), is_corrected)
