from django import template

from backend.recordings.models import Recording
from backend.recordings.worker import signals_of
from processing.maternal.waves_usual import chest_leads

register = template.Library()


@register.filter
def has_chest_lead(recording: Recording) -> bool:
    """It asks the signals' manifest, so that a tab need not load the result."""
    analysis = recording.analysis
    return bool(analysis and analysis.result_key and recording.signals and chest_leads(signals_of(analysis)))
