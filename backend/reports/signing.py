"""Signs a report. Its PDF is made and stored first, so a report exists with its PDF or not at all."""

import hashlib
import logging
from collections.abc import Mapping
from datetime import datetime, timedelta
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
from backend.patients.cover import end_cover
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording
from backend.recordings.requests import lock
from backend.reports import assessment, reads
from backend.reports.advice import DROPPED, SETTLED, end_of_summons, may_ask_for_another
from backend.reports.models import URGENT_STEPS, Awaited, Grade, NextStep, Read, Report, Retraction
from backend.reports.pdf import make_documents
from backend.reports.reviewed import automatic_result_of, for_signing, result_of
from backend.reports.seen import Seen, require_seen
from processing.review.reviewed import Reviewed

logger = logging.getLogger(__name__)

# For a trace that was read as abnormal, of which the patient hears nothing until its last signature.
ABNORMAL_SIGNED_WITHIN = timedelta(hours=1)


def sign_report(
    reader: User,
    recording: Recording,
    *,
    next_step: NextStep,
    message: str,
    findings: str = "",
    structure: Mapping[str, str] | None = None,
    carry_on_reason: str = "",
    signed_at: datetime | None = None,
    **seen: Unpack[Seen],
) -> Report | Read:
    """Sign a report, or an amendment, provided that all is still as the reader saw it.

    Where the clinic wants another signature, the result is a Read. Urgent advice then goes out at once, in a
    preliminary report, and all else waits. ``structure`` has the fields of ``assessment.STRUCTURE``.

    The PDF is made under no lock: on SQLite a lock stops every writer, an emergency's too.
    Only the demo's history gives ``signed_at``; the audit log keeps the true time.
    """
    seen.setdefault("seen_patient_id", recording.patient_id)
    recording = Recording.objects.with_status().get(pk=recording.pk)
    _require_signable(reader, recording, next_step, seen)
    assessment.require_consistent(structure := structure or {}, next_step)
    result = result_of(recording.analysis)
    read = Read(
        recording=recording,
        analysis_id=recording.analysis_id,
        patient=recording.patient,
        reader=reader,
        reader_name=reader.name,
        reader_role=reads.role_of(reader, recording.patient.clinic),
        created_at=signed_at or timezone.now(),
        next_step=next_step,
        message=message,
        findings=findings,
        **structure,
    )
    read.carry_on_reason = _reason_to_keep(recording, result, read, carry_on_reason)
    earlier = reads.standing_reads(recording)
    read.awaits = _awaited(recording, result, earlier, read)
    report = _report_of(read, earlier, result, seen)
    if report is None:
        _register(read, earlier, None, seen)
        return read
    folder = f"{recording.folder}/reports/{report.pk}"
    try:
        _store_documents(report, folder)
        _register(read, earlier, report, seen)
    except RefusedError:
        delete_folder(folder)
        raise
    return read if read.awaits else report


def _reason_to_keep(recording: Recording, result: Reviewed | None, read: Read, given: str) -> str:
    """The page hides the box where no reason is needed, so what a draft left in it is not signed."""
    is_carrying_on = read.next_step == NextStep.CONTINUE
    grounds = assessment.against_carrying_on(recording, result, read) if is_carrying_on else []
    if grounds and not given.strip():
        raise RefusedError(" ".join([*grounds, _("To tell her to carry on all the same, give your reason.")]))
    return given if grounds else ""


def _awaited(recording: Recording, result: Reviewed | None, earlier: list[Read], read: Read) -> str:
    if result is None or assessment.proposal_of(recording, result) is None:
        return ""
    clinic = recording.patient.clinic
    facts = {
        "is_readable": bool(result.fetus_is_readable),
        "was_abnormal": clinic.needs_countersignature and _was_abnormal(recording, result),
    }
    return reads.next_awaited(clinic, earlier, read, **facts) or ""


def _was_abnormal(recording: Recording, result: Reviewed) -> bool:
    """No mark, new analysis or amendment may take an abnormal trace past the doctor."""
    assert recording.analysis
    results = (result, automatic_result_of(recording.analysis, result))
    proposals = [assessment.proposal_of(recording, each) for each in results]
    signed = [*reads.lapsed_reads(recording), *recording.reports.current()]
    return Grade.ABNORMAL in [each.classification for each in (*proposals, *signed) if each]


def _report_of(read: Read, earlier: list[Read], result: Reviewed | None, seen: Seen) -> Report | None:
    """Return what goes to the patient now, if anything does."""
    recording, patient = read.recording, read.patient
    current = recording.reports.current().first()
    if read.awaits and not _cannot_wait(read, earlier, current):
        return None
    # The second reader must not learn the first one's class from it, nor the patient a class that is in dispute.
    is_advice_only = read.awaits in (Awaited.SECOND_READER, Awaited.DECISION)
    told = () if is_advice_only else (*assessment.STRUCTURE, "findings", "carry_on_reason")
    summons = current if current and read.next_step == NextStep.ATTEND and _has_called_her(current) else None
    return Report(
        recording=recording,
        analysis=recording.analysis,
        amends=current,
        signed_by=read.reader,
        signer_name=read.reader_name,
        signer_role=read.reader_role,
        signed_at=read.created_at,
        next_step=read.next_step,
        message=read.message,
        **{name: getattr(read, name) for name in told},
        awaits=read.awaits,
        confirms_id=(summons.confirms_id or summons.pk) if summons else None,
        earlier_reads=[] if is_advice_only else [each.signature for each in _counted(earlier, read)],
        criteria=assessment.criteria_for_signing(result),
        patient=patient,
        patient_name=patient.name,
        patient_born_on=patient.born_on,
        gestation_days=recording.gestation_days,
        **for_signing(recording.analysis),
        revision=seen.get("seen_revision", 0),
    )


def _has_called_her(report: Report) -> bool:
    """Whether it is a preliminary report on whose word she has come in, or is still expected."""
    is_summons = bool(report.awaits) and report.next_step == NextStep.ATTEND
    return is_summons and end_of_summons(report) not in DROPPED


def _cannot_wait(read: Read, earlier: list[Read], current: Report | None) -> bool:
    """Urgent advice goes out, unless a colleague's says the same or more. One signature never calls off another's."""
    if read.next_step not in URGENT_STEPS:
        return False
    if current is None or reads.urgency_of(read.next_step) > reads.urgency_of(current.next_step):
        return True
    is_hers = current.signed_by_id == read.reader_id
    if read.next_step == current.next_step:
        is_dropped = read.next_step == NextStep.ATTEND and not _has_called_her(current)
        return is_hers or is_dropped or not current.awaits
    if not current.awaits:
        return end_of_summons(current) in SETTLED
    others = [each for each in earlier if each.reader_id != read.reader_id]
    return is_hers and all(each.next_step != NextStep.ATTEND for each in others)


def _counted(earlier: list[Read], read: Read) -> list[Read]:
    """A new read replaces its reader's last. Only a doctor who settles her own disagreement keeps both."""
    is_settling = not read.awaits and reads.awaited_by(earlier) == Awaited.DECISION
    return [each for each in earlier if is_settling or each.reader_id != read.reader_id]


def _require_signable(doctor: User, recording: Recording, next_step: str, seen: Seen) -> None:
    require_seen(recording, **seen)
    require(doctor, Action.SIGN_REPORT, recording.patient)
    recording.require_counted()
    if recording.is_being_analysed:
        raise ConflictError(_("The recording is being analysed. Sign when you have seen the result."))
    if next_step == NextStep.REPEAT and recording.patient.is_discharged:
        raise RefusedError(
            _("The patient is discharged. To ask for another recording, take her back into care.")
        )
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
def _register(read: Read, earlier: list[Read], report: Report | None, seen: Seen) -> None:
    recording = lock(read.recording)
    _require_signable(read.reader, recording, read.next_step, seen)
    if reads.standing_reads(recording) != earlier:
        raise ConflictError(_("A colleague has read this trace meanwhile. Sign again."))
    counted = [each.pk for each in _counted(earlier, read)]
    uncounted = recording.reads.filter(report=None, replaced_at=None).exclude(pk__in=counted)
    (uncounted.filter(reader=read.reader) if read.awaits else uncounted).update(replaced_at=timezone.now())
    recording.drafts.filter(doctor=read.reader).delete()
    if report:
        _issue(report, recording)
    if read.awaits:
        read.save()
        reads.ask_for_next_signature(read)
        log.record(read.reader, "trace.read_signed", recording)
        if not recording.awaits_review:
            recording.set_review_deadline()
        if read.classification == Grade.ABNORMAL and read.next_step not in URGENT_STEPS:
            recording.review_due_at = min(recording.review_due_at, timezone.now() + ABNORMAL_SIGNED_WITHIN)
    else:
        recording.reads.filter(pk__in=counted).update(report=report)
        end_cover(recording.pk)
    recording.awaits_review = bool(read.awaits)
    recording.save(update_fields=["awaits_review", "review_due_at"])


def _issue(report: Report, recording: Recording) -> None:
    report.number = recording.reports.count() + 1
    report.save()
    is_about_her_alone = bool(report.analysis and report.analysis.fetus_is_readable is None)
    calls_her_in = report.next_step == NextStep.ATTEND and not report.confirms_id
    notify_patient(
        report.patient,
        Notice.CALL_NOW if calls_her_in else Notice.NEWS,
        f"/my/recordings/{recording.pk}/",
        stopped_by_loss=not (report.next_step in URGENT_STEPS or is_about_her_alone),
    )
    if calls_her_in:
        expect_arrival(report.signed_by, report.patient, report.pk)
    log.record(report.signed_by, "report.signed", report, pdf_sha256=report.pdf_sha256)


def retract_reports(doctor: User, recording: Recording, *, is_misfiled: bool) -> list[Report]:
    """Call this under the patient's lock."""
    end_cover(recording.pk)  # Of whoever was asked for a second signature.
    reports = list(recording.reports.unretracted())
    for report in reports:
        Retraction.objects.create(report=report, retracted_by=doctor, is_misfiled=is_misfiled)
        log.record(doctor, "report.retracted", report)
    return reports
