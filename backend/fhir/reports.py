"""A signed report as a DiagnosticReport, and its figures as Observations. No unsigned result is given.

A report and its amendments are one resource, which has the first one's id and the last one's content, so that a
system that copied it overwrites its copy. A retracted one keeps its id and loses its content.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from django.db.models import Case, Exists, F, OuterRef, Prefetch, Q, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.wording import translate
from backend.fhir import assessment, codes
from backend.fhir.codes import Json, Kind
from backend.fhir.entries import (
    AMENDED,
    FINAL,
    IN_ERROR,
    Entry,
    Source,
    absent,
    identifier,
    instant,
    latest,
    notes,
)
from backend.fhir.observations import PRELIMINARY, withdrawn
from backend.fhir.patients import device_of
from backend.patients.models import PregnancyChange
from backend.recordings.channels import channels_as_read
from backend.recordings.models import Analysis, SourceFlag
from backend.reports.assessment import structure_in_words
from backend.reports.figures import SignedFigures
from backend.reports.models import NextStep, Read, Report
from processing.review.measures import INTERVALS, MATERNAL_RATE
from processing.rhythm.babies import baby_name
from processing.signals import Role

KINDS = (
    codes.GESTATION,
    codes.TRACE,
    codes.SECOND_TRACE,
    *codes.FIGURES.values(),
    codes.TRACE_CLASS,
    *codes.CRITERIA,
)
MEASURES = {kind.name: measure for measure, kind in codes.FIGURES.items()}
BABY_NUMBERS = {
    kind.name: number
    for number, trace in ((1, codes.TRACE), (2, codes.SECOND_TRACE))
    for kind in (trace, *codes.BABY_FIGURES[number].values(), codes.CRITERIA[number - 1])
}
MAX_STRING = 2**20  # FHIR's limit.
FETUS = {"system": "http://snomed.info/sct", "code": "83418008"}


def _rows(user: User) -> QuerySet:
    """The last report of each line of amendments."""
    same = {"recording": OuterRef("recording")}
    first = Report.objects.filter(**same, amends=None, number__lt=OuterRef("number")).order_by("-number")
    final_before = Report.objects.unretracted().filter(**same, awaits="", number__lt=OuterRef("number"))
    changed_at = latest(
        "signed_at",
        (Analysis.objects.filter(**same), "created_at"),
        (SourceFlag.objects.filter(**same), "created_at"),
        (Read.objects.filter(**same), "created_at"),
        (PregnancyChange.objects.filter(pregnancy=OuterRef("recording__pregnancy")), "created_at"),
    )
    return (
        Report.objects.visible_to(user)
        .filter(amended_by=None)
        .select_related("patient__clinic", "recording", "analysis", "retraction")
        .prefetch_related(Prefetch("recording__reports", Report.objects.select_related("analysis")))
        .annotate(
            key=Case(When(amends=None, then=F("pk")), default=Subquery(first.values("pk")[:1])),
            at=Coalesce("recording__captured_at", "recording__created_at"),
            changed_at=Coalesce("retraction__retracted_at", changed_at),
            fhir_status=Case(
                When(retraction__isnull=False, then=Value(IN_ERROR)),
                When(~Q(awaits=""), then=Value(PRELIMINARY)),
                When(Q(amends=None) | ~Exists(final_before), then=Value(FINAL)),
                default=Value(AMENDED),
            ),
        )
    )


def _versions(report: Report) -> list[Report]:
    by_id = {each.pk: each for each in report.recording.reports.all()}
    line = [report]
    while line[0].amends_id:
        line.insert(0, by_id[line[0].amends_id])
    return line


def _kinds(report: Report) -> list[Kind]:
    """Tell without opening the result. What an earlier version gave stays, to say that it holds no longer."""
    kinds: set[str] = set()
    for version in _versions(report):
        if version.gestation_days is not None:
            kinds.add(codes.GESTATION.name)
        kinds |= {kind.name for kind in assessment.kinds_in(version)}
        if not (analysis := version.analysis) or not analysis.result_key:
            continue
        measures = list(version.corrections)
        if analysis.fetus_is_readable is not None:
            kinds.add(codes.TRACE.name)
            measures += codes.BABY_FIGURES[1]
        roles = [analysis.roles.get(c.name, c.role) for c in channels_as_read(report.recording)]
        if roles.count(Role.FHR) > 1:
            kinds.add(codes.SECOND_TRACE.name)
            measures += codes.BABY_FIGURES[2]
        if analysis.maternal_median_bpm is not None or Role.MHR in roles:
            measures.append(MATERNAL_RATE.code)
        if Role.CHEST in roles:
            measures += [measure.code for measure in INTERVALS.values()]
        kinds |= {codes.FIGURES[measure].name for measure in measures if measure in codes.FIGURES}
    return [kind for kind in KINDS if kind.name in kinds]


def _figure(signed: SignedFigures, measure: str) -> Json:
    figure = signed.figure(measure, is_fetal=codes.FIGURES[measure].name in BABY_NUMBERS)
    if figure.value is None:
        return absent("error" if signed.unreadable else "unknown", figure.reason or "")
    method = _("Corrected by a clinician") if figure.is_corrected else _("Measured by the program")
    return {"valueQuantity": codes.FIGURES[measure].quantity(figure.value), "method": {"text": method}}


def _trace(signed: SignedFigures, baby_number: int) -> Json:
    if signed.unreadable:
        return absent("error", signed.unreadable)
    traces = signed.result.traces if signed.result else []
    if baby_number > len(traces) or np.isnan((trace := traces[baby_number - 1]).bpm).all():
        return absent("unknown", _("It could not be measured."))
    data = " ".join("E" if np.isnan(bpm) else f"{round(bpm, 1):g}" for bpm in trace.bpm.tolist())
    if len(data) > MAX_STRING:
        return absent("unsupported", _("The trace is too long for FHIR. Export it from Duocor."))
    samples = {
        "origin": codes.TRACE.quantity(0),
        "period": 1000 / trace.rate_hz,
        "dimensions": 1,
        "data": data,
    }
    return {"valueSampledData": samples}


def _retracted(report: Report) -> Json:
    if report.retraction.is_misfiled:
        return withdrawn()
    return absent("error", _("Its recording has been withdrawn. Do not rely on it, and delete any copy."))


def _has_second_baby(signed: SignedFigures) -> bool:
    if signed.unreadable:
        return codes.SECOND_TRACE in _kinds(signed.report)
    return bool(signed.result and signed.result.second_trace)


def _is_incomplete(signed: SignedFigures) -> bool:
    return not hasattr(signed.report, "retraction") and bool(signed.unreadable)


def _observation(signed: SignedFigures, kind: Kind) -> Json:
    report: Any = signed.report
    if report.fhir_status == IN_ERROR:
        return _retracted(report)
    issued = {"issued": instant(report.signed_at), "performer": [{"display": report.signer_name}]}
    if kind is codes.GESTATION:
        if report.gestation_days is None:
            return issued | absent("unknown", _("Not known"))
        return issued | {"valueQuantity": kind.quantity(report.gestation_days)}
    number = BABY_NUMBERS.get(kind.name, 0)
    if kind is codes.TRACE_CLASS:
        body = assessment.trace_class(report)
    elif kind in codes.CRITERIA:
        body = assessment.criteria(report, number)
    else:
        body = _figure(signed, MEASURES[kind.name]) if kind.name in MEASURES else _trace(signed, number)
    if number:
        name = translate(baby_name(number)) if number > 1 or _has_second_baby(signed) else _("Fetus")
        fetus = {
            "resourceType": "BodyStructure",
            "id": "fetus",
            "location": {"coding": [FETUS], "text": name},
            "patient": {"reference": f"Patient/{report.patient_id}"},
        }
        body |= {"contained": [fetus], "focus": [{"reference": "#fetus", "display": name}]}
    return issued | body | notes(signed.cautions) | {"device": device_of(report.recording)}


def _observations(report: Any) -> Iterator[Entry]:
    signed = SignedFigures(report)
    for kind in _kinds(report):
        details, is_incomplete = partial(_observation, signed, kind), partial(_is_incomplete, signed)
        yield Entry("Observation", f"{report.key}-{kind.name}", report, details, kind, is_incomplete)


def _diagnostic_report(signed: SignedFigures) -> Json:
    report: Any = signed.report
    common = {
        "identifier": [identifier(version.pk) for version in _versions(report)],
        "issued": instant(report.signed_at),
        "performer": [{"display": report.patient.clinic.name}],
        "result": [{"reference": f"Observation/{report.key}-{kind.name}"} for kind in _kinds(report)],
    }
    if report.fhir_status == IN_ERROR:
        return common | {"conclusion": _retracted(report)["dataAbsentReason"]["text"]}
    found = " ".join(signed.automatic_findings)
    words = [
        signed.reopening,
        signed.unreadable,
        f"{_('What she should do')}: {NextStep(report.next_step).label}",
        f"{_('Message to her')}: {report.message}",
        *(f"{label}: {value}" for label, value in structure_in_words(report)),
        report.findings and f"{_('Clinical findings')}: {report.findings}",
        found and f"{_('Found by the program')}: {found}",
        "; ".join(signed.further_babies),
        *(caution for caution in signed.cautions if caution not in (signed.reopening, signed.unreadable)),
        _("Signed by %(name)s.") % {"name": report.signer},
        _("A report is about the time of its recording."),
    ]
    readers = [report.signer_name, *(read["name"] for read in report.earlier_reads)]
    conclusions = [codes.next_step_kind(report.next_step), codes.GRADES.get(report.classification)]
    return common | {
        "resultsInterpreter": [{"display": name} for name in dict.fromkeys(readers)],
        "conclusion": "\n\n".join(filter(None, words)),
        # Its advice may no longer hold, and a code could not say so.
        "conclusionCode": None
        if signed.reopening and not report.awaits
        else [kind.concept for kind in conclusions if kind],
        "presentedForm": [
            {
                "contentType": "application/pdf",
                "url": f"Binary/{report.pk}",
                "creation": instant(report.signed_at),
            }
        ],
    }


def _reports(report: Any) -> list[Entry]:
    signed = SignedFigures(report)
    details, is_incomplete = partial(_diagnostic_report, signed), partial(_is_incomplete, signed)
    return [Entry("DiagnosticReport", str(report.key), report, details, codes.REPORT, is_incomplete)]


REPORTS = Source("DiagnosticReport", Report, _rows, _reports, "report.read", [codes.REPORT])
FIGURES = Source("Observation", Report, _rows, _observations, "report.read", KINDS)
