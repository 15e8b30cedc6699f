from datetime import UTC, date, datetime, time, timedelta

import pytest

from backend.clinics.models import MemberRole
from backend.notifications.models import Notification
from tests.cast import member

# Kyiv's clocks go forward on the Sunday of this week, 28 March.
MONDAY = date(2027, 3, 22)


@pytest.fixture
def go_to(clinic, time_machine):
    """Moves to an hour of a day, counted from MONDAY, and returns that moment. It starts on Monday at 09:00."""

    def move(day, hour, minute=0):
        time_machine.move_to(at(clinic, day, hour, minute), tick=True)
        return at(clinic, day, hour, minute)

    move(0, 9)
    return move


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Helen Ward")


def at(clinic, day, hour, minute=0):
    return datetime.combine(MONDAY + timedelta(days=day), time(hour, minute), clinic.zone).astimezone(UTC)


def told(notice):
    """Return the addresses that have had this notice since it was last asked."""
    sent = Notification.objects.filter(notice=notice)
    addresses = sorted(sent.values_list("address", flat=True))
    sent.delete()
    return addresses


def mails(*people):
    return sorted(person.email for person in people)


def with_pagers(clinic, **numbers):
    clinic.webhook_url, clinic.on_call_phone = "https://pager.example/", "100"
    clinic.save()
    for number, person in numbers.items():
        person.memberships.update(pager_number=number)
