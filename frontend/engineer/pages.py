"""What the engineer's pages share."""

from typing import Any, TypeVar
from uuid import UUID

from django import forms
from django.core.paginator import Page, Paginator
from django.db import models
from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Clinic, MemberRole
from frontend.clinic.choosing import chosen_clinic, clinics_of

PAGE_SIZE = 50
Row = TypeVar("Row", bound=models.Model)


def open_clinic(request: HttpRequest) -> Clinic:
    clinic = chosen_clinic(request, MemberRole.ENGINEER)
    timezone.activate(clinic.zone)
    return clinic


def managed(request: HttpRequest, model: type[Row], pk: UUID) -> Row:
    """Return a row of the fleet of one of his clinics, or answer 404."""
    engineer = user_of(request)
    row = log.find(engineer, model.objects.managed_by(engineer), pk)  # type: ignore[attr-defined]
    timezone.activate(row.clinic.zone)
    return row


def managed_part(request: HttpRequest, model: type[Row], whole: str, pk: UUID) -> Row:
    """As ``managed``, for a row whose clinic is that of the row in its field ``whole``."""
    engineer = user_of(request)
    clinics = Clinic.objects.where(engineer, MemberRole.ENGINEER)
    row = log.find(engineer, model._default_manager.filter(**{f"{whole}__clinic__in": clinics}), pk)
    timezone.activate(getattr(row, whole).clinic.zone)
    return row


def context_of(request: HttpRequest, clinic: Clinic, **more: Any) -> dict[str, Any]:
    return {
        "clinic": clinic,
        "clinics": clinics_of(request, MemberRole.ENGINEER),
        "at": f"?clinic={clinic.pk}",
        **more,
    }


def page_of(request: HttpRequest, rows: Any, parameter: str = "page") -> Page:
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get(parameter))


class ClinicForm(forms.Form):
    """Its choices of rows are those of one clinic, whatever queryset they were declared with."""

    def __init__(self, clinic: Clinic, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for field in self.fields.values():
            if isinstance(field, forms.ModelChoiceField) and field.queryset is not None:
                field.queryset = field.queryset.filter(clinic=clinic)
