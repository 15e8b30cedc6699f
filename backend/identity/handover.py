"""Passes open matters from a doctor who has lost access to the patient to one who takes them over."""

from collections.abc import Iterable

from backend.accounts.models import User
from backend.alerts.handling import reassign
from backend.alerts.models import Alert
from backend.audit import log
from backend.care.models.contacts import SecondOpinion
from backend.care.models.plans import Visit
from backend.care.models.staff_work import Task
from backend.care.opinions import path_of
from backend.care.tasks import hand_over_task
from backend.care.visits import hand_over_visit
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients import duty
from backend.patients.cover import grant_cover
from backend.patients.models import Cover, Relation


def hand_over_matters(
    actor: User,
    doctor: User,
    successor: User,
    covers: Iterable[Cover],
    alerts: Iterable[Alert],
    visits: Iterable[Visit],
    opinions: Iterable[SecondOpinion],
    tasks: Iterable[Task],
) -> None:
    """A step of an action that has asked for permission, and holds the patients' locks."""
    for cover in covers:
        relation = Relation.CONSULTED if cover.relation == Relation.CONSULTED else Relation.COVERING
        grant_cover(cover.patient, [successor], cover.matter_id, relation=relation)
    reassign(actor, alerts, successor)
    for visit in visits:
        hand_over_visit(actor, visit, successor)
    for task in tasks:
        hand_over_task(actor, task, successor)
    for opinion in opinions:
        # An answer goes to the asker's worklist alone, so questions pass on too. The audit log keeps who asked.
        if opinion.asked_by == doctor:
            opinion.asked_by = successor
        if opinion.colleague == doctor and opinion.answered_at is None:
            opinion.colleague = _doctor_for(opinion, successor)
        opinion.save()
        log.record(actor, "opinion.handed_over", opinion, leaver=doctor.pk, doctor=successor.pk)


def _doctor_for(opinion: SecondOpinion, successor: User) -> User:
    """Only a doctor can answer, and the successor may be a midwife."""
    doctors = duty.doctors_to_ask(opinion.patient)
    others = [doctor for doctor in doctors if doctor not in (opinion.colleague, opinion.asked_by)]
    if successor in doctors or not others:
        return successor
    relation = Relation.COVERING if opinion.is_referral else Relation.CONSULTED
    grant_cover(opinion.patient, others[:1], opinion.pk, relation=relation)
    notify_staff(opinion.patient.clinic, others[:1], Notice.WORK, path_of(opinion))
    return others[0]
