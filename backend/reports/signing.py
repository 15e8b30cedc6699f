from uuid import UUID

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError
from backend.recordings.analyses import lock
from backend.recordings.models import Recording
from backend.reports.models import NextStep, Report


@transaction.atomic
def sign_report(
    doctor: User,
    recording: Recording,
    *,
    seen_analysis_id: UUID | None,
    seen_report_id: UUID | None,
    next_step: NextStep,
    message: str,
    findings: str = "",
) -> Report:
    """Sign a report, or an amendment, provided that the doctor saw the analysis and the report now current."""
    recording = lock(recording)
    current = recording.reports.current().first()
    if current and current.pk != seen_report_id:
        raise ConflictError(
            _("%(name)s has signed a report meanwhile. Read it; if you sign now, yours amends it.")
            % {"name": current.signer_name}
        )
    if recording.is_being_analysed:
        raise ConflictError(_("The recording is being analysed. Sign when you have seen the result."))
    if recording.analysis_id != seen_analysis_id:
        raise ConflictError(
            _("The recording has been analysed again meanwhile. Look at the new result first.")
        )
    report = Report.objects.create(
        recording=recording,
        analysis=recording.analysis,
        amends=current,
        signed_by=doctor,
        signer_name=doctor.name,
        next_step=next_step,
        message=message,
        findings=findings,
    )
    recording.awaits_review = False
    recording.save(update_fields=["awaits_review"])
    log.record(doctor, "report.signed", report)
    return report
