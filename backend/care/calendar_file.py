"""A visit as an iCalendar file (RFC 5545).

Calendars are shared, synced and shown on lock screens, so the file names no person, clinic or service.
"""

from datetime import UTC

from django.conf import settings
from django.utils import timezone
from django.utils.translation import gettext as _
from icalendar import Calendar, Event

from backend.care.models.plans import Visit, VisitState


def calendar_file(visit: Visit, page_path: str) -> bytes:
    """The UID stays and the sequence rises with each change, so a calendar replaces the entry that it has."""
    page_url = settings.PUBLIC_URL + page_path
    event = Event()
    event.add("uid", str(visit.pk))
    event.add("sequence", visit.version)
    event.add("dtstamp", timezone.now())
    event.add("dtstart", visit.starts_at.astimezone(UTC))
    event.add("dtend", visit.ends_at)
    event.add("summary", _("Appointment"))
    event.add("description", _("Details: %(address)s") % {"address": page_url})
    event.add("url", page_url)
    event.add("class", "PRIVATE")
    is_off = visit.state == VisitState.CANCELLED or visit.needs_new_time
    event.add("status", "CANCELLED" if is_off else "CONFIRMED")
    if visit.meeting_url and visit.is_planned:
        event.add("location", visit.meeting_url)
    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//Duocor//Visits//EN")
    calendar.add_component(event)
    return calendar.to_ical()
