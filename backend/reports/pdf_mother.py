"""The part of a report's PDF on the mother's own heart. It never says that nothing was found."""

from collections.abc import Callable
from typing import Any

from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.reports import mother
from backend.reports.models import Report
from backend.reports.mother import Result
from processing.messages import Message, clock

MAX_TIMES = 6


def mothers_heart(report: Report, result: Result, by_whom: Callable[[Result], str]) -> dict[str, Any] | None:
    """``by_whom`` words the author, time and reason of a correction."""
    if not (result["maternal"] or mother.has_chest_lead(result)):
        return None
    beyond = mother.beyond_limits(result, report.corrections, report.relabels, report.patient.limits)
    relabelled = _("Group %(number)d (beats: %(count)d) is relabelled from “%(automatic)s” to “%(name)s”.")
    return {
        "heading": _("The mother's heart"),
        "findings": [*map(translate, beyond.values()), *_findings(result)],
        "counts": [
            (str(kind.label), str(automatic), str(standing) if standing != automatic else "")
            for kind, automatic, standing in mother.count_rows(result, report.relabels)
        ],
        "notes": [
            *(f"{relabelled % mother.described(result, row)} {by_whom(row)}" for row in report.relabels),
            *_notes(report, result),
        ],
    }


def _findings(result: Result) -> list[str]:
    """A line for each kind, so that a day's recording takes no more room than a strip."""
    findings, lines = mother.findings_of(result), []
    for kind, name in mother.FINDINGS.items():
        found = [item for item in findings if item["kind"] == kind]
        if not found or kind == "premature_beat":
            continue
        longest = sorted(found, key=lambda item: item["start_s"] - item["end_s"])[:MAX_TIMES]
        times = "; ".join(_when(item) for item in sorted(longest, key=lambda item: item["start_s"]))
        sentence = (
            _("%(name)s: %(times)s.")
            if len(found) <= MAX_TIMES
            else _("%(name)s: %(count)d in all. The longest: %(times)s.")
        )
        lines.append(sentence % {"name": name, "count": len(found), "times": times})
    return lines


def _when(item: Result) -> str:
    if item["interval_ms"]:
        return f"{clock(item['start_s'])}, {_('%(interval_ms)d ms') % item}"
    stretch = f"{clock(item['start_s'])}–{clock(item['end_s'])}"
    return f"{stretch}, {_('%(bpm)d bpm') % item}" if item["bpm"] else stretch


def _notes(report: Report, result: Result) -> list[str]:
    notes = []
    if lost_s := sum(item["end_s"] - item["start_s"] for item in mother.part(result, "loss") or ()):
        lengths = {"lost": clock(max(lost_s, 1)), "length": clock(result["recording"]["duration_s"])}
        notes.append(_("Her beats could not be read for %(lost)s of %(length)s.") % lengths)
    if missing_ecg_note := mother.missing_ecg_note(result):
        notes.append(translate(missing_ecg_note))
    if calibration := mother.calibration_said(result):
        notes.append(translate(calibration))
    if (waves := mother.part(result, "waves")) and waves["median_beat"]:
        notes.append(
            _("The intervals are those of her median beat in lead %(lead)s. QTc is Fridericia's.") % waves
        )
    if stretch := mother.qtc_stretch_of(result):
        sentence = _("From %(start)s to %(end)s her median beat has QT %(qt_ms)d ms and QTc %(qtc_ms)d ms.")
        notes.append(
            sentence % {**stretch, "start": clock(stretch["start_s"]), "end": clock(stretch["end_s"])}
        )
    for reason in dict.fromkeys(mother.reasons_of(result).values()):
        stored = result["wording"].get(reason)
        notes.append(translate(Message.from_json(stored) if stored else reason))
    if report.relabels:
        notes.append(_("Runs and alerts go by the automatic classes."))
    return notes
