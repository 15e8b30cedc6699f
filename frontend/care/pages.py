"""What the care pages share: whose record is open, and paging."""

from dataclasses import dataclass
from uuid import UUID

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient

PAGE_SIZE = 30


def open_patient(request: HttpRequest, pk: UUID, action: str) -> Patient:
    """Return the doctor's patient. Times on the page are from here on those of her clinic."""
    user = user_of(request)
    patient = log.read(user, Patient.objects.treated_by(user).select_related("clinic"), pk, action)
    timezone.activate(patient.clinic.zone)
    return patient


@dataclass(frozen=True)
class OwnRecords:
    """A woman may be a patient of two clinics; ``?record=`` says which she has open."""

    open: Patient
    all: list[Patient]


def open_own_record(request: HttpRequest, action: str) -> OwnRecords:
    user = user_of(request)
    hers = list(Patient.objects.owned_by(user).select_related("clinic").order_by("created_at"))
    wanted = request.GET.get("record")
    patient = next((record for record in hers if wanted in (None, str(record.pk))), None)
    if patient is None:
        raise Http404
    log.record(user, action, patient)
    timezone.activate(patient.clinic.zone)
    return OwnRecords(patient, hers)


def page_of(request: HttpRequest, rows: QuerySet) -> Page:
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
