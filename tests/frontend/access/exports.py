from backend.export.requests import request_export
from backend.jobs.running import run_job
from tests.frontend.access.case import ANYONE, DOCTOR, HERS, Case

CASES = {
    "recording-export": Case(DOCTOR, "recording"),
    "patient-readings-export": Case(HERS, "patient"),
    "exports": Case(ANYONE - {"anonymous"}),
    "export": Case(DOCTOR, "export", midwife=False),
    "export-file": Case(DOCTOR, "export", midwife=False),
    "export-again": Case(DOCTOR, "export", "post", midwife=False),
    "export-delete": Case(DOCTOR, "export", "post", midwife=False),
}


def subjects(cast):
    # The patient may export her readings too, but not take the doctor's file.
    export = request_export(cast.doctor, "readings", cast.patient.pk, format="csv")
    run_job(export.job_id)
    return {"export": export}
