"""What the API's lists of patients' data share."""

from datetime import UTC, datetime, tzinfo
from typing import Any, ClassVar
from uuid import UUID

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.base.api_fields import MomentField, StrictSerializer
from backend.base.api_views import ApiViewSet
from backend.base.errors import RefusedError
from backend.base.moments import one_moment
from backend.patients.models import Patient


def zone_for(user: User, patient: Patient | None) -> tzinfo:
    """Return the zone of a time that has no offset: the patient's clinic's, or else the caller's."""
    holder = patient or user.memberships.filter(ended_at=None).order_by("created_at").first()
    return holder.clinic.zone if holder else UTC


def zoned(name: str, moment: datetime | None, zone: Any) -> datetime | None:
    """``name`` is the field to blame for a time that a clock change skips or repeats."""
    try:
        return moment if moment is None or moment.tzinfo else one_moment(moment, zone)
    except RefusedError as error:
        raise serializers.ValidationError({name: [str(error)]}) from error


class PatientDataFilter(StrictSerializer):
    patient = serializers.UUIDField(required=False)
    since = MomentField(required=False, help_text="It reached Duocor at this time or later.")
    before = MomentField(required=False, help_text="It reached Duocor before this time.")


class PatientDataViewSet(ApiViewSet):
    lookups: ClassVar[dict[str, str]] = {}
    """For each further filter, the lookup that it sets."""

    def get_patient(self, patient_id: UUID) -> Patient:
        user = user_of(self.request)
        return log.find(user, Patient.objects.visible_to(user), patient_id)

    def listed(self, rows: QuerySet, filters: dict[str, Any]) -> Response:
        """Answer with a page of those rows that pass the filters, and note whose they were."""
        user = user_of(self.request)
        patient = self.get_patient(filters["patient"]) if "patient" in filters else None
        arrival = {"since": f"{self.arrival_field}__gte", "before": f"{self.arrival_field}__lt"}
        for name, lookup in ({"patient": "patient"} | arrival | self.lookups).items():
            if isinstance(value := filters.get(name), datetime):
                value = zoned(name, value, zone_for(user, patient))
            if value is not None:
                rows = rows.filter(**{lookup: value})
        page = self.paginate_queryset(rows) or []
        log.record_list(
            user, f"{rows.model._meta.model_name}.listed", rows.model, [row.patient_id for row in page]
        )
        return self.get_paginated_response(self.get_serializer(page, many=True).data)
