"""Her parity, her allergies and her consent to home monitoring."""

from functools import partial
from typing import Any

from django.db.models import Case, F, OuterRef, Q, QuerySet, Value, When
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.care.models.consent import Consent
from backend.clinical.consent import latest_decision
from backend.fhir import codes
from backend.fhir.codes import Json
from backend.fhir.entries import FINAL, IN_ERROR, TIMELESS, Entry, Source, latest
from backend.patients.models import Patient, PatientEdit, Pregnancy

TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
NO_KNOWN_ALLERGY = {"system": "http://snomed.info/sct", "code": "716186003"}


def _coded(system: str, code: str) -> Json:
    return {"coding": [{"system": f"{TERMINOLOGY}/{system}", "code": code}]}


def _pregnancy_rows(user: User) -> QuerySet:
    edits = PatientEdit.objects.filter(patient=OuterRef("patient"))
    withdrawals = Pregnancy.with_withdrawn.filter(pk=OuterRef("pk"))
    return (
        Pregnancy.with_withdrawn.visible_to(user)
        .exclude(parity=None)
        .select_related("patient__clinic")
        .annotate(
            key=F("pk"),
            at=F("created_at"),
            changed_at=latest("created_at", (edits, "created_at"), (withdrawals, "withdrawn_at")),
            fhir_status=Case(When(withdrawn_at__isnull=False, then=Value(IN_ERROR)), default=Value(FINAL)),
        )
    )


def _parity(pregnancy: Pregnancy) -> list[Entry]:
    details = {"valueInteger": pregnancy.parity}.copy
    return [Entry("Observation", f"{pregnancy.pk}-{codes.PARITY.name}", pregnancy, details, codes.PARITY)]


def _asked_rows(user: User) -> QuerySet:
    """One who has not been asked has no resource, so that nobody takes her for having no allergy."""
    return Patient.objects.visible_to(user).exclude(has_allergies=None).annotate(key=F("pk"), at=TIMELESS)


def _allergies(patient: Patient) -> list[Entry]:
    """They are kept as one text, and splitting it would be a guess."""
    none_known = {"coding": [NO_KNOWN_ALLERGY], "text": _("No known allergies")}
    details = {
        "clinicalStatus": _coded("allergyintolerance-clinical", "active"),
        "code": {"text": patient.allergies} if patient.has_allergies else none_known,
        "patient": {"reference": f"Patient/{patient.pk}"},
    }
    return [Entry("AllergyIntolerance", str(patient.pk), patient, details.copy)]


def _consent_rows(user: User) -> QuerySet:
    rows = Consent.objects.visible_to(user).select_related("patient__clinic", "taken_by")
    return rows.annotate(key=F("pk"), at=F("created_at"))


def _consent(consent: Any) -> Json:
    """Only her latest decision is active. It permits or denies."""
    status = "active" if consent == latest_decision(consent.patient) else "inactive"
    return {
        "status": IN_ERROR if consent.is_withdrawn else status,
        "scope": _coded("consentscope", "treatment"),
        "category": [codes.CONSENT.concept],
        "patient": {"reference": f"Patient/{consent.patient_id}"},
        "dateTime": consent.decided_on.isoformat(),
        "organization": [{"display": consent.patient.clinic.name}],
        "policyRule": {"text": str(codes.CONSENT.text)},
        "provision": {"type": "permit" if consent.is_given else "deny"},
    }


def _consents(consent: Consent) -> list[Entry]:
    return [Entry("Consent", str(consent.pk), consent, partial(_consent, consent))]


SOURCES = (
    Source(
        "Observation",
        Pregnancy,
        _pregnancy_rows,
        _parity,
        "pregnancy.read",
        [codes.PARITY],
        kind_conditions={codes.PARITY: Q()},
    ),
    Source("AllergyIntolerance", Patient, _asked_rows, _allergies, "patient.read", patient_path="pk"),
    Source("Consent", Consent, _consent_rows, _consents, "consent.read"),
)
