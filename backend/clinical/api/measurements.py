from typing import Any
from uuid import UUID

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.alerts.calling import who_must_call
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import MomentField, NumberField, PersonSerializer, StrictSerializer
from backend.base.lengths import LONGEST_VALUE
from backend.care.measures import MEASURES, Panel, Result
from backend.care.models.measurements import BABIES, MAX_CHART_LENGTH, Measurement
from backend.care.models.observations import ObservationQuerySet
from backend.clinical.api.patients import MUST_CALL
from backend.clinical.api.readings import (
    ReadingFilter,
    ReadingMoveSerializer,
    ReadingViewSet,
    ReadingWithdrawalSerializer,
)
from backend.clinical.measurements import record_measurement
from backend.clinical.observation_changes import correct_measurement, move_entry, withdraw_entry
from backend.patients.api import PatientDataViewSet, zoned
from backend.patients.models import Patient


@extend_schema_field(OpenApiTypes.ANY)
class _ValueField(NumberField):
    """A number, or the word of a measure that has no unit."""

    def to_internal_value(self, data: Any) -> Any:
        is_word = isinstance(data, str) and len(data) <= LONGEST_VALUE and data.isalpha()
        return data if is_word else super().to_internal_value(data)

    def to_representation(self, value: Any) -> Any:
        return value


class ResultSerializer(StrictSerializer):
    measure = serializers.ChoiceField(list(MEASURES))
    value = _ValueField(help_text="A number, or one of the measure's words.")
    unit = serializers.CharField(
        max_length=20, default="", allow_blank=True, help_text="In UCUM. Every number needs one."
    )
    comparator = serializers.ChoiceField(["<", ">"], default="", allow_blank=True)

    def to_representation(self, result: Result) -> dict[str, Any]:
        return {"measure": result.measure.code, "unit": "", "comparator": ""} | result.to_json()


class MeasurementSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient = serializers.UUIDField(source="patient_id")
    panel = serializers.ChoiceField(Panel.values)
    taken_at = serializers.DateTimeField(help_text="Of a scan, only the day counts.")
    received_at = serializers.DateTimeField(source="created_at")
    results = ResultSerializer(many=True, help_text="Each in the unit that it was entered in.")
    baby = serializers.IntegerField(allow_null=True)
    chart = serializers.CharField()
    is_time_queried = serializers.BooleanField()
    withdrawn_at = serializers.DateTimeField(allow_null=True, help_text="If set, do not rely on the values.")
    withdrawn_by = PersonSerializer(allow_null=True)
    withdrawn_reason = serializers.CharField()
    replaced_by = serializers.UUIDField(source="replaced_by_id", allow_null=True, help_text="Its correction.")


class EnteredMeasurementSerializer(MeasurementSerializer):
    must_call = serializers.SerializerMethodField(help_text=MUST_CALL)

    def get_must_call(self, row: Measurement) -> bool:
        return bool(who_must_call([row.patient]))


class MeasurementFilter(ReadingFilter):
    panel = serializers.ChoiceField(Panel.values, required=False)


class _ContentSerializer(StrictSerializer):
    results = ResultSerializer(
        many=True, help_text="One glucose value, one baby's scan, or one set of tests."
    )
    taken_at = MomentField(required=False, allow_null=True)
    baby = serializers.IntegerField(
        min_value=BABIES[0],
        max_value=BABIES[-1],
        allow_null=True,
        default=None,
        help_text="Needed for a scan in a multiple pregnancy.",
    )
    chart = serializers.CharField(
        max_length=MAX_CHART_LENGTH,
        allow_blank=True,
        default="",
        help_text="Needed with a centile of growth.",
    )


class NewMeasurementSerializer(_ContentSerializer):
    patient = serializers.UUIDField()
    sender_key = serializers.UUIDField(
        allow_null=True, default=None, help_text="New for each entry, so that a retry is kept once."
    )


class MeasurementCorrectionSerializer(_ContentSerializer, ReadingWithdrawalSerializer):
    pass


def _arguments(given: dict[str, Any], patient: Patient) -> dict[str, Any]:
    return given | {
        "results": [Result.from_json(each["measure"], each) for each in given["results"]],
        "taken_at": zoned("taken_at", given.get("taken_at"), patient.clinic.zone),
    }


class MeasurementViewSet(PatientDataViewSet):
    queryset = Measurement.objects.none()
    serializer_class = MeasurementSerializer
    lookups = ReadingViewSet.lookups | {"panel": "panel"}

    @extend_schema(parameters=[MeasurementFilter], responses=answers({200: MeasurementSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """Glucose, scans and laboratory tests, the last to arrive first."""
        filters = self.query_as(MeasurementFilter)
        counted = Measurement.objects.visible_to(user_of(request))
        return self.listed(self._with_withdrawn() if "withdrawn_since" in filters else counted, filters)

    @extend_schema(responses=answers({200: MeasurementSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One entry, even if it is withdrawn."""
        row = log.read(user_of(request), self._with_withdrawn(), pk, "measurement.read")
        return Response(MeasurementSerializer(row).data)

    @extend_schema(
        request=NewMeasurementSerializer,
        responses=answers({200: EnteredMeasurementSerializer, 201: EnteredMeasurementSerializer}),
    )
    def create(self, request: Request) -> Response:
        """Enter results, and raise their alerts. The same `sender_key` and values again give 200 and the same id."""
        given = self.body_as(NewMeasurementSerializer)
        patient, key = self.get_patient(given.pop("patient")), given["sender_key"]
        known = list(self._with_withdrawn().filter(patient=patient, sender_key=key)) if key else []
        row = record_measurement(user_of(request), patient, **_arguments(given, patient))
        return Response(
            EnteredMeasurementSerializer(row).data,
            status.HTTP_200_OK if row in known else status.HTTP_201_CREATED,
        )

    @extend_schema(request=ReadingWithdrawalSerializer, responses=answers({200: MeasurementSerializer}))
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: UUID) -> Response:
        """Strike it out, so that it counts nowhere. Its alerts say so, and stay open until they are closed."""
        row = log.find(user_of(request), self._with_withdrawn(), pk)
        withdraw_entry(user_of(request), row, **self.body_as(ReadingWithdrawalSerializer))
        return Response(MeasurementSerializer(row).data)

    @extend_schema(
        request=MeasurementCorrectionSerializer, responses=answers({201: EnteredMeasurementSerializer})
    )
    @action(detail=True, methods=["post"])
    def correct(self, request: Request, pk: UUID) -> Response:
        """Replace it with all that it should hold, and run the rules on that. Its time stays unless one is given."""
        row = log.find(user_of(request), self._with_withdrawn(), pk)
        given = _arguments(self.body_as(MeasurementCorrectionSerializer), row.patient)
        new = correct_measurement(user_of(request), row, **given)
        return Response(EnteredMeasurementSerializer(new).data, status.HTTP_201_CREATED)

    @extend_schema(request=ReadingMoveSerializer, responses=answers({201: EnteredMeasurementSerializer}))
    @action(detail=True, methods=["post"])
    def move(self, request: Request, pk: UUID) -> Response:
        """Withdraw it, and give the new entry that takes its place in the record of `patient`."""
        user = user_of(request)
        row = log.find(user, self._with_withdrawn().treated_by(user), pk)
        given = self.body_as(ReadingMoveSerializer)
        new = move_entry(user, row, self.get_patient(given["patient"]), reason=given["reason"])
        return Response(EnteredMeasurementSerializer(new).data, status.HTTP_201_CREATED)

    def _with_withdrawn(self) -> ObservationQuerySet:
        rows, user = Measurement.with_withdrawn.select_related("withdrawn_by"), user_of(self.request)
        return rows.treated_by(user) | rows.owned_by(user).not_moved()
