from tests.frontend.access.case import ANYONE, DOCTOR, HERS, SIGNED_IN, Case

CASES = {
    "healthz": Case(ANYONE),
    "home": Case(SIGNED_IN),
    "api-schema": Case(ANYONE),
    "api-recording-list": Case(SIGNED_IN),
    "api-recording-detail": Case(HERS, "recording"),
    "api-recording-analysis": Case(DOCTOR, "recording"),
}
