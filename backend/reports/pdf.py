"""A report as a PDF for the hospital record, in the clinic's language and time zone.

All that people wrote reaches report.typ as JSON strings, which Typst never reads as markup.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.conf import settings
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from backend.base import active_clock
from backend.base.active_clock import ends_of, exact_stretch
from backend.base.recording_clock import length_in_words
from backend.base.wording import translate
from backend.reports import cautions, colours, drawing, findings, paper
from backend.reports.assessment import GRADED, WRITTEN, limits_for, structure_in_words
from backend.reports.headline import headline_of
from backend.reports.models import MarkKind, NextStep, Report
from backend.reports.mother import count_rows, relabelled
from backend.reports.reads import earlier_signatures
from backend.reports.reviewed import result_of
from backend.reports.typesetting import isolated, typeset
from processing.gestation import format_gestation
from processing.review import criteria_wording, mother
from processing.review.entries import Entry, Mark
from processing.review.figures import ReportedFigure, reported_figures
from processing.review.measures import INTERVALS, has_chest_lead
from processing.review.reviewed import Reviewed


@dataclass(frozen=True)
class Documents:
    pdf: bytes
    trace_svg: str | None


def make_documents(report: Report, copy_in: str = "") -> Documents:
    """``copy_in`` is the language of a copy of a report that is signed already."""
    clinic = report.patient.clinic
    language = copy_in or clinic.language
    with (
        translation.override(language),
        timezone.override(clinic.zone),
        active_clock.override(report.recording.clock),
    ):
        content, trace_svg = _words(report, language), None
        result = result_of(report.analysis, report)
        content["cautions"] = cautions.on_result(result) + cautions.on_source(report)
        if result:
            content["headline"] = _headline(report, result)
            content["measurements"] = [_measurement(figure) for figure in reported_figures(result)]
            content["marks"] = [_mark(mark) for mark in result.review.marks]
            content["findings"] = findings.fetal_lines(result)
            content["mother"] = _mothers_heart(report, result)
        if result and paper.has_trace(result):
            drawn = drawing.draw(result, clinic.paper_cm_per_min)
            content |= _trace(result, drawn, clinic.paper_cm_per_min)
            content["cautions"] += _bound(drawn)
            trace_svg = drawing.svg_of(drawn.strips)
        if copy_in:
            content["signature"] += _on_copy(report)
        return Documents(typeset("report.typ", content), trace_svg)


def _on_copy(report: Report) -> list[str]:
    sentence = _(
        "This is a copy in your language. What the midwife or doctor wrote is not translated, and the program's "
        "figures and cautions are as Duocor gives them now. The signed PDF has the SHA-256 hash %(hash)s."
    )
    return [sentence % {"hash": report.pdf_sha256}]


def written_time(when: datetime) -> str:
    return formats.date_format(timezone.localtime(when), "j E Y, H:i")


def _words(report: Report, language: str) -> dict[str, Any]:
    recording, analysis, clinic = report.recording, report.analysis, report.patient.clinic
    born = formats.date_format(report.patient_born_on, "j E Y")
    facts = [
        (_("Date of birth"), born),
        (_("Gestation"), "–" if report.gestation_days is None else format_gestation(report.gestation_days)),
        (_("Recorded"), written_time(recording.captured_at) if recording.captured_at else _("Not known")),
        (_("Received"), written_time(recording.created_at)),
        (_("Length"), length_in_words(analysis.duration_s) if analysis and analysis.duration_s else "–"),
    ]
    signature = [
        _("Signed by %(name)s, %(time)s")
        % {
            "name": isolated(report.signer),
            "time": f"{written_time(report.signed_at)} ({clinic.time_zone})",
        }
    ]
    signature += map(isolated, earlier_signatures(report))
    if report.awaits:
        signature.insert(0, cautions.preliminary())
    if earlier := report.amends:
        signature.append(
            _("This amends and replaces the report signed by %(name)s, %(time)s.")
            % {"name": isolated(earlier.signer_name), "time": written_time(earlier.signed_at)}
        )
    texts = ((_("Message to her"), report.message), (_("Clinical findings"), report.findings))
    footer = [
        _("This is a demo. The people and their recordings are simulated.") if settings.IS_DEMO else "",
        _("Duocor has no regulatory clearance, and does not replace a clinician's judgement."),
    ]
    return {
        "language": language[:2],
        "title": _("Report on a recording"),
        "clinic": f"{isolated(clinic.name)} · {clinic.phone}",
        "patient": isolated(report.patient_name),
        "identity": f"{isolated(report.patient_name)} · {born}",
        "facts": facts,
        "next_step": [_("What she should do"), str(NextStep(report.next_step).label)],
        "headline": None,
        "structure": _structure(report),
        "texts": [(heading, isolated(text.replace("\r\n", "\n"))) for heading, text in texts if text],
        "signature": signature,
        "footer": " ".join(footer).strip(),
        "reference": f"Duocor {analysis.version} · {report.pk}" if analysis else str(report.pk),
        "marks_heading": _("Marked stretches"),
        "marks": [],
        "findings_heading": _("Found by the program in the fetal trace"),
        "findings": [],
        "columns": [_("Measurement"), _("Automatic"), _("Corrected")],
        "measurements": [],
        "mother": None,
        "strips": [],
    }


def _headline(report: Report, result: Reviewed) -> dict[str, Any]:
    headline = headline_of(result, limits_for(report.recording))
    criteria = [f"{translate(criteria_wording.TITLE)}. {' '.join(headline.criteria)}"] * bool(
        headline.criteria
    )
    movements = (
        [_("Movements that she marked: %(count)d.") % {"count": len(result.movements_s)}]
        if result.movements_s
        else []
    )
    return {
        "heading": _("Found by the program"),
        "worst": headline.worst,
        "is_dangerous": headline.is_dangerous,
        "lines": [*criteria, *movements],
    }


def _structure(report: Report) -> dict[str, Any]:
    """The grades stand in one row, and what was typed under them."""
    return {
        "grades": structure_in_words(report, GRADED),
        "texts": [(label, isolated(text)) for label, text in structure_in_words(report, WRITTEN)],
    }


def _by_whom(entry: Entry) -> str:
    by = f"{isolated(entry.by)}, {written_time(entry.made_at)}"
    return f"{by}: {isolated(entry.text)}" if entry.text else by


def _mark(mark: Mark) -> dict[str, str]:
    return {
        "stretch": exact_stretch(mark.start_s, mark.end_s),
        "kind": str(MarkKind(mark.kind).label),
        "text": isolated(mark.text),
        "by": f"{isolated(mark.by)}, {written_time(mark.made_at)}",
    }


def _measurement(figure: ReportedFigure) -> dict[str, str]:
    def written(value: float | None) -> str:
        return "–" if value is None else formats.number_format(f"{value:.{figure.reported.decimals}f}")

    row = {"name": translate(figure.label), "automatic": written(figure.automatic)}
    if figure.correction or figure.is_derived:
        by = _by_whom(figure.correction) if figure.correction else _("Worked out from the corrected values.")
        row |= {"corrected": written(figure.value), "by": by}
    return row


def _mothers_heart(report: Report, result: Reviewed) -> dict[str, Any] | None:
    if not (result.maternal or has_chest_lead(result)):
        return None
    sentence = _("Group %(number)d (beats: %(count)d) is relabelled from “%(automatic)s” to “%(name)s”.")
    return {
        "heading": _("The mother's heart"),
        "findings": findings.maternal_lines(result, report.patient.limits),
        "counts": [
            (str(kind.label), str(automatic), str(reviewed) if reviewed != automatic else "")
            for kind, automatic, reviewed in count_rows(result)
        ],
        "notes": [
            *(f"{sentence % vars(row)} {_by_whom(row.entry)}" for row in relabelled(result)),
            *(translate(note) for note in dict.fromkeys(_mothers_notes(result)) if note),
        ],
    }


def _mothers_notes(result: Reviewed) -> Iterator[str | None]:
    if result.maternal and (lost_s := sum(item.end_s - item.start_s for item in result.maternal.loss)):
        lengths = {
            "lost": length_in_words(max(lost_s, 1)),
            "length": length_in_words(result.recording.duration_s),
        }
        yield _("Her beats could not be read for %(lost)s of %(length)s.") % lengths
    yield mother.missing_ecg_note(result)
    yield mother.calibration_said(result)
    if (waves := mother.waves_of(result)) and waves.median_beat:
        yield _("The intervals are those of her median beat in lead %(lead)s. QTc is Fridericia's.") % vars(
            waves
        )
    if stretch := mother.qtc_stretch_of(result):
        sentence = _("From %(start)s to %(end)s her median beat has QT %(qt_ms)d ms and QTc %(qtc_ms)d ms.")
        yield sentence % {**vars(stretch), **ends_of(stretch.start_s, stretch.end_s)}
    yield from (figure.reason for figure in reported_figures(result) if figure.measure in INTERVALS.values())


def _trace(result: Reviewed, drawn: drawing.Drawing, cm_per_min: int) -> dict[str, Any]:
    scale = {"speed": cm_per_min, "bpm": paper.PAPERS[cm_per_min].bpm_per_cm}
    return {
        "scale": _("%(speed)d cm/min and %(bpm)d bpm/cm, when printed at actual size on A4.") % scale,
        "strip_mm": drawing.WIDTH_MM,
        "strips": [
            {
                "heading": _("Trace from %(start)s to %(end)s") % ends_of(strip.start_s, strip.end_s),
                "svg": drawing.svg_of([strip]),
                "height_mm": strip.height_mm,
            }
            for strip in drawn.strips
        ],
        "legend": legend_of(result),
    }


def legend_of(result: Reviewed) -> list[dict[str, Any]]:
    return [
        {
            "name": translate(name),
            "colour": (colours.LINES[code], 1) if code in colours.LINES else colours.FILLS[code],
            "is_line": code in colours.LINES,
            "is_dashed": code == "baseline",
        }
        for code, name in paper.legend_keys(result)
    ]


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
