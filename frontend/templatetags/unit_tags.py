"""For engineer/recording_source.html."""

from django import template

from backend.recordings.models import Recording
from backend.recordings.source import source_facts

register = template.Library()
register.filter(source_facts)


@register.filter
def is_sent_back(recording: Recording) -> bool:
    """Whether its current report was signed before a recall flagged it."""
    reopened = recording.source_flags.values("reopened_report_id")
    return recording.reports.current().filter(pk__in=reopened).exists()
