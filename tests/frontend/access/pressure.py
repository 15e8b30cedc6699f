from tests.cast import analysed, uploaded
from tests.frontend.access.case import DOCTOR, Case
from tests.pulses import pulse_edf

CASES = {
    "recording-pressure": Case(DOCTOR, "pulse_recording"),
    "analysis-pressure": Case(DOCTOR, "pulse_analysis", query="?start_s=0&length_s=10"),
}


def subjects(cast):
    recording = analysed(uploaded(cast.patient, pulse_edf(10)))
    return {"pulse_recording": recording, "pulse_analysis": recording.analysis}
