"""Signs a report. Its PDF is made and stored first, so a report exists with its PDF or not at all."""

import hashlib
import logging
from datetime import datetime
from typing import Unpack

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, DamagedFileError, RefusedError, UnavailableError
from backend.base.storage import delete_folder
from backend.care.calls import expect_arrival
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording
from backend.recordings.requests import lock
from backend.reports.advice import may_ask_for_another
from backend.reports.models import NextStep, Report, Retraction
from backend.reports.pdf import make_documents
from backend.reports.reviewed import for_signing
from backend.reports.seen import Seen, require_seen

logger = logging.getLogger(__name__)


def sign_report(
    doctor: User,
    recording: Recording,
    *,
    next_step: NextStep,
    message: str,
    findings: str = "",
    signed_at: datetime | None = None,
    **seen: Unpack[Seen],
) -> Report:
    """Sign a report, or an amendment, provided that all is still as the doctor saw it.

    The PDF is made under no lock: on SQLite a lock stops every writer, an emergency's too.
    Only the demo's history gives ``signed_at``; the audit log keeps the true time.
    """
    seen.setdefault("seen_patient_id", recording.patient_id)
    recording = Recording.objects.with_status().get(pk=recording.pk)
    _require_signable(doctor, recording, next_step, seen)
    patient, analysis = recording.patient, recording.analysis
    report = Report(
        recording=recording,
        analysis=analysis,
        amends=recording.reports.current().first(),
        signed_by=doctor,
        signer_name=doctor.name,
        signed_at=signed_at or timezone.now(),
        next_step=next_step,
        message=message,
        findings=findings,
        patient=patient,
        patient_name=patient.name,
        patient_born_on=patient.born_on,
        gestation_days=recording.gestation_days,
        **for_signing(analysis),
        revision=seen.get("seen_revision", 0),
    )
    folder = f"{recording.folder}/reports/{report.pk}"
    try:
        _store_documents(report, folder)
        _register(doctor, report, seen)
    except RefusedError:
        delete_folder(folder)
        raise
    return report


def _require_signable(doctor: User, recording: Recording, next_step: str, seen: Seen) -> None:
    require_seen(recording, **seen)
    require(doctor, Action.SIGN_REPORT, recording.patient)
    recording.require_counted()
    if recording.is_being_analysed:
        raise ConflictError(_("The recording is being analysed. Sign when you have seen the result."))
    if next_step == NextStep.REPEAT and not may_ask_for_another(recording):
        raise RefusedError(
            _("The pregnancy has ended, so the patient cannot be asked for another recording.")
        )


def _store_documents(report: Report, folder: str) -> None:
    try:
        documents = make_documents(report)
        report.pdf_sha256 = hashlib.sha256(documents.pdf).hexdigest()
        report.pdf_key = default_storage.save(f"{folder}/report.pdf", ContentFile(documents.pdf))
        if documents.trace_svg:
            svg = documents.trace_svg.encode()
            report.trace_sha256 = hashlib.sha256(svg).hexdigest()
            report.trace_key = default_storage.save(f"{folder}/trace.svg", ContentFile(svg))
    except DamagedFileError:
        raise
    except Exception as error:  # Typst and each kind of storage have errors of their own.
        # Not its text, which may quote the report.
        logger.error("No PDF could be made for recording %s: %s", report.recording_id, type(error).__name__)
        raise UnavailableError(
            _("The PDF could not be made, so nothing is signed. Try again; if it cannot wait, phone her.")
        ) from error


@transaction.atomic
def _register(doctor: User, report: Report, seen: Seen) -> None:
    recording = lock(report.recording)
    _require_signable(doctor, recording, report.next_step, seen)
    report.number = recording.reports.count() + 1
    report.save()
    recording.awaits_review = False
    recording.save(update_fields=["awaits_review"])
    recording.drafts.filter(doctor=doctor).delete()
    is_about_her_alone = bool(report.analysis and report.analysis.fetus_is_readable is None)
    summons = report.next_step in (NextStep.CALL, NextStep.ATTEND)
    notify_patient(
        report.patient,
        Notice.CALL_NOW if report.next_step == NextStep.ATTEND else Notice.NEWS,
        f"/my/recordings/{recording.pk}/",
        stopped_by_loss=not (summons or is_about_her_alone),
    )
    if report.next_step == NextStep.ATTEND:
        expect_arrival(doctor, report.patient, report.pk)
    log.record(doctor, "report.signed", report, pdf_sha256=report.pdf_sha256)


def retract_reports(doctor: User, recording: Recording, *, is_misfiled: bool) -> list[Report]:
    """Call this under the patient's lock."""
    reports = list(recording.reports.unretracted())
    for report in reports:
        Retraction.objects.create(report=report, retracted_by=doctor, is_misfiled=is_misfiled)
        log.record(doctor, "report.retracted", report)
    return reports
