"""A report as a PDF for the hospital record, in the clinic's language and time zone.

All that people wrote reaches report.typ as JSON strings, which Typst never reads as markup.
"""

import json
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from typing import Any

import typst
from django.conf import settings
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.reports import cautions, drawing, measures, paper
from backend.reports.models import MarkKind, NextStep, Report
from backend.reports.paper import Result
from backend.reports.pdf_mother import mothers_heart
from processing.gestation import format_gestation
from processing.messages import clock


@dataclass(frozen=True)
class Documents:
    pdf: bytes
    trace_svg: str | None


def make_documents(report: Report) -> Documents:
    clinic = report.patient.clinic
    with translation.override(clinic.language), timezone.override(clinic.zone):
        content, trace_svg = _words(report), None
        if report.analysis and report.analysis.result_key:
            result = report.analysis.load_result()
            has_verdict = measures.has_verdict(report.analysis, result)
            content["measurements"] = _measurements(report, result, has_verdict)
            content["cautions"] += cautions.on_result(report, result, has_verdict)
            content["mother"] = mothers_heart(report, result, _by_whom)
            if paper.has_trace(result):
                marked = paper.with_marks(
                    result if has_verdict else measures.without_verdict(result), report.marks
                )
                drawn = drawing.draw(marked, clinic.paper_cm_per_min)
                content |= _trace(marked, drawn, clinic.paper_cm_per_min)
                content["cautions"] += _bound(drawn)
                trace_svg = drawing.svg_of(drawn.strips)
        else:
            content["cautions"] += cautions.on_no_result()
    pdf = typst.compile(
        files(__package__).joinpath("report.typ").read_bytes(),
        sys_inputs={"report": json.dumps(content)},
        ignore_system_fonts=True,
    )
    return Documents(pdf, trace_svg)


def _moment(when: datetime | str) -> str:
    local = timezone.localtime(datetime.fromisoformat(when) if isinstance(when, str) else when)
    return formats.date_format(local, "j E Y, H:i")


def _words(report: Report) -> dict[str, Any]:
    recording, analysis, clinic = report.recording, report.analysis, report.patient.clinic
    born = formats.date_format(report.patient_born_on, "j E Y")
    facts = [
        (_("Date of birth"), born),
        (_("Gestation"), "–" if report.gestation_days is None else format_gestation(report.gestation_days)),
        (_("Recorded"), _moment(recording.captured_at) if recording.captured_at else _("Not known")),
        (_("Received"), _moment(recording.created_at)),
        (_("Length"), clock(analysis.duration_s) if analysis and analysis.duration_s else "–"),
    ]
    signature = [
        _("Signed by %(name)s, %(time)s")
        % {"name": report.signer_name, "time": f"{_moment(report.signed_at)} ({clinic.time_zone})"}
    ]
    if earlier := report.amends:
        signature.append(
            _("This amends and replaces the report signed by %(name)s, %(time)s.")
            % {"name": earlier.signer_name, "time": _moment(earlier.signed_at)}
        )
    texts = ((_("Message to her"), report.message), (_("Clinical findings"), report.findings))
    is_demo = settings.IS_DEMO
    footer = [
        _("This is a demo. The people and their recordings are simulated.") if is_demo else "",
        _("Duocor has no regulatory clearance, and does not replace a clinician's judgement."),
    ]
    return {
        "language": clinic.language[:2],
        "title": _("Report on a recording"),
        "clinic": f"{clinic.name} · {clinic.phone}",
        "patient": report.patient_name,
        "identity": f"{report.patient_name} · {born}",
        "facts": facts,
        "next_step": [_("What she should do"), str(NextStep(report.next_step).label)],
        "texts": [(heading, text.replace("\r\n", "\n")) for heading, text in texts if text],
        "signature": signature,
        "footer": " ".join(footer).strip(),
        "reference": f"Duocor {analysis.version} · {report.pk}" if analysis else str(report.pk),
        "marks_heading": _("Marked stretches"),
        "marks": [
            {
                "stretch": f"{clock(mark['start_s'])}–{clock(mark['end_s'])}",
                "kind": str(MarkKind(mark["kind"]).label),
                "text": mark["text"],
                "by": f"{mark['by']}, {_moment(mark['at'])}",
            }
            for mark in report.marks
        ],
        "columns": [_("Measurement"), _("Automatic"), _("Corrected")],
        "measurements": [],
        "cautions": cautions.on_source(report),
        "mother": None,
        "strips": [],
    }


def _by_whom(correction: Result) -> str:
    by = f"{correction['by']}, {_moment(correction['at'])}"
    return f"{by}: {correction['text']}" if correction["text"] else by


def _measurements(report: Report, result: Result, has_verdict: bool) -> list[dict[str, str]]:
    rows, values = [], measures.automatic_values(result, has_verdict=has_verdict)
    for measure, value in values.items():
        row = {"name": measures.label_among(measure, values), "automatic": measures.written(measure, value)}
        if correction := report.corrections.get(measure):
            row["corrected"] = measures.written(measure, correction["value"])
            row["by"] = _by_whom(correction)
        rows.append(row)
    return rows


def _trace(result: Result, drawn: drawing.Drawing, cm_per_min: int) -> dict[str, Any]:
    scale = {"speed": cm_per_min, "bpm": paper.PAPERS[cm_per_min].bpm_per_cm}
    return {
        "scale": _("%(speed)d cm/min and %(bpm)d bpm/cm, when printed at actual size on A4.") % scale,
        "strip_mm": drawing.WIDTH_MM,
        "strips": [
            {
                "heading": _("Trace from %(start)s to %(end)s")
                % {"start": clock(strip.start_s), "end": clock(strip.end_s)},
                "svg": drawing.svg_of([strip]),
                "height_mm": strip.height_mm,
            }
            for strip in drawn.strips
        ],
        "legend": [
            {
                "name": translate(name),
                "colour": (drawing.LINES | drawing.FILLS)[code],
                "is_line": code in drawing.LINES,
                "is_dashed": code == "baseline",
            }
            for code, name in paper.legend_keys(result)
        ],
    }


def _bound(drawn: drawing.Drawing) -> list[str]:
    if not drawn.strips_left_out:
        return []
    counts = {"printed": len(drawn.strips), "all": len(drawn.strips) + drawn.strips_left_out}
    return [
        _(
            "Only %(printed)d of the trace's %(all)d strips are printed: first those with marks, then those with "
            "decelerations or episodes, then the earliest. The whole trace is kept in Duocor."
        )
        % counts
    ]
