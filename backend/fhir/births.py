"""A birth, and each of its babies. A correction has new ids, and what it replaces becomes entered-in-error."""

from functools import partial

from django.db.models import Case, F, QuerySet, Value, When
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.endings.models import Baby, Birth
from backend.fhir import codes
from backend.fhir.codes import Json
from backend.fhir.entries import FINAL, IN_ERROR, Entry, Source, absent, instant


def _rows(user: User) -> QuerySet:
    return (
        Birth.objects.visible_to(user)
        .select_related("patient__clinic")
        .prefetch_related("babies")
        .annotate(
            key=F("pk"),
            at=F("born_at"),
            changed_at=Coalesce("withdrawn_at", "created_at"),
            fhir_status=Case(When(withdrawn_at__isnull=False, then=Value(IN_ERROR)), default=Value(FINAL)),
        )
    )


def _in_error() -> Json:
    return absent("error", _("This was entered in error. Do not rely on it, and delete any copy."))


def _birth(birth: Birth) -> Json:
    mode = {"code": codes.BIRTH_MODE.concept, "valueCodeableConcept": codes.BIRTH_MODES[birth.mode].concept}
    return {"valueDateTime": instant(birth.born_at, birth.patient.clinic.zone), "component": [mode]}


def _baby(baby: Baby) -> Json:
    """The baby has no record here. Its weight is a component, so that no receiver files it as the mother's."""
    measured = ((codes.BIRTH_WEIGHT, baby.weight_g), (codes.BIRTH_CENTILE, baby.centile))
    parts: list[Json] = [
        {"code": kind.concept, "valueQuantity": kind.quantity(n)} for kind, n in measured if n is not None
    ]
    if baby.neonatal_admission is not None:
        parts.append({"code": codes.NEONATAL_ADMISSION.concept, "valueBoolean": baby.neonatal_admission})
    name = _("Baby %(number)d") % {"number": baby.number}
    return {
        "contained": [{"resourceType": "Patient", "id": "baby", "name": [{"text": name}]}],
        "focus": [{"reference": "#baby", "display": name}],
        "valueCodeableConcept": codes.BABY_OUTCOMES[baby.outcome].concept,
        "component": parts,
    }


def _entries(birth: Birth) -> list[Entry]:
    parts = [(codes.BIRTH.name, codes.BIRTH, partial(_birth, birth))]
    parts += [(f"baby-{baby.number}", codes.BABY, partial(_baby, baby)) for baby in birth.babies.all()]
    return [
        Entry("Observation", f"{birth.pk}-{name}", birth, _in_error if birth.is_withdrawn else details, kind)
        for name, kind, details in parts
    ]


BIRTHS = Source("Observation", Birth, _rows, _entries, "pregnancy.read", [codes.BIRTH, codes.BABY])
