from tests.cast import analysed, uploaded
from tests.chest import chest_edf
from tests.frontend.access.case import DOCTOR, HERS, Case

STRETCH = "?start_s=0&length_s=10"
CASES = {
    "recording": Case(DOCTOR, "recording"),
    "recording-draft": Case(DOCTOR, "recording", method="post"),
    "recording-move": Case(DOCTOR, "recording"),
    "recording-withdraw": Case(DOCTOR, "recording"),
    "recording-put-back": Case(DOCTOR, "recording"),
    "recording-rhythm": Case(DOCTOR, "recording"),
    "recording-morphology": Case(DOCTOR, "recording"),
    "recording-details": Case(DOCTOR, "recording"),
    "analysis-trace": Case(DOCTOR, "analysis", query=STRETCH),
    "analysis-signals": Case(DOCTOR, "analysis", query=STRETCH),
    "recording-ecg": Case(DOCTOR, "chest_recording"),
    "analysis-ecg": Case(DOCTOR, "chest_analysis", query=STRETCH),
    "analysis-ecg-beat": Case(DOCTOR, "chest_analysis", query="?group=0&place=0"),
    "file-download": Case(HERS, "file"),
    "report-pdf": Case(HERS, "report"),
    "report-trace": Case(HERS, "report"),
}


def subjects(cast):
    recording = analysed(uploaded(cast.patient, chest_edf(10)))
    return {"chest_recording": recording, "chest_analysis": recording.analysis}
