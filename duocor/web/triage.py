"""Tells, from a glance at a request, whether it may wait. This chooses a lane, and never changes an answer."""

import json
import re
from dataclasses import fields
from urllib.parse import parse_qsl

from django.http import HttpRequest

from backend.care import critical, typed
from backend.care.measures import MEASURES, Result
from backend.clinics.thresholds import Thresholds

_LOWEST = {one.name: one.metadata["lowest"] for one in fields(Thresholds)}
_HIGHEST = {one.name: one.metadata["highest"] for one in fields(Thresholds)}
# What is no emergency by these is none in any clinic.
STRICTEST = Thresholds(
    **{name: _LOWEST[name] for name in ("severe_systolic_mmhg", "severe_diastolic_mmhg", "fever_c")},
    very_high_glucose_mmol=_LOWEST["very_high_glucose_mmol"],
    very_low_glucose_mmol=_HIGHEST["very_low_glucose_mmol"],
)
# Where a page's link leads, as it stands in an address or in the sign-in form.
_PAGED_TO = re.compile(r"(?:^|[&?])(?:next=)?(?:/|%2F)(?:alerts|worklist)(?:/|%2F)")


def is_plain_reading(body: bytes) -> bool:
    """Whether it is surely a reading, and surely no emergency. Whatever is in doubt is not."""
    try:
        sent = json.loads(body) if body.startswith(b"{") else dict(parse_qsl(body.decode()))
        values = {name: float(sent[name]) for name in typed.SPANS if sent.get(name) is not None}
    except (ValueError, TypeError, OverflowError, RecursionError):
        return False
    return bool(critical.both_pressures(values)) and not critical.is_emergency(values, STRICTEST)


def is_plain_result(body: bytes) -> bool:
    """The same for her glucose form, and for results that a program sends."""
    try:
        if body.startswith(b"{"):
            results = [Result.from_json(each["measure"], each) for each in json.loads(body)["results"]]
        else:
            sent = dict(parse_qsl(body.decode()))
            results = [Result(MEASURES[sent["when"]], float(sent["glucose"].replace(",", ".")), sent["unit"])]
        return bool(results) and not any((flag := each.flag(STRICTEST)) and flag.is_grave for each in results)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return False


def follows_a_page(head: HttpRequest, body: bytes) -> bool:
    """Whether someone who is not signed in yet is on her way to an alert."""
    return any(map(_PAGED_TO.search, (head.get_full_path_info(), body.decode("latin-1"))))
