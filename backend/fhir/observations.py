"""What she measured and reported herself, and her due date."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce, Greatest
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.wording import translate
from backend.care.models.observations import (
    Change,
    MisfiledReading,
    Observation,
    Reading,
    SymptomCheck,
    UrineProtein,
)
from backend.fhir import codes
from backend.fhir.codes import Json, Kind
from backend.fhir.entries import AMENDED, FINAL, IN_ERROR, Entry, Source, absent, instant, latest, notes
from backend.patients.models import ChangeKind, Pregnancy, PregnancyChange, PregnancyState

READING_KINDS = (codes.PRESSURE, *codes.VITALS.values(), codes.PROTEIN)
HAS_KIND = {
    codes.PRESSURE: Q(systolic_mmhg__gt=0) | Q(diastolic_mmhg__isnull=False),
    **{kind: Q(**{f"{name}__isnull": False}) for name, kind in codes.VITALS.items()},
    codes.PROTEIN: Q(urine_protein__isnull=False),
}
PRELIMINARY = "preliminary"


def _values(reading: Reading) -> Iterator[tuple[Kind, Json]]:
    """Only a cuff's pressure is ever given: an estimate from a pulse wave is no vital sign."""
    if reading.systolic_mmhg or reading.diastolic_mmhg:
        parts = [_pressure_part(kind, getattr(reading, name)) for name, kind in codes.PRESSURE_PARTS.items()]
        yield codes.PRESSURE, {"method": {"text": _("Blood pressure cuff")}, "component": parts}
    for name, kind in codes.VITALS.items():
        if (value := getattr(reading, name)) is not None:
            yield kind, {"valueQuantity": kind.quantity(value)}
    if reading.urine_protein is not None:
        yield (
            codes.PROTEIN,
            {"valueCodeableConcept": {"text": str(UrineProtein(reading.urine_protein).label)}},
        )


def _pressure_part(kind: Kind, value: int | None) -> Json:
    if value is None:
        return {"code": kind.concept, **absent("error", _("It was missing or mistyped."))}
    return {"code": kind.concept, "valueQuantity": kind.quantity(value)}


def _kinds(reading: Reading) -> list[Kind]:
    measured = [reading.systolic_mmhg or reading.diastolic_mmhg]
    measured += [getattr(reading, name) for name in (*codes.VITALS, "urine_protein")]
    return [kind for kind, value in zip(READING_KINDS, measured, strict=True) if value is not None]


def _reading(reading: Reading, kind: Kind) -> Json:
    if reading.is_withdrawn:
        return struck_out(reading)
    doubts = (
        [
            _("This reading is queried, and may be mistyped: %(values)s.")
            % {"values": translate(reading.summary)}
        ]
        if reading.is_queried
        else []
    )
    if reading.is_time_queried:
        doubts.append(_("The time of this reading may be wrong."))
    if reading.cuff_import_id:
        doubts.append(_("Imported from a cuff's app. Its time is by the cuff's own clock."))
    is_her_own = reading.entered_by_id is not None and reading.entered_by_id == reading.patient.user_id
    return dict(_values(reading))[kind] | {
        "issued": instant(reading.created_at),
        "performer": [{"reference": f"Patient/{reading.patient_id}"}] if is_her_own else None,
        **notes(doubts),
    }


def struck_out(entry: Observation) -> Json:
    if entry.withdrawal == Change.MOVED:
        return withdrawn()
    return absent("error", _("This was entered in error. Do not rely on it, and delete any copy."))


def status_of_entry(*others: When) -> Case:
    return Case(When(withdrawn_at__isnull=False, then=Value(IN_ERROR)), *others, default=Value(FINAL))


def _id(row: Any, kind: Kind) -> str:
    """It names the patient, so that a moved reading is a new resource and the old one can say what became of it."""
    return f"{row.key}-{row.patient_id.hex[:8]}-{kind.name}"


def _reading_rows(user: User) -> QuerySet:
    moves = MisfiledReading.objects.filter(reading=OuterRef("pk"))
    return (
        Reading.with_withdrawn.visible_to(user)
        .select_related("patient__clinic")
        .annotate(
            key=F("pk"),
            at=F("taken_at"),
            changed_at=Greatest(
                Coalesce("withdrawn_at", "created_at"), latest("created_at", (moves, "moved_at"))
            ),
            fhir_status=status_of_entry(When(queried__isnull=False, then=Value(PRELIMINARY))),
        )
    )


def _readings(reading: Reading) -> list[Entry]:
    return [
        Entry("Observation", _id(reading, kind), reading, partial(_reading, reading, kind), kind)
        for kind in _kinds(reading)
    ]


def _misfiled_rows(user: User) -> QuerySet:
    return (
        MisfiledReading.objects.visible_to(user)
        .exclude(patient=F("reading__patient"))  # It has been moved back.
        .select_related("patient__clinic", "reading")
        .annotate(
            key=F("reading"), at=F("reading__taken_at"), changed_at=F("moved_at"), fhir_status=Value(IN_ERROR)
        )
    )


def withdrawn() -> Json:
    return absent("error", _("This was another patient's. Do not rely on it, and delete any copy."))


def _misfiled(row: MisfiledReading) -> list[Entry]:
    return [Entry("Observation", _id(row, kind), row, withdrawn, kind) for kind in _kinds(row.reading)]


def _symptom_rows(user: User) -> QuerySet:
    return (
        SymptomCheck.with_withdrawn.visible_to(user)
        .select_related("patient__clinic")
        .annotate(
            key=F("pk"),
            at=F("taken_at"),
            changed_at=Coalesce("withdrawn_at", "created_at"),
            fhir_status=status_of_entry(),
        )
    )


def _symptoms(check: SymptomCheck) -> list[Entry]:
    def details() -> Json:
        if check.is_withdrawn:
            return struck_out(check)
        return {
            "performer": [{"reference": f"Patient/{check.patient_id}"}],
            "valueBoolean": bool(check.symptoms),
            "component": [
                {"code": codes.symptom_kind(each).concept, "valueBoolean": True} for each in check.symptoms
            ],
        }

    return [Entry("Observation", f"{check.pk}-{codes.SYMPTOMS.name}", check, details, codes.SYMPTOMS)]


def _pregnancy_rows(user: User) -> QuerySet:
    changes = PregnancyChange.objects.filter(pregnancy=OuterRef("pk"))
    datings = changes.filter(kind=ChangeKind.DUE_DATE)
    return (
        Pregnancy.with_withdrawn.visible_to(user)
        .select_related("patient__clinic")
        .annotate(
            key=F("pk"),
            at=latest("created_at", (datings, "created_at")),
            changed_at=latest("created_at", (changes, "created_at")),
            fhir_status=Case(
                When(withdrawn_at__isnull=False, then=Value(IN_ERROR)),
                When(Exists(datings), then=Value(AMENDED)),
                default=Value(FINAL),
            ),
        )
    )


def _due_date(pregnancy: Pregnancy) -> list[Entry]:
    def details() -> Json:
        said = [str(pregnancy.get_fetuses_display())]
        if pregnancy.ended_on:
            ending = {"state": PregnancyState(pregnancy.state).label, "day": pregnancy.ended_on.isoformat()}
            said.insert(0, _("This pregnancy ended on %(day)s: %(state)s.") % ending)
        return {"valueDateTime": pregnancy.due_date.isoformat(), **notes(said)}

    return [Entry("Observation", f"{pregnancy.pk}-{codes.DUE_DATE.name}", pregnancy, details, codes.DUE_DATE)]


SOURCES = (
    Source(
        "Observation",
        Reading,
        _reading_rows,
        _readings,
        "reading.read",
        READING_KINDS,
        kind_conditions=HAS_KIND,
    ),
    Source("Observation", MisfiledReading, _misfiled_rows, _misfiled, "reading.read", READING_KINDS),
    Source(
        "Observation",
        SymptomCheck,
        _symptom_rows,
        _symptoms,
        "symptoms.read",
        [codes.SYMPTOMS],
        kind_conditions={codes.SYMPTOMS: Q()},
    ),
    Source("Observation", Pregnancy, _pregnancy_rows, _due_date, "pregnancy.read", [codes.DUE_DATE]),
)
