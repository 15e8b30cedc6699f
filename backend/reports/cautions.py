"""What must be said beside a report's figures, wherever they go: its PDF, the API and FHIR."""

from django.utils.translation import gettext as _

from backend.recordings.source import source_facts
from backend.reports import paper
from backend.reports.models import Report
from backend.reports.paper import Result


def on_source(report: Report) -> list[str]:
    recording = report.recording
    return [": ".join(source_facts(recording)[0]), *(flag.why for flag in recording.source_flags.all())]


def on_no_result() -> list[str]:
    return [_("The recording could not be analysed, so it says nothing about either heart.")]


def on_result(report: Report, result: Result, has_verdict: bool) -> list[str]:
    trace, cautions = result["trace"], []
    if not trace:
        cautions.append(_("This recording gives no fetal heart rate."))
    elif not has_verdict:
        cautions.append(
            _("With twins the trace may be either baby's, or each one's in turn, so it gets no verdict.")
        )
    elif trace["stv_ms"] is not None:
        source = (
            _("Short-term variation is from the ECG's beats, over %(minutes)d min.")
            if trace["origin"] == "ecg"
            else _("Short-term variation is from a monitor's trace, over %(minutes)d min.")
        )
        cautions.append(source % {"minutes": trace["stv_minutes"]})
    if report.analysis and report.analysis.fetus_is_readable is False:
        cautions.append(_("The fetal heart could not be read in most or all of this recording."))
    if result["failed"]:
        cautions.append(_("Part of the analysis failed."))
    if trace and any(mark["kind"] in paper.NOT_FETAL for mark in report.marks):
        cautions.append(_("The automatic figures include stretches that are marked as maternal or noise."))
    return cautions
