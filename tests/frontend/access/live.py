from devices.ingest.models import Stream
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.devices.ingest.cast import Sender, client_of, registered
from tests.frontend.access.case import DOCTOR, DOCTORS, PATIENTS, Case

CASES = {
    "recording-live": Case(DOCTOR, "recording"),
    "waiting-stream": Case(DOCTOR | {"colleague"}, "waiting_stream"),
    "streams-set-aside": Case(DOCTORS),
    "stream-restore": Case(DOCTOR | {"colleague"}, "waiting_stream"),
    "my-live": Case(PATIENTS),
    "my-movement": Case(PATIENTS, method="post"),
    "my-electrodes": Case(PATIENTS),
    # Outside the demo it is nobody's.
    "demo-unit": Case(set(), "patient", "post"),
}


def subjects(cast):
    unit = registered(cast.clinic, "AB-UNLENT")
    Sender(client_of(unit), simulate(Scenario(duration_s=2)).source).open().send()
    return {"waiting_stream": Stream.objects.get(unit=unit)}
