"""How the calls for people read a request. It is apart from ``api``, which DRF imports while it defines its views."""

import json
from collections.abc import Sequence
from typing import IO, Any

from django.utils.translation import gettext as _
from rest_framework import exceptions, serializers, viewsets
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.request import Request

from backend.base.errors import TooLargeError

MAX_JSON_BYTES = 64 * 2**10


class JsonObjectParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        body = stream.read(MAX_JSON_BYTES + 1)
        if len(body) > MAX_JSON_BYTES:
            raise TooLargeError(_("The body may hold %(limit)d KiB.") % {"limit": MAX_JSON_BYTES // 2**10})
        try:
            content = json.loads(body)
        except (ValueError, RecursionError) as error:
            raise exceptions.ParseError(_("The body is not JSON: %(cause)s") % {"cause": error}) from None
        if not isinstance(content, dict):
            raise exceptions.ParseError(_("The body must be a JSON object."))
        return content


class AlwaysJson(DefaultContentNegotiation):
    """One who asks for a PDF alone must still be able to read a refusal."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class ApiViewSet(viewsets.GenericViewSet):
    parser_classes: Sequence[type[BaseParser]] = [JsonObjectParser]
    content_negotiation_class = AlwaysJson
    http_method_names = ["get", "post", "put", "delete", "head"]
    lookup_value_converter = "uuid"
    arrival_field = "created_at"
    """Lists are in the order of this field, which must never change."""

    def body_as(self, form: type[serializers.Serializer]) -> dict[str, Any]:
        filled = form(data=self.request.data)
        filled.is_valid(raise_exception=True)
        return dict(filled.validated_data)

    def query_as(self, form: type[serializers.Serializer]) -> dict[str, Any]:
        """A filter that is empty or given twice is refused, since ignoring it would widen the list."""
        query = self.request.query_params
        given = {name: values[0] if len(values) == 1 else values for name, values in query.lists()}
        for name in ("cursor", "page_size", "format"):
            given.pop(name, None)
        filled = form(data=given)
        filled.is_valid(raise_exception=True)
        return dict(filled.validated_data)
