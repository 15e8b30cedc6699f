"""Gives each request an id, which its log lines and its answer carry."""

import logging
import re
import time
import uuid
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from backend.base.log_context import logging_with

HEADER = "X-Request-ID"
_PROXYS_ID = re.compile(r"[0-9a-fA-F-]{16,64}")  # Anything else could carry a client's words into the log.
_PROBES = ("healthz", "readyz", "metrics")
logger = logging.getLogger(__name__)


class RequestLogMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        given = request.headers.get(HEADER, "")
        request_id = given if _PROXYS_ID.fullmatch(given) else uuid.uuid4().hex
        started_s = time.monotonic()
        with logging_with(request_id=request_id):
            response = self.get_response(request)
            # The route's name, since an address may hold a secret link or a search.
            route = request.resolver_match.view_name if request.resolver_match else None
            if route not in _PROBES or response.status_code != 200:
                fields = {
                    "method": request.method,
                    "route": route,
                    "status": response.status_code,
                    "duration_ms": round(1000 * (time.monotonic() - started_s)),
                }
                logger.info("Request answered", extra={"fields": fields})
        response[HEADER] = request_id
        return response
