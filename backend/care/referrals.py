"""A referral is a second opinion that a midwife asks of a doctor, who may then treat the patient.

It has an urgency and a deadline. Past that it goes to every doctor, again and again until one of them answers.
"""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.base.periodic import for_each
from backend.care.models.contacts import ReferralUrgency, SecondOpinion
from backend.care.opinions import askers_matter_id, path_of
from backend.clinics import hours
from backend.clinics.models import Clinic, MemberRole, Shift
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff, page_contact, page_on_call, page_people
from backend.patients import duty
from backend.patients.cover import grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for
from backend.recordings.models import Recording

# The same as for alerts.
ANSWER_WITHIN = {
    ReferralUrgency.NOW: timedelta(minutes=10),
    ReferralUrgency.WITHIN_THE_HOUR: timedelta(hours=1),
}
NOTICES = {
    ReferralUrgency.NOW: Notice.IMMEDIATE_REFERRAL,
    ReferralUrgency.WITHIN_THE_HOUR: Notice.URGENT_REFERRAL,
}
ROUTINE_WORKING_DAYS = 3


def _deadline(urgency: ReferralUrgency, clinic: Clinic) -> datetime:
    now = timezone.now()
    if urgency in ANSWER_WITHIN:
        return now + ANSWER_WITHIN[urgency]
    due_at = now + timedelta(hours=1)  # What comes in the last hour of the day goes to the next.
    for _day in range(ROUTINE_WORKING_DAYS if urgency == ReferralUrgency.ROUTINE else 1):
        due_at = hours.end_of_working_day(clinic, due_at)
    return due_at


@transaction.atomic
def refer(
    midwife: User,
    patient: Patient,
    *,
    urgency: ReferralUrgency,
    question: str,
    colleague: User | None = None,
    recording: Recording | None = None,
) -> SecondOpinion:
    """Unless a doctor is named, it goes to the one who answers for the patient now."""
    patient = lock_for(midwife, Action.REFER, patient)
    likeliest = duty.doctors_to_ask(patient, can_wait=urgency not in ANSWER_WITHIN)
    doctors = [doctor for doctor in likeliest if doctor != midwife]
    if not doctors:
        raise RefusedError(_("The clinic has no doctor to refer to. Phone the maternity unit."))
    if colleague and colleague not in doctors:
        raise RefusedError(_("Only another doctor of this clinic can be asked."))
    if not question.strip():
        raise RefusedError(_("Say why you refer her."))
    if recording and not patient.recordings.counted().contains(recording):
        raise RefusedError(_("That recording is not this patient's."))
    due_at = _deadline(ReferralUrgency(urgency), patient.clinic)
    referral = patient.second_opinions.create(
        recording=recording,
        asked_by=midwife,
        colleague=colleague or doctors[0],
        question=question,
        urgency=urgency,
        due_at=due_at,
        escalates_at=due_at,
    )
    _tell(referral, by=midwife)
    grant_cover(patient, [midwife], askers_matter_id(referral), by=midwife)
    log.record(midwife, "referral.made", referral, colleague=referral.colleague_id)
    return referral


def _tell(referral: SecondOpinion, *, by: User | None = None) -> None:
    patient, doctors, path = referral.patient, [referral.colleague], path_of(referral)
    notice = NOTICES.get(ReferralUrgency(referral.urgency or ReferralUrgency.ROUTINE), Notice.WORK)
    if referral.is_urgent:
        is_paged = page_people(patient.clinic, doctors, notice, path, matter_id=referral.pk)
        if not is_paged or referral.colleague not in duty.within_reach(patient.clinic):
            page_contact(patient.clinic, notice, path, matter_id=referral.pk)
    notify_staff(patient.clinic, doctors, notice, path, matter_id=referral.pk)
    grant_cover(patient, doctors, referral.pk, by=by)


def follow_referrals() -> None:
    """A periodic task."""
    now = timezone.now()
    waiting = SecondOpinion.objects.filter(escalates_at__isnull=False, closed_at=None).order_by("urgency")
    for_each([referral for referral in waiting if _has_gone_home(referral)], _pass_on)
    for_each(waiting.filter(escalates_at__lte=now), _escalate)


def _has_gone_home(referral: SecondOpinion) -> bool:
    """Whether its doctor has come off a shift since it was made, and is not at work."""
    clinic, doctor = referral.patient.clinic, referral.colleague
    ended = Shift.objects.filter(clinic=clinic, user=doctor).ended_since(referral.created_at)
    return ended.exists() and doctor not in duty.within_reach(clinic)


def _lock_waiting(referral: SecondOpinion) -> bool:
    referral.patient.lock()
    referral.refresh_from_db()
    return referral.escalates_at is not None and referral.closed_at is None


@transaction.atomic
def _pass_on(referral: SecondOpinion) -> None:
    if not _lock_waiting(referral):
        return
    patient, leaver = referral.patient, referral.colleague
    here = {*duty.present_for(patient), *duty.on_shift(patient)}
    if referral.is_urgent:
        here |= duty.within_reach(patient.clinic)
    here -= {leaver, referral.asked_by}
    if heir := next((doctor for doctor in duty.doctors_to_ask(patient) if doctor in here), None):
        referral.colleague = heir
        referral.save()
        _tell(referral, by=referral.asked_by)
        log.record(None, "opinion.handed_over", referral, leaver=leaver.pk, doctor=heir.pk)


@transaction.atomic
def _escalate(referral: SecondOpinion) -> None:
    if not _lock_waiting(referral) or (referral.escalates_at or referral.due_at) > timezone.now():
        return
    patient, path, clinic = referral.patient, path_of(referral), referral.patient.clinic
    urgency = min(ReferralUrgency(referral.urgency or ReferralUrgency.ROUTINE), ReferralUrgency.SAME_DAY)
    is_first = not referral.has_escalated
    referral.escalates_at, referral.has_escalated = _deadline(urgency, clinic), True
    referral.save()
    doctors = list(clinic.members(MemberRole.DOCTOR))
    if referral.is_urgent:
        hers = patient if is_first else None
        page_on_call(clinic, Notice.UNANSWERED_REFERRAL, path, matter_id=referral.pk, patient=hers)
    asker = clinic.clinicians().filter(pk=referral.asked_by_id)
    notify_staff(clinic, [*doctors, *asker], Notice.UNANSWERED_REFERRAL, path, matter_id=referral.pk)
    grant_cover(patient, doctors, referral.pk, by=referral.asked_by)
    log.record(None, "referral.escalated", referral)
