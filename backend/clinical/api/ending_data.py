"""A patient's birth and discharge, as the API gives them with her record."""

from typing import Any

from django.db.models import Prefetch
from rest_framework import serializers

from backend.base.api_fields import NumberField, PersonSerializer, StrictSerializer
from backend.clinical.births import HEAVIEST_G, LIGHTEST_G
from backend.endings.models import BabyOutcome, Birth, BirthMode, Discharge, DischargeGround


class BabySerializer(StrictSerializer):
    outcome = serializers.ChoiceField(BabyOutcome.values)
    weight_g = serializers.IntegerField(
        min_value=LIGHTEST_G, max_value=HEAVIEST_G, allow_null=True, default=None
    )
    centile = NumberField(min_value=0, max_value=100, allow_null=True, default=None)
    neonatal_admission = serializers.BooleanField(allow_null=True, default=None)


class BirthSerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="A correction has a new one.")
    born_at = serializers.DateTimeField()
    mode = serializers.ChoiceField(BirthMode.values)
    babies = BabySerializer(many=True)
    entered_by = PersonSerializer()


class DischargeSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    discharged_at = serializers.DateTimeField(source="created_at")
    discharged_by = PersonSerializer()
    ground = serializers.ChoiceField(DischargeGround.values)
    follow_up = serializers.CharField()
    carer = serializers.CharField()
    carer_phone = serializers.CharField()
    letter_sha256 = serializers.CharField()


def ending_prefetches() -> list[Prefetch]:
    born = Birth.objects.counted().select_related("entered_by").prefetch_related("babies")
    in_force = Discharge.objects.in_force().select_related("discharged_by").defer("letter")
    return [
        Prefetch("births", born, to_attr="counted_births"),
        Prefetch("discharges", in_force, to_attr="discharges_in_force"),
    ]


def birth_data(patient: Any) -> Any:
    pregnancy = patient.latest_pregnancy
    found = [birth for birth in patient.counted_births if pregnancy and birth.pregnancy_id == pregnancy.pk]
    return BirthSerializer(found[0]).data if found else None


def discharge_data(patient: Any) -> Any:
    return DischargeSerializer(patient.discharges_in_force[0]).data if patient.discharges_in_force else None
