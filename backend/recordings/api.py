from typing import Any
from uuid import UUID

from django.db.models import Q
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import LimitedSerializer, MomentField, NumberField, StrictSerializer
from backend.base.api_views import JsonObjectParser
from backend.patients.api import PatientDataFilter, PatientDataViewSet, zoned
from backend.recordings.answers import UNITS, give_details
from backend.recordings.channels import channels_of
from backend.recordings.models import Recording, RecordingStatus
from backend.recordings.uploads import accept_upload
from processing.signals import Role

# As Recording.status tells them; the others are its job's.
STATUSES = {
    RecordingStatus.RECEIVING: Q(is_receiving=True),
    RecordingStatus.NEEDS_INPUT: Q(is_receiving=False, analysis=None),
}


class RecordingSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient = serializers.UUIDField(source="patient_id")
    status = serializers.ChoiceField(
        RecordingStatus.values, help_text="`done` says that the program has run, not that all is well."
    )
    reason = serializers.CharField(allow_null=True, help_text="Why it failed, or what it needs.")
    received_at = serializers.DateTimeField(source="created_at")
    captured_at = serializers.DateTimeField(allow_null=True)
    is_time_in_doubt = serializers.BooleanField(
        help_text="`captured_at` is before her pregnancy, or the same files came again with another time."
    )
    other_captured_at = serializers.DateTimeField(
        allow_null=True, help_text="The time that came with the same files again, and was not taken."
    )
    withdrawn_at = serializers.DateTimeField(
        allow_null=True,
        help_text="A doctor has withdrawn it: it counts for nothing, and nobody will review it.",
    )
    could_not_be_read = serializers.BooleanField(help_text="It tells nothing about the baby.")
    awaits_review = serializers.BooleanField(
        help_text="No doctor has signed a report on its newest analysis."
    )


@extend_schema_field(OpenApiTypes.BINARY)
class BinaryField(serializers.FileField):
    pass


class UploadSerializer(LimitedSerializer):
    patient = serializers.UUIDField()
    files = serializers.ListField(child=BinaryField(allow_empty_file=True), allow_empty=False)
    captured_at = MomentField(required=False)


class RecordingFilter(PatientDataFilter):
    status = serializers.ChoiceField(RecordingStatus.values, required=False)
    awaits_review = serializers.BooleanField(required=False)
    is_withdrawn = serializers.BooleanField(
        required=False, help_text="True lists those in place of the rest."
    )
    captured_since = MomentField(
        required=False, help_text="It is known to have been made at this time or later."
    )
    captured_before = MomentField(required=False, help_text="It is known to have been made before this time.")

    def to_internal_value(self, data: Any) -> Any:
        """This call has always ignored other names and empty values, and its callers may rely on that."""
        return super().to_internal_value({name: data[name] for name in self.fields if data.get(name)})


class ChannelSerializer(serializers.Serializer):
    name = serializers.CharField()
    role = serializers.CharField(help_text="Empty if not known.")
    unit = serializers.CharField(help_text="Empty if not known.")
    rate_hz = serializers.FloatField(allow_null=True)


class KnownDetailsSerializer(serializers.Serializer):
    channels = ChannelSerializer(many=True)
    needs_rate = serializers.BooleanField(help_text="The file does not state its sampling rate.")


class RecordingDetailsSerializer(StrictSerializer):
    roles = serializers.DictField(
        child=serializers.CharField(), required=False, help_text=f"By channel name: {', '.join(Role)}."
    )
    units = serializers.DictField(
        child=serializers.CharField(), required=False, help_text=f"By channel name: {', '.join(UNITS)}."
    )
    rate_hz = NumberField(required=False)
    captured_at = MomentField(required=False)
    remember = serializers.BooleanField(
        required=False, help_text="Use this for the clinic's files of this layout."
    )


class RecordingViewSet(PatientDataViewSet):
    queryset = Recording.objects.none()
    serializer_class = RecordingSerializer
    parser_classes = [MultiPartParser]
    lookups = {
        "awaits_review": "awaits_review",
        "captured_since": "captured_at__gte",
        "captured_before": "captured_at__lt",
    }

    @extend_schema(parameters=[RecordingFilter], responses=answers({200: RecordingSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """The recordings that the caller may see, the last to arrive first."""
        filters = self.query_as(RecordingFilter)
        recordings = Recording.objects.visible_to(user_of(request)).with_status()
        recordings = recordings.filter(withdrawn_at__isnull=not filters.get("is_withdrawn"))
        recordings = recordings.prefetch_related("patient__pregnancies")
        if wanted := filters.get("status"):
            recordings = recordings.filter(
                STATUSES.get(wanted, Q(is_receiving=False, analysis__job__status=wanted))
            )
        return self.listed(recordings, filters)

    @extend_schema(
        request=UploadSerializer, responses=answers({200: RecordingSerializer, 202: RecordingSerializer})
    )
    def create(self, request: Request) -> Response:
        """Upload one recording. The same files for the same patient again give 200 and the same id.

        A time that comes with them is taken if the recording had none. A withdrawn recording stays withdrawn.
        """
        fields = self.body_as(UploadSerializer)
        patient = self.get_patient(fields["patient"])
        captured_at = zoned("captured_at", fields.get("captured_at"), patient.clinic.zone)
        recording, is_new = accept_upload(user_of(request), patient, fields["files"], captured_at=captured_at)
        return Response(
            RecordingSerializer(recording).data, status.HTTP_202_ACCEPTED if is_new else status.HTTP_200_OK
        )

    @extend_schema(responses=answers({200: RecordingSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """Where one recording stands."""
        user = user_of(request)
        recording = log.read(user, Recording.objects.visible_to(user).with_status(), pk, "recording.read")
        return Response(RecordingSerializer(recording).data)

    @extend_schema(responses=answers({200: KnownDetailsSerializer}))
    @action(detail=True, parser_classes=[JsonObjectParser])
    def details(self, request: Request, pk: UUID) -> Response:
        """What is known of its channels. For her doctors."""
        recording = self._treated(pk)
        log.record(user_of(request), "recording.read", recording)
        known = {"channels": channels_of(recording), "needs_rate": recording.needs_rate}
        return Response(KnownDetailsSerializer(known).data)

    @extend_schema(request=RecordingDetailsSerializer, responses=answers({202: RecordingSerializer}))
    @details.mapping.post
    def give_details(self, request: Request, pk: UUID) -> Response:
        """Give roles, units, a rate or a time, and have it analysed. What is not given stays. For her doctors."""
        recording, given = self._treated(pk), self.body_as(RecordingDetailsSerializer)
        given["captured_at"] = zoned("captured_at", given.get("captured_at"), recording.patient.clinic.zone)
        give_details(user_of(request), recording, **given)
        return Response(RecordingSerializer(self._treated(pk)).data, status.HTTP_202_ACCEPTED)

    def _treated(self, pk: UUID) -> Recording:
        user = user_of(self.request)
        return log.find(user, Recording.objects.treated_by(user).with_status(), pk)
