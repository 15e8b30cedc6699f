from backend.lab.runs import request_run
from tests.cast import run_jobs
from tests.frontend.access.case import DOCTOR, Case

CASES = {
    "recording-lab": Case(DOCTOR, "recording"),
    "lab-run": Case(DOCTOR, "lab_run"),
    "lab-run-progress": Case(DOCTOR, "lab_run"),
}


def subjects(cast):
    run = request_run(cast.doctor, cast.recording, "morlet", length_s=10)
    run_jobs()
    return {"lab_run": run}
