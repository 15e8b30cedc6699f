"""Second opinions between the doctors of a clinic, and the answers to referrals. The patient is never shown them."""

from datetime import datetime, timedelta
from uuid import UUID, uuid5

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, NotAllowedError, RefusedError
from backend.care.messages import answer_due_at
from backend.care.models.contacts import SecondOpinion
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff, page_people
from backend.patients import duty
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient, Relation
from backend.patients.permissions import Action, allowed_actions, lock_for
from backend.recordings.models import Recording

READ_URGENT_WITHIN = timedelta(minutes=10)


@transaction.atomic
def ask_opinion(
    doctor: User,
    patient: Patient,
    colleague: User,
    question: str,
    *,
    recording: Recording | None = None,
) -> SecondOpinion:
    patient = lock_for(doctor, Action.ASK_OPINION, patient)
    if colleague == doctor or not patient.clinic.members(MemberRole.DOCTOR).contains(colleague):
        raise RefusedError(_("Only another doctor of this clinic can be asked."))
    if recording and not patient.recordings.counted().contains(recording):
        raise RefusedError(_("That recording is not this patient's."))
    opinion = patient.second_opinions.create(
        recording=recording,
        asked_by=doctor,
        colleague=colleague,
        question=question,
        due_at=answer_due_at(patient.clinic),
    )
    _tell(colleague, opinion)
    grant_cover(patient, [colleague], opinion.pk, by=doctor, relation=Relation.CONSULTED)
    grant_cover(patient, [doctor], askers_matter_id(opinion), by=doctor)
    log.record(doctor, "opinion.asked", opinion, colleague=colleague.pk)
    return opinion


@transaction.atomic
def answer_opinion(doctor: User, opinion: SecondOpinion, answer: str) -> None:
    """Any doctor who sees the patient may answer a referral."""
    _lock(doctor, Action.ANSWER_OPINION, opinion)
    if doctor != opinion.colleague and (not opinion.is_referral or doctor == opinion.asked_by):
        raise NotAllowedError(_("Only the colleague who was asked can answer."))
    if opinion.is_withdrawn:
        raise ConflictError(_("The question has been withdrawn meanwhile."))
    if opinion.answered_at:
        if doctor != opinion.colleague:
            raise ConflictError(_("Another doctor has answered meanwhile."))
        if opinion.answer == answer:
            return
        raise ConflictError(_("You have answered already. Correct your opinion instead."))
    opinion.answer, opinion.answered_at = answer, timezone.now()
    opinion.colleague, opinion.escalates_at, opinion.due_at = doctor, None, _read_by(opinion)
    opinion.save()
    end_cover(opinion.pk)
    _tell_of_answer(opinion)
    log.record(doctor, "opinion.answered", opinion)


@transaction.atomic
def correct_opinion(doctor: User, opinion: SecondOpinion, *, answer: str, reason: str) -> SecondOpinion:
    """The asker may have acted on the first answer, so the new one goes to the worklist even if that was closed."""
    _lock(doctor, Action.ANSWER_OPINION, opinion)
    if doctor != opinion.colleague:
        raise NotAllowedError(_("Only the colleague who was asked can answer."))
    if opinion.answered_at is None:
        raise ConflictError(_("There is no answer yet."))
    opinion.withdraw(doctor, reason)
    patient = opinion.patient
    readers = (opinion.asked_by, *patient.clinicians())
    reader = next((user for user in readers if Action.ASK_OPINION in allowed_actions(user, patient)), None)
    if reader is None:
        raise RefusedError(
            _("The patient has no care team to read the correction. Phone the doctor on call.")
        )
    corrected = patient.second_opinions.create(
        replaces=opinion,
        recording=opinion.recording,
        asked_by=reader,
        colleague=doctor,
        question=opinion.question,
        answer=answer,
        answered_at=timezone.now(),
        urgency=opinion.urgency,
        due_at=_read_by(opinion),
    )
    _tell_of_answer(corrected)
    grant_cover(patient, [reader], askers_matter_id(corrected), by=reader)
    _close(opinion)
    log.record(doctor, "opinion.corrected", corrected)
    return corrected


@transaction.atomic
def close_opinion(doctor: User, opinion: SecondOpinion) -> None:
    """The asker has read the answer."""
    _lock(doctor, Action.ASK_OPINION, opinion)
    if opinion.answered_at is None:
        raise ConflictError(_("There is no answer yet."))
    _require_asker(doctor, opinion)
    if opinion.is_withdrawn:
        raise ConflictError(_("This opinion has been withdrawn or corrected meanwhile."))
    if opinion.closed_at is None:
        _close(opinion)
        log.record(doctor, "opinion.closed", opinion)


@transaction.atomic
def withdraw_opinion(doctor: User, opinion: SecondOpinion, *, reason: str) -> None:
    """An answer must be read and closed first, so that withdrawing cannot bury one."""
    _lock(doctor, Action.ASK_OPINION, opinion)
    if opinion.answered_at and not opinion.closed_at:
        raise ConflictError(_("Your colleague has answered meanwhile. Read the answer first."))
    _require_asker(doctor, opinion)
    opinion.withdraw(doctor, reason)
    _close(opinion)
    log.record(doctor, "opinion.withdrawn", opinion)


def _lock(doctor: User, action: Action, opinion: SecondOpinion) -> None:
    lock_for(doctor, action, opinion.patient)
    opinion.refresh_from_db()


def _require_asker(doctor: User, opinion: SecondOpinion) -> None:
    """The midwife who referred may have gone home, so a colleague can act for her, but not the doctor who was asked."""
    if doctor != opinion.asked_by and (not opinion.is_referral or doctor == opinion.colleague):
        raise NotAllowedError(_("Only whoever asked can close or withdraw a question."))


def _close(opinion: SecondOpinion) -> None:
    if opinion.closed_at is None:
        opinion.closed_at, opinion.escalates_at = timezone.now(), None
        opinion.save()
        end_cover(opinion.pk)
        end_cover(askers_matter_id(opinion))


def askers_matter_id(opinion: SecondOpinion) -> UUID:
    """The asker may only be covering. The answer must still reach her, so her cover outlasts the colleague's."""
    return uuid5(opinion.pk, "asker")


def _tell(doctor: User, opinion: SecondOpinion) -> None:
    notify_staff(opinion.patient.clinic, [doctor], Notice.WORK, path_of(opinion))


def path_of(opinion: SecondOpinion) -> str:
    return f"/opinions/{opinion.pk}/"


def _read_by(opinion: SecondOpinion) -> datetime:
    """An urgent referral's answer is as urgent as its question."""
    return timezone.now() + READ_URGENT_WITHIN if opinion.is_urgent else answer_due_at(opinion.patient.clinic)


def _tell_of_answer(opinion: SecondOpinion) -> None:
    if not opinion.is_urgent:
        _tell(opinion.asked_by, opinion)
        return
    patient, notice, path = opinion.patient, Notice.REFERRAL_ANSWERED, path_of(opinion)
    told = [opinion.asked_by]
    if not (
        patient.shifts().filter(user=opinion.asked_by).exists() or told[0] in duty.at_work(patient.clinic)
    ):
        told += [user for user in duty.answering(patient, can_wait=False) if user != opinion.colleague]
        grant_cover(patient, told[1:], askers_matter_id(opinion), by=opinion.asked_by)
    page_people(patient.clinic, told, notice, path, matter_id=opinion.pk)
    notify_staff(patient.clinic, told, notice, path, matter_id=opinion.pk)
