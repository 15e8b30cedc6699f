"""Tags and filters that every template has."""

import re
import secrets
from datetime import datetime

from django import template
from django.template.defaulttags import CsrfTokenNode
from django.utils import formats, timezone
from django.utils.html import format_html
from django.utils.translation import gettext as _

from backend.base import active_clock, recording_clock
from backend.base.wording import translate
from processing.gestation import format_gestation

register = template.Library()
NO_VALUE = "–"


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    """Django's tag, which no form can do without, and with it the key by which frontend/once.py knows a repeat."""
    token, key = CsrfTokenNode().render(context), secrets.token_urlsafe(16)
    return format_html('{}<input type="hidden" name="form_key" value="{}">', token, key)


@register.filter
def gestation(days: int | None) -> str:
    return format_gestation(days) if isinstance(days, int) else NO_VALUE


@register.filter
def clock(time_s: float | None) -> str:
    """A moment of the recording whose clock is active."""
    return active_clock.time_at(time_s) if isinstance(time_s, int | float) else NO_VALUE


@register.filter
def exact_clock(time_s: float) -> str:
    return active_clock.time_at(time_s, with_seconds=True)


@register.filter
def duration(length_s: float | None) -> str:
    return recording_clock.length_in_words(length_s) if isinstance(length_s, int | float) else NO_VALUE


@register.filter
def number(value: float | None, decimals: int = 0) -> str:
    """A value that was not measured is a dash, never a zero."""
    return formats.number_format(f"{value:.{decimals}f}") if isinstance(value, int | float) else NO_VALUE


@register.filter
def percent(share: float | None) -> str:
    return f"{share:.0%}" if isinstance(share, int | float) else NO_VALUE


@register.filter
def moment(when: datetime | None) -> str:
    if not when:
        return NO_VALUE
    local = timezone.localtime(when)
    if local.date() == timezone.localdate():
        return _("today, %(time)s") % {"time": f"{local:%H:%M}"}
    return formats.date_format(local, "j M, H:i" if local.year == timezone.localdate().year else "j M Y, H:i")


@register.filter
def tel(phone: str) -> str:
    return "tel:" + re.sub(r"[^\d+]", "", phone)


register.filter("say", translate)
