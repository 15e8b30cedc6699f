"""Queues notifications in the caller's transaction, so that they commit with what they tell of."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from backend.accounts.models import User
from backend.clinics.models import Clinic
from backend.jobs.queue import enqueue
from backend.notifications.models import Notice, Notification, Route
from backend.patients.models import Patient

TIME_LIMIT_S = 120
URGENT = (
    Notice.CALL_NOW,
    Notice.IMMEDIATE_ALERT,
    Notice.URGENT_ALERT,
    Notice.UNANSWERED_ALERT,
    Notice.ACCESS_REQUEST,
    Notice.ACCESS_ALLOWED,
    Notice.TEST,
)


def notify_address(clinic: Clinic, address: str, notice: Notice, path: str, **fields: Any) -> Notification:
    fields = {"route": Route.MAIL, **fields, "language": fields.get("language") or clinic.language}
    kind = "page" if fields["route"] == Route.PAGER else "urgent_mail" if notice in URGENT else "mail"
    job = enqueue(kind, time_limit_s=TIME_LIMIT_S)
    return Notification.objects.create(
        job=job, clinic=clinic, address=address, notice=notice, path=path, **fields
    )


def notify_staff(
    clinic: Clinic, users: Iterable[User], notice: Notice, path: str, *, matter_id: UUID | None = None
) -> None:
    for user in dict.fromkeys(users):
        notify_address(clinic, user.email, notice, path, language=user.language, matter_id=matter_id)


def notify_patient(
    patient: Patient, notice: Notice, path: str = "/", *, stopped_by_loss: bool, matter_id: UUID | None = None
) -> None:
    """``stopped_by_loss`` is true for every reminder, and for all that concerns the baby."""
    if user := patient.user:
        notify_address(
            patient.clinic,
            user.email,
            notice,
            path,
            language=user.language,
            matter_id=matter_id,
            unless_bereaved=patient if stopped_by_loss else None,
        )


def page_on_call(clinic: Clinic, notice: Notice, path: str, *, matter_id: UUID | None = None) -> None:
    """Reach the on-call contact in each way that the clinic has set up, at any hour."""
    if clinic.webhook_url:
        notify_address(clinic, clinic.on_call_phone, notice, path, route=Route.PAGER, matter_id=matter_id)
    if clinic.on_call_email:
        notify_address(clinic, clinic.on_call_email, notice, path, matter_id=matter_id)
