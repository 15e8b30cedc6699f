"""The two calls by which frames arrive. They answer with receipts, and never with a signal or a patient."""

import hashlib
import logging
import math
from typing import Any
from uuid import UUID

from django.db import OperationalError
from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.response import Response

from backend.base.api import ErrorSerializer
from backend.base.api_fields import LimitedSerializer
from backend.base.errors import TooLargeError, UnavailableError
from devices.ingest.dating import StartTimeParams
from devices.ingest.models import Stream
from devices.ingest.receiving import accept_batch, open_stream
from devices.ingest.unit_view import UnitView
from devices.ingest.unknown_keys import note_refused_opening
from devices.protocol.calls import CONTENT_TYPE, MAX_BATCH_BYTES

FRAMES = {CONTENT_TYPE: OpenApiTypes.BINARY}
logger = logging.getLogger(__name__)


class SecondsField(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        if not math.isfinite(seconds := super().to_internal_value(data)):
            self.fail("invalid")
        return seconds


class StartTimeSerializer(LimitedSerializer):
    age_s = SecondsField(required=False, help_text="How long ago the stream began, by steady clocks.")
    started_at_s = SecondsField(required=False, help_text="Failing that, when it began, in Unix time.")
    unit_clock_s = SecondsField(required=False, help_text="What the unit's clock says now, in Unix time.")


class ReceiptSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    sha256 = serializers.CharField(help_text="Of the body that is now stored.")
    recording = serializers.UUIDField(allow_null=True, help_text="Null until it has samples and a patient.")
    is_open = serializers.BooleanField()
    frames = serializers.IntegerField(help_text="How many different ones the server has.")
    last_sequence = serializers.IntegerField(help_text="The highest that the server has.")


def _receipt(stream: Stream, body: bytes) -> dict[str, Any]:
    return {
        "id": stream.pk,
        "sha256": hashlib.sha256(body).hexdigest(),
        "recording": stream.recording_id,
        "is_open": stream.is_open,
        "frames": stream.frame_count,
        "last_sequence": stream.last_sequence,
    }


class _UploadView(UnitView):
    def body(self) -> bytes:
        body = self.request._request.read(MAX_BATCH_BYTES + 1)
        if len(body) > MAX_BATCH_BYTES:
            raise TooLargeError(
                _("A batch may hold %(limit)d MiB. Send smaller ones.") % {"limit": MAX_BATCH_BYTES // 2**20}
            )
        return body

    def handle_exception(self, error: Exception) -> Response:
        if isinstance(error, OperationalError):  # Such as a full disk.
            logger.exception("Frames could not be stored")
            error = UnavailableError(
                _("The server could not store the frames. Keep them, and send them again.")
            )
        return super().handle_exception(error)


class StreamsView(_UploadView):
    def handle_exception(self, error: Exception) -> Response:
        if isinstance(error, AuthenticationFailed):
            note_refused_opening(self.request._request.read)
        return super().handle_exception(error)

    @extend_schema(
        parameters=[StartTimeSerializer],
        request=FRAMES,
        responses={200: ReceiptSerializer, 201: ReceiptSerializer, "4XX": ErrorSerializer},
    )
    def post(self, request: Request) -> Response:
        """Open a stream with its hello, firmware and lead frames. The same again gives 200 and the same id."""
        start_params = StartTimeSerializer(data=request.query_params)
        start_params.is_valid(raise_exception=True)
        body = self.body()
        stream, is_new = open_stream(self.sender, body, StartTimeParams(**start_params.validated_data))
        return Response(_receipt(stream, body), status.HTTP_201_CREATED if is_new else status.HTTP_200_OK)


class FramesView(_UploadView):
    @extend_schema(request=FRAMES, responses={200: ReceiptSerializer, "4XX": ErrorSerializer})
    def post(self, request: Request, pk: UUID) -> Response:
        """Add frames to a stream, in any order. Those that the server has already are kept once."""
        body = self.body()
        return Response(_receipt(accept_batch(self.sender, pk, body), body))
