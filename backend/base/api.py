"""What every API call shares: one error shape and one kind of paging."""

import logging
from datetime import UTC, datetime
from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from django.utils.translation import gettext as _
from rest_framework import exceptions, serializers, views
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response

from backend.base.api_fields import YEARS
from backend.base.errors import RefusedError
from backend.base.outages import is_outage, is_urgent_entry, outage_message

RETRY_AFTER_S = 5
logger = logging.getLogger(__name__)


class ErrorDetailSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="Stable, for programs.")
    message = serializers.CharField(help_text="The cause, for people.")
    by_field = serializers.DictField(child=serializers.ListField(child=serializers.CharField()))


class ErrorSerializer(serializers.Serializer):
    error = ErrorDetailSerializer()


def answers(success: dict[Any, Any]) -> dict[Any, Any]:
    """For a call's description: what it gives, and the shape of its refusals."""
    return {**success, "4XX": ErrorSerializer, "5XX": ErrorSerializer}


def error_body(code: str, message: str, by_field: dict[str, list[str]] | None = None) -> dict[str, Any]:
    return {"error": {"code": code, "message": message, "by_field": by_field or {}}}


def invalid_body(causes: Any, code: str = "invalid", preface: str = "") -> dict[str, Any]:
    """``causes`` are a serializer's errors."""
    named = causes if isinstance(causes, dict) else {"non_field_errors": causes}
    by_field = {_printable(name): _flatten(detail) for name, detail in named.items()}
    parts = [
        " ".join(said if name == "non_field_errors" else [f"{name}:", *said])
        for name, said in by_field.items()
    ]
    return error_body(code, " ".join([preface, *parts]).strip(), by_field)


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, RefusedError):
        return Response(error_body(error.code, _printable(error)), status=error.http_status)
    if is_outage(error):
        logger.error("A call met an outage", exc_info=error)
        message = outage_message(of_urgent_entry=is_urgent_entry(context["request"].method))
        return Response(
            error_body("unavailable", message), status=503, headers={"Retry-After": str(RETRY_AFTER_S)}
        )
    if isinstance(error, Http404):
        error = exceptions.NotFound(_("There is no such thing, or it is not yours to see."))
    response = views.exception_handler(error, context)
    if response is None:
        return None
    if isinstance(error, exceptions.ValidationError):
        response.data = invalid_body(error.detail)
    else:
        detail = response.data["detail"]
        response.data = error_body(detail.code, _printable(detail))
    return response


def _printable(text: Any) -> str:
    """A refusal may quote the request, and JSON can carry half a surrogate pair, which UTF-8 cannot."""
    return str(text).encode(errors="replace").decode()


def _flatten(detail: Any) -> list[str]:
    if not isinstance(detail, dict | list):
        return [_printable(detail)]
    parts = detail.values() if isinstance(detail, dict) else detail
    return [cause for part in parts for cause in _flatten(part)]


class NewestFirst(CursorPagination):
    """A cursor neither skips nor repeats rows while new ones arrive."""

    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 200

    def get_ordering(self, request: Request, queryset: QuerySet, view: Any) -> tuple[str, ...]:
        return f"-{view.arrival_field}", "-pk"

    def decode_cursor(self, request: Request) -> Cursor | None:
        cursor = super().decode_cursor(request)
        try:
            if cursor and cursor.position is not None:
                position = datetime.fromisoformat(str(cursor.position))
                if position.tzinfo is None or position.year not in YEARS:
                    raise ValueError
                return cursor._replace(position=str(position.astimezone(UTC)))  # type: ignore[arg-type]
        except ValueError:
            raise exceptions.NotFound(self.invalid_cursor_message) from None
        return cursor
