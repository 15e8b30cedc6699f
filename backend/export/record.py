"""“All my data”, as an export that is made in the background."""

from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.export.amendments import facts_of_record
from backend.export.archive import archive_of
from backend.export.kinds import ExportKind
from backend.export.models import ExportJob
from backend.export.requests import request_export
from backend.patients.models import Patient
from backend.patients.permissions import Action, require

RECORD = ExportKind(
    title=lambda pk, arguments: _("All my data"),
    scope=lambda user: Patient.objects.owned_by(user),
    content=lambda patient, arguments, progress: archive_of(patient, progress),
    facts=facts_of_record,
    action="patient.exported",
)


def export_record(actor: User, patient: Patient) -> ExportJob:
    require(actor, Action.EXPORT_RECORD, patient)
    return request_export(actor, "record", patient.pk)
