"""Errors and warnings as OperationOutcome."""

from collections.abc import Iterable

from backend.fhir.codes import Json

MEDIA_TYPE = "application/fhir+json"
ISSUE_TYPES = {
    400: "invalid",
    401: "login",
    403: "forbidden",
    404: "not-found",
    405: "not-supported",
    406: "not-supported",
    413: "too-long",
    415: "not-supported",
    429: "throttled",
    503: "transient",
}


def outcome(severity: str, issue_type: str, messages: Iterable[str]) -> Json:
    issues = [{"severity": severity, "code": issue_type, "diagnostics": message} for message in messages]
    return {"resourceType": "OperationOutcome", "issue": issues}


def error_outcome(status: int, code: str, message: str) -> Json:
    """Takes what the REST API would have answered."""
    issue_type = "not-supported" if code == "not_supported" else ISSUE_TYPES.get(status, "exception")
    return outcome("error", issue_type, [message])
