"""Whom she can call, and whether she must. Every page shows it, and asks again while it is open."""

from dataclasses import asdict, dataclass
from typing import Any
from uuid import UUID

from django.http import HttpRequest, JsonResponse
from django.middleware.csrf import get_token
from django.urls import reverse

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant, who_must_call
from backend.alerts.checks.readings import high_for
from backend.clinics.models import Clinic, MemberRole
from backend.pathways.glucose import needs_glucose
from backend.patients.models import Patient
from backend.reports.advice import who_must_attend
from frontend.access import portal_of, roles_of
from frontend.patient.news import news_stamp


def her_records(request: HttpRequest) -> list[Patient]:
    """One for each clinic that she attends, the newest first."""
    if "her_records" not in vars(request):
        records = Patient.objects.owned_by(user_of(request)).select_related("clinic")
        vars(request)["her_records"] = list(
            records.prefetch_related("pregnancies", "pathways", "schedules").order_by("-created_at")
        )
    return vars(request)["her_records"]


@dataclass(frozen=True)
class Calling:
    user_id: str
    records: list[Patient]
    """One that has an emergency comes first: its clinic is the one to call."""
    must_call: bool
    must_attend: set[UUID]
    """The records in which a signed report tells her to come in now."""

    @property
    def clinic_to_attend(self) -> Clinic | None:
        return next((record.clinic for record in self.records if record.pk in self.must_attend), None)

    @property
    def discharged_from(self) -> str:
        """The names of the clinics that no longer watch her record."""
        return ", ".join(record.clinic.name for record in self.records if record.is_discharged)

    @property
    def speaks_of_baby(self) -> bool:
        return any(map(may_be_pregnant, self.records))

    def for_her_phone(self) -> dict[str, Any]:
        return {
            "user": self.user_id,
            "mustCall": self.must_call,
            "speaksOfBaby": self.speaks_of_baby,
            "dischargedFrom": self.discharged_from,
            "clinics": [
                {"name": record.clinic.name, "phone": record.clinic.phone} for record in self.records
            ],
            "records": [
                {
                    "clinic": record.clinic.name,
                    "comeTo": _directions(record.clinic) if record.pk in self.must_attend else None,
                    "limits": asdict(record.limits),
                    "highForS": high_for(record).total_seconds(),
                    "reading": reverse("my-reading-entry", args=[record.pk]),
                    "symptoms": reverse("my-symptoms", args=[record.pk]),
                    "glucose": reverse("my-glucose-entry", args=[record.pk]),
                    "glucoseUnit": record.clinic.glucose_unit,
                    "needsGlucose": needs_glucose(record),
                }
                for record in self.records
            ],
        }


def _directions(clinic: Clinic) -> dict[str, str]:
    return {"name": clinic.name, "address": clinic.address, "phone": clinic.phone}


def calling(request: HttpRequest) -> Calling | None:
    """None for anyone but a signed-in patient."""
    if MemberRole.PATIENT not in roles_of(request) or not (records := her_records(request)):
        return None
    if "calling" not in vars(request):
        urgent, expected = who_must_call(records), who_must_attend(records)
        ordered = sorted(
            records, key=lambda one: (one.pk not in urgent, one.pk not in expected, one.is_discharged)
        )
        vars(request)["calling"] = Calling(str(user_of(request).pk), ordered, bool(urgent), expected)
    return vars(request)["calling"]


@portal_of(MemberRole.PATIENT)
def state(request: HttpRequest) -> JsonResponse:
    """The token is for what waits on her phone, which may outlive the page and the session that made it."""
    found = calling(request)
    her = found and found.for_her_phone() | {"news": news_stamp(request)}
    return JsonResponse({"her": her, "csrfToken": get_token(request)})
