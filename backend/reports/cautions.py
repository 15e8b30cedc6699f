"""What must be said beside a report's figures, wherever they go: its PDF, the API and FHIR."""

from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.recordings.source import in_force, source_facts
from backend.reports.models import Report
from processing.review.figures import UNREAD
from processing.review.reviewed import Reviewed
from processing.review.twins import NO_VERDICT
from processing.review.warnings import dangers_of, warnings_of
from processing.rhythm.result import Origin


def on_source(report: Report) -> list[str]:
    recording = report.recording
    doubts = [flag.why for flag in in_force(recording.source_flags.all())]
    return [": ".join(source_facts(recording)[0]), *doubts, *filter(None, [recording.change_of_clocks])]


def on_result(result: Reviewed | None) -> list[str]:
    if result is None:
        return [_("The recording could not be analysed, so it says nothing about either heart.")]
    cautions = [*dangers_of(result), *warnings_of(result)]
    if (trace := result.trace) is None:
        cautions.append(_("This recording gives no fetal heart rate."))
    elif second := result.second_trace:
        channels = {"first": trace.channel, "second": second.channel}
        cautions.append(_("Baby 1 is on channel %(first)s, and baby 2 on %(second)s.") % channels)
    elif not result.has_verdict:
        cautions.append(NO_VERDICT)
    elif trace.stv_ms is not None:
        source = (
            _("Short-term variation is from the ECG's beats, over %(minutes)d min.")
            if trace.origin is Origin.ECG
            else _("Short-term variation is from a monitor's trace, over %(minutes)d min.")
        )
        cautions.append(source % {"minutes": trace.stv_minutes})
    if result.fetus_is_readable is False:
        cautions.append(UNREAD)
    if result.failed:
        cautions.append(_("Part of the analysis failed."))
    return [translate(caution) for caution in cautions]


def preliminary() -> str:
    return _("This report is preliminary: its advice could not wait for a second signature. Follow it now.")
