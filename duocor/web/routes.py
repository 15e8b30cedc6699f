"""Each route's lane, and the largest body that it takes. Both are known before a byte of the body is read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import Resolver404, resolve

from backend.base.api_views import MAX_JSON_BYTES
from backend.care.cuff_history import MAX_FILE_BYTES as MAX_CUFF_FILE_BYTES
from devices.firmware.releases import MAX_IMAGE_BYTES
from devices.protocol.calls import MAX_BATCH_BYTES
from devices.registry.sheets import MAX_FILE_BYTES as MAX_SHEET_BYTES
from duocor.web.lanes import (
    ANONYMOUS,
    FILES,
    HEAVY,
    NEWS,
    PAGED,
    PAGES,
    PASSWORDS,
    PATIENTS,
    PROBES,
    UNITS,
    UPLOADS,
    URGENT,
    Lane,
)
from processing.limits import MAX_BYTES as MAX_RECORDING_BYTES

# A body of this size stays in memory, and is all that a caller with no credentials may send.
SMALL_BYTES = MAX_JSON_BYTES
FORM_BYTES = 2**20


@dataclass(frozen=True)
class Route:
    reads: Lane = PAGES
    writes: Lane = PAGES
    body_bytes: int = FORM_BYTES
    """With 0, the view gets no body, whatever was sent."""
    files_bytes: int = 0
    """What its files may add to that."""
    is_for_anyone: bool = False
    """Elsewhere, a caller with no credentials is answered in the anonymous lane."""

    @property
    def most_bytes(self) -> int:
        return self.body_bytes + self.files_bytes

    def lane_for(self, method: str | None) -> Lane:
        return self.reads if method in ("GET", "HEAD") else self.writes


_URGENT = Route(NEWS, URGENT, SMALL_BYTES)
_NO_BODY = Route(body_bytes=0)
# A browser shows no page, however urgent, until it has the styles.
_STATIC = replace(_NO_BODY, reads=NEWS)
_KINDS = {
    replace(
        _URGENT, reads=PATIENTS
    ): "my-home my-state my-reading-entry my-glucose-entry my-symptoms warning-signs",
    _URGENT: """
        home patient-reading reading-correct symptoms-correct worklist alert-band alert
        api-alert-list api-alert-detail api-alert-acknowledge api-alert-close api-alert-hand-over
        patient-glucose patient-scan measurement-correct api-measurement-correct
        api-alert-reopen api-reading-detail api-reading-correct
    """,
    replace(_URGENT, reads=PAGES): "api-reading-list api-measurement-list",
    Route(PROBES, PROBES, 0, is_for_anyone=True): "healthz readyz",
    Route(UNITS, UNITS, MAX_BATCH_BYTES): "api-streams api-stream-frames",
    Route(UPLOADS, UPLOADS, SMALL_BYTES): "api-firmware-updates api-firmware-image",
    Route(writes=UPLOADS, files_bytes=MAX_RECORDING_BYTES): "upload api-recording-list",
    Route(writes=UPLOADS, files_bytes=MAX_IMAGE_BYTES): "release-new",
    Route(writes=UPLOADS, files_bytes=SMALL_BYTES): "release-sign",
    Route(writes=HEAVY, files_bytes=MAX_SHEET_BYTES): "unit-import",
    Route(writes=HEAVY, files_bytes=MAX_CUFF_FILE_BYTES): "cuff-import",
    Route(HEAVY, HEAVY): """
        analysis-trace analysis-signals analysis-ecg analysis-ecg-beat analysis-pressure report-trace
        recording recording-rhythm recording-morphology recording-ecg recording-pressure recording-lab lab-run
        recording-export patient-readings-export patient-results-export
        patient-discharge discharge-pdf monthly-report monthly-report-csv
        my-export audit-log audit-export fleet-export recall-export
        export export-file unit-import-job file-download report-pdf units-act demo-unit
    """,
    # In a large clinic it takes seconds, and all print it at once. No trace may wait behind it.
    Route(FILES): "board-whole",
    Route(HEAVY, HEAVY, SMALL_BYTES): """
        api-ending-discharge api-ending-discharge-letter
        api-schema api-recording-analysis api-report-pdf fhir-binary fhir-everything fhir-search fhir-posted-search
    """,
    Route(ANONYMOUS, PASSWORDS, SMALL_BYTES, is_for_anyone=True): """
        account_login invitation invitation-link account_reset_password account_reset_password_from_key
        account_change_password second-factor second-factor-codes second-factor-off
    """,
    Route(PAGED, PAGED, SMALL_BYTES, is_for_anyone=True): "mfa_authenticate",
    _NO_BODY: "api-no-slash fhir-unknown",
}
ROUTES = {name: route for route, names in _KINDS.items() for name in names.split()}


def route_of(name: str | None, view: Callable[..., Any]) -> Route:
    if name in ROUTES:
        return ROUTES[name]
    # Pages that anyone may open, and the API's views, which check their callers themselves.
    return Route() if getattr(view, "login_required", True) else Route(body_bytes=SMALL_BYTES)


def route_at(path: str) -> Route:
    try:
        match = resolve(path)
    except Resolver404:
        return _STATIC if path.startswith(str(settings.STATIC_URL)) else _NO_BODY
    return route_of(match.url_name, match.func)


def lane_of(request: HttpRequest) -> Lane:
    """For a caller who has credentials."""
    return route_at(request.path_info).lane_for(request.method)
