"""Withdraws a recording that has no other owner, such as a test of the unit, and puts one back."""

from typing import Unpack

from django.db import transaction
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backend.accounts.models import User
from backend.alerts.handling import reopen_alerts_on
from backend.alerts.triggers import on_recording_gone
from backend.audit import log
from backend.base.errors import ConflictError
from backend.base.models import require_reason
from backend.care.messages import write_to_patient
from backend.patients.permissions import Action, require
from backend.recordings.copies import settle_copies
from backend.recordings.models import Recording, RecordingChange, RecordingChangeKind
from backend.recordings.requests import lock, queue_same_analysis
from backend.reports.seen import Seen, require_seen
from backend.reports.signing import retract_reports

# The doctor's reason is not passed on: it may name another woman.
WITHDRAWN = gettext_noop(
    "We have taken the recording of %(time)s out of your record. Nobody will review it, and it does not count "
    "towards your schedule. If you made it and were waiting for an answer, please call us."
)
WITHDRAWN_WITH_REPORT = gettext_noop(
    "We have taken the recording of %(time)s out of your record, and have withdrawn the report on it. Please do "
    "not rely on that report. Please call us, so that we can check whether you need a new recording."
)
PUT_BACK = gettext_noop("The recording of %(time)s is back in your record.")


@transaction.atomic
def withdraw_recording(doctor: User, recording: Recording, *, reason: str, **seen: Unpack[Seen]) -> None:
    """Its files are kept, and its alerts stay open. An analysis that is under way ends, and raises none."""
    recording = lock(recording)
    require_seen(recording, **seen)
    require(doctor, Action.MOVE_RECORDING, recording.patient)
    if recording.is_receiving:
        # Whoever wears the unit next minute would be watched by no rule.
        raise ConflictError(_("The unit is still sending. Wait until it has finished."))
    recording.awaits_review = False
    recording.save(update_fields=["awaits_review"])
    recording.withdraw(doctor, reason)
    RecordingChange.note(recording, RecordingChangeKind.WITHDRAWN, doctor, reason=recording.withdrawn_reason)
    reports = retract_reports(doctor, recording, is_misfiled=False)
    settle_copies(recording.patient, recording.sha256)
    on_recording_gone(recording.patient, recording.created_at)
    tell_patient(doctor, recording, WITHDRAWN_WITH_REPORT if reports else WITHDRAWN)
    log.record(doctor, "recording.withdrawn", recording)


@transaction.atomic
def put_back(doctor: User, recording: Recording, *, reason: str, **seen: Unpack[Seen]) -> None:
    """Its reports stay retracted, since she was told not to rely on them. It awaits a new one."""
    recording = lock(recording)
    require_seen(recording, **seen)
    require(doctor, Action.MOVE_RECORDING, recording.patient)
    if recording.withdrawn_at is None:
        raise ConflictError(_("This recording has been put back already."))
    _count_again(doctor, recording, require_reason(reason))
    queue_same_analysis(recording)  # The rules may never have seen it.
    recording.awaits_review = not recording.is_duplicate
    recording.save(update_fields=["awaits_review"])
    tell_patient(doctor, recording, PUT_BACK)


def put_back_for_new_signal(recording: Recording) -> None:
    """The doctor who withdrew a stream's recording had not seen what came later. Call this under her lock."""
    with translation.override(recording.patient.clinic.language):
        _count_again(None, recording, _("The unit sent more of it after it was withdrawn."))


def _count_again(actor: User | None, recording: Recording, reason: str) -> None:
    withdrawn_at = recording.withdrawn_at
    assert withdrawn_at
    recording.count_again()
    RecordingChange.note(recording, RecordingChangeKind.PUT_BACK, actor, reason=reason)
    settle_copies(recording.patient, recording.sha256)
    recording.refresh_from_db()
    recording.set_review_deadline()
    recording.save(update_fields=["review_due_at"])
    with translation.override(recording.patient.clinic.language):  # An alert's notes go into her export.
        reopen_alerts_on(actor, recording, withdrawn_at, _("Recording put back"))
    log.record(actor, "recording.put_back", recording)


def tell_patient(doctor: User, recording: Recording, sentence: str) -> None:
    """A step of an action. ``sentence`` is put into her language, and given the recording's ``time``."""
    patient = recording.patient
    with translation.override((patient.user and patient.user.language) or patient.clinic.language):
        when = formats.date_format(timezone.localtime(recording.taken_at, patient.clinic.zone), "j E Y, H:i")
        text = _(sentence) % {"time": when}
    write_to_patient(doctor, patient, text)
