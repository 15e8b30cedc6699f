"""What made a recording, and the doubts about it."""

from collections.abc import Collection, Iterable

from django import template

from backend.recordings.models import Recording, SourceFlag
from backend.recordings.source import WITHDRAWN, WRONG_LOAN, flags_in_force, in_force, source_facts

register = template.Library()
register.filter(source_facts)
register.filter(in_force)


@register.filter
def withdrawals(flags: Iterable[SourceFlag]) -> list[SourceFlag]:
    return [flag for flag in flags if flag.cause.endswith(WITHDRAWN)]


@register.filter
def reasons_to_review(flags: Collection[SourceFlag]) -> list[SourceFlag]:
    """Return those that put a recording back on the worklist."""
    return [flag for flag in in_force(flags) if flag.reopened_report_id or flag.cause.startswith(WRONG_LOAN)]


@register.filter
def is_sent_back(recording: Recording) -> bool:
    """Whether its current report was signed before a recall flagged it."""
    reopened = flags_in_force().filter(recording=recording).values("reopened_report_id")
    return recording.reports.current().filter(pk__in=reopened).exists()
