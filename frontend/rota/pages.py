"""What the pages of teams and the rota share. They show no patient, so administrators use them too."""

from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole
from frontend.clinic.choosing import clinics_of

ROLES = (*CLINICIAN_ROLES, MemberRole.ADMIN)


def found(request: HttpRequest, rows: QuerySet, pk: UUID) -> Any:
    user = user_of(request)
    row = log.find(user, rows.filter(clinic__in=Clinic.objects.where(user, *ROLES)), pk)
    timezone.activate(row.clinic.zone)
    return row


def frame(request: HttpRequest, clinic: Clinic) -> dict[str, Any]:
    return {"clinic": clinic, "clinics": clinics_of(request, *ROLES)}


def url_in(clinic: Clinic, route: str, **query: Any) -> str:
    return reverse(route, query={"clinic": str(clinic.pk), **query})
