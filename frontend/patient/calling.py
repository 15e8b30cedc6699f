"""Whom she can call, and whether she must. Every page shows it, and asks again while it is open."""

from dataclasses import asdict, dataclass
from typing import Any

from django.http import HttpRequest, JsonResponse
from django.middleware.csrf import get_token
from django.urls import reverse

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant, who_must_call
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from frontend.access import portal_of, roles_of


def her_records(request: HttpRequest) -> list[Patient]:
    """One for each clinic that she attends, the newest first."""
    if "her_records" not in vars(request):
        records = Patient.objects.owned_by(user_of(request)).select_related("clinic")
        vars(request)["her_records"] = list(records.prefetch_related("pregnancies").order_by("-created_at"))
    return vars(request)["her_records"]


@dataclass(frozen=True)
class Calling:
    user_id: str
    records: list[Patient]
    """One that has an emergency comes first: its clinic is the one to call."""
    must_call: bool

    @property
    def speaks_of_baby(self) -> bool:
        return any(map(may_be_pregnant, self.records))

    def for_her_phone(self) -> dict[str, Any]:
        return {
            "user": self.user_id,
            "mustCall": self.must_call,
            "speaksOfBaby": self.speaks_of_baby,
            "clinics": [
                {"name": record.clinic.name, "phone": record.clinic.phone} for record in self.records
            ],
            "records": [
                {
                    "clinic": record.clinic.name,
                    "limits": asdict(record.limits),
                    "reading": reverse("my-reading-entry", args=[record.pk]),
                    "symptoms": reverse("my-symptoms", args=[record.pk]),
                }
                for record in self.records
            ],
        }


def calling(request: HttpRequest) -> Calling | None:
    """None for anyone but a signed-in patient."""
    if MemberRole.PATIENT not in roles_of(request) or not (records := her_records(request)):
        return None
    if "calling" not in vars(request):
        urgent = who_must_call(records)
        ordered = sorted(records, key=lambda record: record.pk not in urgent)
        vars(request)["calling"] = Calling(str(user_of(request).pk), ordered, bool(urgent))
    return vars(request)["calling"]


@portal_of(MemberRole.PATIENT)
def state(request: HttpRequest) -> JsonResponse:
    """The token is for what waits on her phone, which may outlive the page and the session that made it."""
    found = calling(request)
    return JsonResponse({"her": found and found.for_her_phone(), "csrfToken": get_token(request)})
