"""What must be said beside a report's figures, wherever they go: its PDF, the API and FHIR."""

from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.recordings.source import source_facts
from backend.reports import measures, paper
from backend.reports.models import Report
from backend.reports.paper import Result
from backend.reports.trace_warnings import dangers_of, warnings_of
from processing.messages import with_messages
from processing.rhythm.babies import babies_of


def on_source(report: Report) -> list[str]:
    recording = report.recording
    return [": ".join(source_facts(recording)[0]), *(flag.why for flag in recording.source_flags.all())]


def on_no_result() -> list[str]:
    return [_("The recording could not be analysed, so it says nothing about either heart.")]


def on_result(report: Report, result: Result, has_verdict: bool) -> list[str]:
    worded = with_messages(result)
    is_multiple = measures.is_multiple(report.analysis) if report.analysis else None
    said = [*dangers_of(worded), *warnings_of(worded, is_multiple=is_multiple)]
    trace, cautions = result["trace"], [*map(translate, said), *_further_babies(result)]
    if not trace:
        cautions.append(_("This recording gives no fetal heart rate."))
    elif not has_verdict:
        cautions.append(
            _("With twins the trace may be either baby's, or each one's in turn, so it gets no verdict.")
        )
    elif trace["stv_ms"] is not None and not result.get("second_trace"):
        source = (
            _("Short-term variation is from the ECG's beats, over %(minutes)d min.")
            if trace["origin"] == "ecg"
            else _("Short-term variation is from a monitor's trace, over %(minutes)d min.")
        )
        cautions.append(source % {"minutes": trace["stv_minutes"]})
    if result.get("second_trace"):
        cautions.append(_("Baby 1 is on channel %(first)s, and baby 2 on %(second)s.") % _channels(result))
    if report.analysis and report.analysis.fetus_is_readable is False:
        cautions.append(_("The fetal heart could not be read in most or all of this recording."))
    if result["failed"]:
        cautions.append(_("Part of the analysis failed."))
    if trace and any(mark["kind"] in paper.NOT_FETAL for mark in report.marks):
        cautions.append(_("The automatic figures include stretches that are marked as maternal or noise."))
    return cautions


def _channels(result: Result) -> dict[str, str]:
    return {"first": result["trace"]["channel"], "second": result["second_trace"]["channel"]}


def _further_babies(result: Result) -> list[str]:
    """The table of figures has room for two."""
    lines = []
    for baby in babies_of(result)[2:]:
        values = measures.trace_values(baby.trace).items()
        figures = "; ".join(
            f"{measure.label} {measures.written(measure, value)}" for measure, value in values
        )
        lines.append(translate(baby.named(figures)))
    return lines
