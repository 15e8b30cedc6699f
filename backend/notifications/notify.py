"""Queues notifications in the caller's transaction, so that they commit with what they tell of."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from backend.accounts.models import User
from backend.clinics.models import Clinic
from backend.jobs.queue import enqueue
from backend.notifications.channels import CHANNELS
from backend.notifications.models import URGENCY_OF, Notice, Notification, Route, Urgency
from backend.patients.models import Patient

TIME_LIMIT_S = 120


def notify_address(
    clinic: Clinic,
    address: str,
    notice: Notice,
    path: str,
    *,
    route: str = Route.MAIL,
    language: str | None = None,
    urgency: Urgency | None = None,
    **fields: Any,
) -> Notification:
    if urgency is None:
        urgency = URGENCY_OF.get(notice, Urgency.ROUTINE)
    channel = CHANNELS[route]
    kind = channel.routine_job if urgency == Urgency.ROUTINE else channel.urgent_job
    return Notification.objects.create(
        job=enqueue(kind, time_limit_s=TIME_LIMIT_S),
        clinic=clinic,
        address=address,
        notice=notice,
        path=path,
        route=route,
        language=language or clinic.language,
        urgency=urgency,
        **fields,
    )


def _notify_user(clinic: Clinic, user: User, notice: Notice, path: str, **fields: Any) -> None:
    for route, channel in CHANNELS.items():
        if (address := channel.address_of(user)) is not None:
            notify_address(clinic, address, notice, path, route=route, language=user.language, **fields)


def notify_staff(
    clinic: Clinic,
    users: Iterable[User],
    notice: Notice,
    path: str,
    *,
    matter_id: UUID | None = None,
    urgency: Urgency | None = None,
) -> None:
    for user in dict.fromkeys(users):
        _notify_user(clinic, user, notice, path, matter_id=matter_id, urgency=urgency)


def notify_patient(
    patient: Patient, notice: Notice, path: str = "/", *, stopped_by_loss: bool, matter_id: UUID | None = None
) -> None:
    """``stopped_by_loss`` is true for every reminder, and for all that concerns the baby."""
    if (user := patient.user) and (notice == Notice.CALL_NOW or not _has_died(patient)):
        bereaved = patient if stopped_by_loss else None
        _notify_user(patient.clinic, user, notice, path, matter_id=matter_id, unless_bereaved=bereaved)


def _has_died(patient: Patient) -> bool:
    """Her family may read her mail. A danger is still told, since the entry may be a slip."""
    return patient.is_discharged and patient.discharges.in_force().filter(ground="died").exists()


def page_on_call(
    clinic: Clinic,
    notice: Notice,
    path: str,
    *,
    matter_id: UUID | None = None,
    urgency: Urgency | None = None,
    patient: Patient | None = None,
) -> None:
    """Reach the on-call contact in each way that the clinic has set up, at any hour.

    Those on shift are paged too: the ones who answer for the patient, or all if there are none.
    """
    if notice == Notice.IMMEDIATE_ALERT:
        urgency = Urgency.FIRST
    page_contact(clinic, notice, path, matter_id=matter_id, urgency=urgency)
    if clinic.webhook_url:
        shifts = (patient and patient.shifts()) or clinic.shifts.running()
        for number in sorted(
            _numbers(clinic, shifts.values_list("user", flat=True)) - {clinic.on_call_phone}
        ):
            notify_address(
                clinic, number, notice, path, route=Route.PAGER, matter_id=matter_id, urgency=urgency
            )


def page_people(
    clinic: Clinic,
    users: Iterable[User],
    notice: Notice,
    path: str,
    *,
    matter_id: UUID | None = None,
) -> bool:
    """Return whether any of them could be paged."""
    numbers = _numbers(clinic, [user.pk for user in users]) if clinic.webhook_url else set()
    for number in sorted(numbers):
        notify_address(clinic, number, notice, path, route=Route.PAGER, matter_id=matter_id)
    return bool(numbers)


def page_contact(clinic: Clinic, notice: Notice, path: str, **fields: Any) -> None:
    for route, channel in CHANNELS.items():
        if (address := channel.on_call_address(clinic)) is not None:
            notify_address(clinic, address, notice, path, route=route, **fields)


def _numbers(clinic: Clinic, user_ids: Iterable[UUID]) -> set[str]:
    numbers = clinic.pager_numbers()
    return {numbers[pk] for pk in user_ids if pk in numbers}
