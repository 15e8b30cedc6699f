from tests.frontend.access.case import DOCTOR, HERS, Case

STRETCH = "?start_s=0&length_s=10"
CASES = {
    "recording": Case(DOCTOR, "recording"),
    "recording-draft": Case(DOCTOR, "recording", method="post"),
    "recording-move": Case(DOCTOR, "recording"),
    "recording-rhythm": Case(DOCTOR, "recording"),
    "recording-morphology": Case(DOCTOR, "recording"),
    "recording-details": Case(DOCTOR, "recording"),
    "analysis-trace": Case(DOCTOR, "analysis", query=STRETCH),
    "analysis-signals": Case(DOCTOR, "analysis", query=STRETCH),
    "file-download": Case(HERS, "file"),
    "report-pdf": Case(HERS, "report"),
    "report-trace": Case(HERS, "report"),
}
