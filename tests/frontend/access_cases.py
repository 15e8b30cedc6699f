"""Who may use each route. test_access.py walks them all, and fails on a route that is not here."""

from dataclasses import dataclass

DOCTOR = {"doctor"}
PATIENT = {"patient"}
HERS = DOCTOR | PATIENT
DOCTORS = DOCTOR | {"colleague", "outside_doctor"}
PATIENTS = PATIENT | {"other_patient"}
SIGNED_IN = DOCTORS | PATIENTS | {"engineer", "admin", "outside_admin", "leaver"}
ANYONE = SIGNED_IN | {"anonymous"}


@dataclass(frozen=True)
class Case:
    allowed: set
    subject: str | None = None
    """Which of test_access.subjects the route's id stands for."""
    method: str = "get"
    query: str = ""
    arguments: tuple = ()


STRETCH = "?start_s=0&length_s=10"
CASES = {
    "healthz": Case(ANYONE),
    "home": Case(SIGNED_IN),
    "demo-sample": Case(SIGNED_IN),
    # Accounts
    "account": Case(SIGNED_IN),
    "token-revoke": Case(DOCTOR, "token", "post"),
    "account_login": Case(ANYONE),
    "account_logout": Case(ANYONE),
    "account_inactive": Case(ANYONE),
    "account_change_password": Case(SIGNED_IN),
    "account_reset_password": Case(ANYONE),
    "account_reset_password_done": Case(ANYONE),
    "account_reset_password_from_key": Case(ANYONE, arguments=("1", "no-key")),
    "account_reset_password_from_key_done": Case(ANYONE),
    # The API
    "api-schema": Case(ANYONE),
    "api-recording-list": Case(SIGNED_IN),
    "api-recording-detail": Case(HERS, "recording"),
    "api-recording-analysis": Case(DOCTOR, "recording"),
    # The doctor's portal
    "worklist": Case(DOCTORS),
    "patients": Case(DOCTORS),
    "patient": Case(DOCTOR, "patient"),
    # Recordings
    "upload": Case(HERS, "patient"),
    "recording": Case(DOCTOR, "recording"),
    "recording-progress": Case(HERS, "recording"),
    "recording-rhythm": Case(DOCTOR, "recording"),
    "recording-morphology": Case(DOCTOR, "recording"),
    "recording-details": Case(DOCTOR, "recording"),
    "analysis-trace": Case(DOCTOR, "analysis", query=STRETCH),
    "analysis-signals": Case(DOCTOR, "analysis", query=STRETCH),
    "file-download": Case(HERS, "file"),
    # The patient's portal
    "my-home": Case(PATIENTS),
    "my-recording": Case(PATIENT, "recording"),
    # The clinic
    "staff": Case({"admin", "outside_admin"}),
    "engineering": Case({"engineer"}),
}
