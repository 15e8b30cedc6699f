from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import ErrorSerializer
from backend.base.errors import ConflictError
from backend.patients.models import Patient
from backend.recordings.models import Recording, RecordingStatus
from backend.recordings.uploads import accept_upload


class RecordingSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient = serializers.UUIDField(source="patient_id")
    status = serializers.ChoiceField(RecordingStatus.values)
    reason = serializers.CharField(allow_null=True, help_text="Why it failed, or what it needs.")
    received_at = serializers.DateTimeField(source="created_at")
    captured_at = serializers.DateTimeField(allow_null=True)


@extend_schema_field(OpenApiTypes.BINARY)
class BinaryField(serializers.FileField):
    pass


class UploadSerializer(serializers.Serializer):
    patient = serializers.UUIDField()
    files = serializers.ListField(child=BinaryField(allow_empty_file=True), allow_empty=False)
    captured_at = serializers.CharField(
        required=False, allow_blank=True, help_text="ISO 8601; with no offset, in the clinic's time zone."
    )


class FilterSerializer(serializers.Serializer):
    patient = serializers.UUIDField(required=False)


def _answers(success: dict[int, Any]) -> dict[Any, Any]:
    return {**success, "4XX": ErrorSerializer}


class RecordingViewSet(viewsets.GenericViewSet):
    queryset = Recording.objects.none()
    serializer_class = RecordingSerializer
    parser_classes = [MultiPartParser]
    lookup_value_converter = "uuid"

    @extend_schema(parameters=[FilterSerializer], responses=_answers({200: RecordingSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """The recordings that the caller may see, newest first."""
        user = user_of(request)
        filters = FilterSerializer(data=request.query_params)
        filters.is_valid(raise_exception=True)
        recordings = Recording.objects.visible_to(user).with_status()
        if patient_id := filters.validated_data.get("patient"):
            recordings = recordings.filter(
                patient=log.find(user, Patient.objects.visible_to(user), patient_id)
            )
        page = self.paginate_queryset(recordings) or []
        log.record_list(user, "recording.listed", Recording, [recording.patient_id for recording in page])
        return self.get_paginated_response(RecordingSerializer(page, many=True).data)

    @extend_schema(
        request=UploadSerializer, responses=_answers({200: RecordingSerializer, 202: RecordingSerializer})
    )
    def create(self, request: Request) -> Response:
        """Upload one recording. The same files for the same patient again give 200 and the same id."""
        user = user_of(request)
        upload = UploadSerializer(data=request.data)
        upload.is_valid(raise_exception=True)
        fields = upload.validated_data
        patient = log.find(user, Patient.objects.visible_to(user), fields["patient"])
        captured_at = None
        if fields.get("captured_at"):
            try:
                moment = serializers.DateTimeField(default_timezone=patient.clinic.zone)
                captured_at = moment.run_validation(fields["captured_at"])
            except serializers.ValidationError as error:
                raise serializers.ValidationError({"captured_at": error.detail}) from error
        recording, is_new = accept_upload(user, patient, fields["files"], captured_at=captured_at)
        return Response(
            RecordingSerializer(recording).data, status.HTTP_202_ACCEPTED if is_new else status.HTTP_200_OK
        )

    @extend_schema(responses=_answers({200: RecordingSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        user = user_of(request)
        recording = log.read(user, Recording.objects.visible_to(user).with_status(), pk, "recording.read")
        return Response(RecordingSerializer(recording).data)

    @extend_schema(responses=_answers({200: OpenApiTypes.OBJECT}))
    @action(detail=True)
    def analysis(self, request: Request, pk: UUID) -> Response:
        """The newest result, for the patient's doctors. 409 until the recording's status is `done`."""
        user = user_of(request)
        recording = log.find(user, Recording.objects.treated_by(user).with_status(), pk)
        if recording.status != RecordingStatus.DONE:
            raise ConflictError(
                _("There is no result: the status is %(status)s.") % {"status": recording.status}
            )
        log.record(user, "analysis.read", recording.analysis)
        return Response(recording.analysis.load_result())
