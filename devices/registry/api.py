"""The fleet, for its engineers. Nothing here leads to a patient."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import StrictSerializer
from backend.base.api_views import ApiViewSet
from backend.clinics.models import Clinic
from devices.firmware.status import SlotStatus
from devices.registry.fleet import Concern, FleetRow, fleet_of
from devices.registry.models.hardware import Purpose
from devices.registry.models.units import Stage, Unit


class SlotSerializer(serializers.Serializer):
    slot = serializers.CharField(source="name")
    expected = serializers.CharField(source="expected.version", allow_null=True)
    reported = serializers.CharField(source="version", help_text="Empty if it never reported this slot.")
    standing = serializers.ChoiceField(SlotStatus.values, source="status")


class UnitSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="unit.pk")
    clinic = serializers.UUIDField(source="unit.clinic_id")
    serial = serializers.CharField(source="unit.serial")
    model = serializers.CharField(source="unit.model.name")
    revision = serializers.CharField(source="unit.model.revision")
    purpose = serializers.ChoiceField(Purpose.values, source="unit.model.purpose")
    profile = serializers.CharField(source="unit.profile.name", allow_null=True)
    concentrator = serializers.UUIDField(source="unit.concentrator_id", allow_null=True)
    bus_address = serializers.IntegerField(source="unit.bus_address", allow_null=True)
    stage = serializers.ChoiceField(Stage.choices, source="unit.stage")
    concerns = serializers.ListField(child=serializers.ChoiceField(Concern.values))
    firmware = SlotSerializer(source="slots", many=True)
    calibration_due_on = serializers.DateField(source="unit.calibration_due_on", allow_null=True)
    last_contact_at = serializers.DateTimeField(source="unit.last_contact_at", allow_null=True)
    battery_percent = serializers.IntegerField(source="unit.battery_percent", allow_null=True)
    clock_offset_s = serializers.FloatField(source="unit.clock_offset_s", allow_null=True)
    signal_loss = serializers.FloatField(source="unit.signal_loss", allow_null=True)
    notes = serializers.CharField(source="unit.notes")
    registered_at = serializers.DateTimeField(source="unit.created_at")


class UnitFilter(StrictSerializer):
    clinic = serializers.UUIDField(required=False)
    serial = serializers.CharField(required=False, max_length=64, help_text="The whole of it, in any case.")
    stage = serializers.ChoiceField(Stage.values, required=False)
    concern = serializers.ChoiceField(Concern.values, required=False)


def _fleet_rows(units: Any) -> dict[UUID, FleetRow]:
    clinics: Sequence[Clinic] = list(Clinic.objects.filter(pk__in=units.values("clinic")))
    return {row.unit.pk: row for clinic in clinics for row in fleet_of(clinic)}


class UnitViewSet(ApiViewSet):
    queryset = Unit.objects.none()
    serializer_class = UnitSerializer

    @extend_schema(parameters=[UnitFilter], responses=answers({200: UnitSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """The units of an engineer's clinics, the last registered first."""
        filters = self.query_as(UnitFilter)
        lookups = {"clinic": "clinic", "serial": "serial__iexact", "stage": "stage"}
        units = Unit.objects.managed_by(user_of(request)).filter(
            **{lookup: filters[name] for name, lookup in lookups.items() if name in filters}
        )
        rows = _fleet_rows(units)
        if concern := filters.get("concern"):
            units = units.filter(pk__in=[pk for pk, row in rows.items() if concern in row.concerns])
        # One that was registered a moment ago has no row yet.
        page = [rows[unit.pk] for unit in self.paginate_queryset(units) or () if unit.pk in rows]
        return self.get_paginated_response(UnitSerializer(page, many=True).data)

    @extend_schema(responses=answers({200: UnitSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One unit, with its firmware and what needs attention."""
        engineer = user_of(request)
        unit = log.find(engineer, Unit.objects.managed_by(engineer), pk)
        return Response(UnitSerializer(fleet_of(unit.clinic, only=unit)[0]).data)
