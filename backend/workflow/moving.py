"""Moves a recording that was filed under the wrong patient, and takes back all that was made of it."""

from dataclasses import dataclass
from typing import Unpack

from django.db import transaction
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.handling import withdraw_alerts
from backend.alerts.models import Alert
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.messages import write_to_patient
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Patient, PatientQuerySet, Pregnancy
from backend.recordings.analyses import queue_analysis
from backend.recordings.models import Recording
from backend.reports.annotations import leave_words_behind
from backend.reports.models import Report
from backend.reports.seen import Seen, require_patient, require_seen
from backend.reports.signing import retract_reports


@dataclass(frozen=True)
class MovePreview:
    patient: Patient
    pregnancy: Pregnancy | None
    gestation_days: int | None
    report: Report | None
    open_alerts: list[Alert]
    has_opinions: bool
    drafters: list[str]


def candidates(doctor: User, recording: Recording) -> PatientQuerySet:
    in_clinic = Patient.objects.treated_by(doctor).filter(clinic=recording.patient.clinic_id)
    return in_clinic.exclude(pk=recording.patient_id).order_by("search_name")


def preview_move(doctor: User, recording: Recording, patient: Patient) -> MovePreview:
    """Return what moving would touch, or refuse as moving would."""
    if not candidates(doctor, recording).contains(patient):
        raise RefusedError(_("A recording can be moved only to another of your patients in this clinic."))
    if patient.recordings.filter(sha256=recording.sha256).exists():
        raise RefusedError(
            _(
                "%(name)s has these same files already, so this copy cannot be moved to her. "
                "Sign a report on this copy that says that it is another patient's."
            )
            % {"name": patient.name}
        )
    day = recording.taken_at.astimezone(patient.clinic.zone).date()
    pregnancy = patient.pregnancy_on(day)
    fired = recording.firings.filter(withdrawn_at=None)
    return MovePreview(
        patient=patient,
        pregnancy=pregnancy,
        gestation_days=pregnancy.gestation_days_on(day) if pregnancy else None,
        report=recording.reports.current().first(),
        open_alerts=list(Alert.objects.open().filter(firings__in=fired).distinct()),
        has_opinions=recording.second_opinions.exists(),
        drafters=list(recording.drafts.exclude(saved_at=None).values_list("doctor__name", flat=True)),
    )


@transaction.atomic
def move_recording(doctor: User, recording: Recording, patient: Patient, **seen: Unpack[Seen]) -> None:
    first_id = recording.patient_id
    # In order of id, or two moves in opposite directions would wait for each other.
    locked = {row.pk: row.lock() for row in sorted((recording.patient, patient), key=lambda row: row.pk)}
    first, second = locked[first_id], locked[patient.pk]
    recording = Recording.objects.get(pk=recording.pk)
    require_patient(recording, first.pk)
    require_seen(recording, **seen)
    preview = preview_move(doctor, recording, second)

    reports = retract_reports(doctor, recording)
    withdraw_alerts(doctor, recording)
    leave_words_behind(recording)
    _tell_her(doctor, first, recording, had_report=bool(reports))
    consulted = _detach_opinions(doctor, recording)

    recording.patient, recording.pregnancy, recording.awaits_review = second, preview.pregnancy, True
    # One that was waiting keeps its deadline: being misfiled has delayed it enough.
    if reports:
        recording.set_review_deadline()
    recording.save(update_fields=["patient", "pregnancy", "awaits_review", "review_due_at"])
    if last := recording.analysis:
        queue_analysis(recording, roles=last.roles, rate_hz=last.rate_hz)

    clinic = first.clinic
    notify_staff(clinic, [*first.doctors(), *consulted], Notice.RECORDING_MOVED, f"/patients/{first.pk}/")
    notify_staff(clinic, second.doctors(), Notice.RECORDING_MOVED, f"/recordings/{recording.pk}/")
    log.record(doctor, "recording.moved_out", first, recording=recording.pk)
    log.record(doctor, "recording.moved_in", recording)


def _tell_her(doctor: User, patient: Patient, recording: Recording, *, had_report: bool) -> None:
    """The message also shows her care team, in her record, what was taken out of it."""
    clinic = patient.clinic
    with translation.override((patient.user and patient.user.language) or clinic.language):
        when = formats.date_format(timezone.localtime(recording.taken_at, clinic.zone), "j E Y, H:i")
        if had_report:
            text = _(
                "The recording of %(time)s was put in your record by mistake: it was not yours. The report on it "
                "was not about you, and we have withdrawn it. Please do not rely on it, and delete any copy. "
                "We are sorry. Please call us, so that we can check whether you need a new recording."
            )
        else:
            text = _(
                "The recording of %(time)s was put in your record by mistake: it was not yours, and we have "
                "taken it out. We are sorry. If you were waiting for an answer to it, please call us."
            )
    write_to_patient(doctor, patient, text % {"time": when})


def _detach_opinions(doctor: User, recording: Recording) -> list[User]:
    """An opinion stays in the first woman's record, open if it was. Return the doctors who still wait on one."""
    with translation.override(recording.patient.clinic.language):
        warning = _("The recording that this was asked about was another patient's, and has been moved.")
    waiting = []
    for opinion in recording.second_opinions.select_related("asked_by", "colleague"):
        opinion.recording, opinion.question = None, f"[{warning}]\n\n{opinion.question}"
        opinion.save(update_fields=["recording", "question"])
        if opinion.closed_at is None:
            waiting += [opinion.asked_by, opinion.colleague]
        log.record(doctor, "opinion.detached", opinion, recording=recording.pk)
    return waiting
