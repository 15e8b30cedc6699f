"""Gives each request its time limits for the database."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from backend.base.database import time_limits
from duocor.web.routes import lane_of


class TimeLimitsMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        with time_limits.applied(time_limits.URGENT if lane_of(request).is_urgent else time_limits.REQUEST):
            return self.get_response(request)
