"""The two calls by which a unit gets its approved update; see docs/reference/firmware.md."""

import re
from typing import Any
from uuid import UUID

from django.http import Http404, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from backend.audit import log
from backend.base.api import ErrorSerializer
from backend.base.api_fields import LimitedSerializer
from backend.base.errors import RefusedError, TooLargeError
from devices.firmware.models import Release, Signature
from devices.firmware.releases import read_image
from devices.firmware.status import updates_for
from devices.ingest.unit_view import UnitView
from devices.registry.contact import note_contact
from devices.registry.keys import units_under
from devices.registry.serials import sort_key
from processing.protocol.messages import Firmware

MAX_BODY_BYTES = 16 * 2**10
BYTE_RANGE = re.compile(r"bytes=([0-9]{1,12})-([0-9]{0,12})")


class BadRangeError(RefusedError):
    code = "bad_range"
    http_status = 416


class InstalledSerializer(LimitedSerializer):
    slot = serializers.CharField(max_length=32)
    version = serializers.CharField(max_length=40, allow_blank=True)
    sha256 = serializers.RegexField(r"\A[0-9a-fA-F]{64}\Z")


class UpdateQuestionSerializer(LimitedSerializer):
    serial = serializers.CharField(default="", allow_blank=True, help_text="Empty for the key's own unit.")
    firmware = serializers.ListField(
        child=InstalledSerializer(), default=list, help_text="Every slot, or none."
    )
    battery_percent = serializers.IntegerField(min_value=0, max_value=100, required=False)
    public_key = serializers.RegexField(
        r"\A[0-9a-fA-F]{64}\Z", required=False, help_text="The key that the unit checks signatures with."
    )

    def validate_firmware(self, images: list[dict[str, str]]) -> list[dict[str, str]]:
        if len({image["slot"].casefold() for image in images}) < len(images):
            raise serializers.ValidationError(_("A slot is given twice."))
        return images


class UpdateSerializer(serializers.Serializer):
    slot = serializers.CharField(source="release.slot")
    kind = serializers.CharField(source="release.kind")
    version = serializers.CharField(source="release.version")
    size_bytes = serializers.IntegerField(source="release.size_bytes")
    sha256 = serializers.CharField(source="release.sha256")
    public_key = serializers.CharField(source="signing_key.public_hex", help_text="Of the signature.")
    signature = serializers.CharField(source="signature_hex", help_text="Ed25519, of the whole image.")
    path = serializers.SerializerMethodField()

    def get_path(self, signature: Signature) -> str:
        return reverse("api-firmware-image", args=[signature.release_id])


class UpdatesSerializer(serializers.Serializer):
    updates = UpdateSerializer(many=True)


class _WhateverIsAccepted(BaseContentNegotiation):
    """A unit may ask for application/octet-stream alone, and must still be able to read a refusal."""

    def select_parser(self, request: Request, parsers: Any) -> Any:
        return parsers[0]

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class _FirmwareView(UnitView):
    parser_classes = [JSONParser]
    content_negotiation_class = _WhateverIsAccepted


class UpdatesView(_FirmwareView):
    @extend_schema(
        request=UpdateQuestionSerializer, responses={200: UpdatesSerializer, "4XX": ErrorSerializer}
    )
    def post(self, request: Request) -> Response:
        """Report what a unit runs, and learn what it should install."""
        if int(request.META.get("CONTENT_LENGTH") or 0) > MAX_BODY_BYTES:
            raise TooLargeError(_("The body may hold %(limit)d KiB.") % {"limit": MAX_BODY_BYTES // 2**10})
        question = UpdateQuestionSerializer(data=request.data)
        question.is_valid(raise_exception=True)
        asked = question.validated_data
        unit = (
            units_under(self.sender)
            .filter(serial_key=sort_key(asked["serial"] or self.sender.serial))
            .first()
        )
        if unit is None:
            raise PermissionDenied(
                _("This key is not for that unit, nor for a concentrator that it is behind.")
            )
        images = [Firmware(bytes.fromhex(i["sha256"]), i["slot"], i["version"]) for i in asked["firmware"]]
        note_contact(unit, battery_percent=asked.get("battery_percent"), reported_firmware=images)
        unit.refresh_from_db()
        updates = updates_for(unit, asked.get("public_key", "").lower())
        return Response(UpdatesSerializer({"updates": updates}).data)


class ImageView(_FirmwareView):
    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY, "4XX": ErrorSerializer})
    def get(self, request: Request, pk: UUID) -> HttpResponse:
        """Download an approved image that is assigned to a unit under this key. Range is supported."""
        theirs = Release.objects.filter(
            assignments__unit__in=units_under(self.sender), assignments__ended_at=None
        )
        release = theirs.filter(pk=pk).first()
        if release is None or not release.can_be_installed:
            raise Http404
        image = read_image(release)
        headers = {"Content-Type": "application/octet-stream", "Accept-Ranges": "bytes"}
        first, last, status = 0, len(image) - 1, 200
        if wanted := BYTE_RANGE.fullmatch(request.headers.get("Range", "")):
            first, last, status = int(wanted[1]), min(int(wanted[2] or last), last), 206
            if first > last:
                raise BadRangeError(_("That range lies outside the image."))
            headers["Content-Range"] = f"bytes {first}-{last}/{len(image)}"
        if first == 0:
            log.record(None, "release.downloaded", release, unit=self.sender.pk)
        return HttpResponse(image[first : last + 1], status=status, headers=headers)
