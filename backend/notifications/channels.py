"""The ways in which word reaches a person. Another way is a ``Route``, a function that sends, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass

from backend.accounts.models import User
from backend.clinics.models import Clinic
from backend.notifications import mail, webhook
from backend.notifications.letter import Letter
from backend.notifications.models import Route


@dataclass(frozen=True)
class Channel:
    send: Callable[[Letter], None]
    """Raises unless the letter was taken. It ends within a deadline, and does not use the database."""
    address_of: Callable[[User], str | None]
    """None if this person is not reached in this way."""
    on_call_address: Callable[[Clinic], str | None]
    has_server_per_clinic: bool
    """Otherwise all clinics share one server, and so the number of calls that it gets at once."""
    urgent_job: str
    routine_job: str


CHANNELS: dict[str, Channel] = {
    Route.PAGER: Channel(
        send=webhook.send,
        address_of=lambda user: None,
        on_call_address=lambda clinic: clinic.on_call_phone if clinic.webhook_url else None,
        has_server_per_clinic=True,
        urgent_job="page",
        routine_job="page",
    ),
    Route.MAIL: Channel(
        send=mail.send,
        address_of=lambda user: user.email,
        on_call_address=lambda clinic: clinic.on_call_email or None,
        has_server_per_clinic=False,
        urgent_job="urgent_mail",
        routine_job="mail",
    ),
}
