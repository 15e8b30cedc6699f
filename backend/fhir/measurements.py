"""Glucose, scans and laboratory tests."""

from functools import partial

from django.db.models import F, QuerySet
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.wording import translate
from backend.care.measures import FROM_A_GROWTH_CHART, Panel, Result
from backend.care.models.measurements import Measurement
from backend.fhir import codes
from backend.fhir.codes import Json, Kind
from backend.fhir.entries import Entry, Source, instant, notes
from backend.fhir.observations import status_of_entry, struck_out
from backend.fhir.reports import FETUS


def _rows(user: User) -> QuerySet:
    return (
        Measurement.with_withdrawn.visible_to(user)
        .select_related("patient__clinic")
        .annotate(
            key=F("pk"),
            at=F("taken_at"),
            changed_at=Coalesce("withdrawn_at", "created_at"),
            fhir_status=status_of_entry(),
        )
    )


def _observation(row: Measurement, result: Result, kind: Kind) -> Json:
    patient = {"reference": f"Patient/{row.patient_id}"}
    body: Json = {"effectiveDateTime": row.day.isoformat()} if row.panel == Panel.SCAN else {}
    if row.is_withdrawn:
        return body | struck_out(row)
    if result.ucum:
        body["valueQuantity"] = kind.quantity(result.value) | {"comparator": result.comparator}
    else:
        coding = {
            "system": codes.local_system(),
            "code": codes.answer_kind(result.measure, result.value).name,
        }
        body["valueCodeableConcept"] = {"coding": [coding], "text": translate(result.text)}
    if row.panel == Panel.SCAN:
        name = translate(row.baby_name) if row.baby_name else _("Fetus")
        fetus = {
            "resourceType": "BodyStructure",
            "id": "fetus",
            "location": {"coding": [FETUS], "text": name},
        }
        body |= {
            "contained": [fetus | {"patient": patient}],
            "focus": [{"reference": "#fetus", "display": name}],
        }
    return body | {
        "issued": instant(row.created_at),
        "method": {"text": row.chart} if result.measure.code in FROM_A_GROWTH_CHART else None,
        "performer": [patient] if row.entered_by_id and row.entered_by_id == row.patient.user_id else None,
        **notes([_("The time of this reading may be wrong.")] if row.is_time_queried else []),
    }


def _entries(row: Measurement) -> list[Entry]:
    entries = []
    for result in row.results:
        kind = codes.RESULTS[result.measure.code, result.ucum, row.baby or 1]
        name = result.measure.code.replace("_", "-")
        entries.append(
            Entry("Observation", f"{row.pk}-{name}", row, partial(_observation, row, result, kind), kind)
        )
    return entries


SOURCE = Source("Observation", Measurement, _rows, _entries, "measurement.read", list(codes.RESULTS.values()))
