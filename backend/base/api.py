"""What every API call shares: one error shape and one kind of paging."""

from typing import Any

from django.http import Http404
from django.utils.translation import gettext as _
from rest_framework import exceptions, serializers, views
from rest_framework.pagination import CursorPagination
from rest_framework.response import Response

from backend.base.errors import RefusedError


class ErrorDetailSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="Stable, for programs.")
    message = serializers.CharField(help_text="The cause, for people.")
    by_field = serializers.DictField(child=serializers.ListField(child=serializers.CharField()))


class ErrorSerializer(serializers.Serializer):
    error = ErrorDetailSerializer()


def error_body(code: str, message: str, by_field: dict[str, list[str]] | None = None) -> dict[str, Any]:
    return {"error": {"code": code, "message": message, "by_field": by_field or {}}}


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, RefusedError):
        return Response(error_body(error.code, str(error)), status=error.http_status)
    if isinstance(error, Http404):
        error = exceptions.NotFound(_("There is no such thing, or it is not yours to see."))
    response = views.exception_handler(error, context)
    if response is None:
        return None
    if isinstance(error, exceptions.ValidationError) and isinstance(error.detail, dict):
        by_field = {str(name): _flatten(detail) for name, detail in error.detail.items()}
        message = " ".join(f"{name}: {' '.join(causes)}" for name, causes in by_field.items())
        response.data = error_body("invalid", message, by_field)
    else:
        detail = response.data["detail"]
        response.data = error_body(detail.code, str(detail))
    return response


def _flatten(detail: Any) -> list[str]:
    if isinstance(detail, str):
        return [str(detail)]
    parts = detail.values() if isinstance(detail, dict) else detail
    return [cause for part in parts for cause in _flatten(part)]


class NewestFirst(CursorPagination):
    """A cursor neither skips nor repeats rows while new ones arrive."""

    page_size = 50
    ordering = "-created_at"
