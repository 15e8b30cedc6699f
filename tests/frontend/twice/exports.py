from backend.export.models import ExportJob
from backend.jobs.models import Job
from tests.frontend.twice.case import Form, Press

BEING_MADE, GONE = "The file is being made", "cancelled or deleted"


def pending(world):
    Job.objects.filter(pk=world.export.job_id).update(status="queued")


def expired(world):
    ExportJob.objects.expire()


FORMS = [
    Form("doctor", "recording-export", Press("Make the file", format="edf"), says=BEING_MADE),
    Form("her", "my-home", Press("Download all my data"), says=BEING_MADE),
    Form("doctor", "export", Press("Delete this file"), says=GONE),
    Form("doctor", "export", Press("Cancel"), says=GONE, prepare=pending),
    Form("doctor", "export", Press("Make it again"), says=BEING_MADE, prepare=expired),
]
