"""Conditions on recordings that tell us nothing, or never came."""

from datetime import timedelta

from django.utils import timezone

from backend.alerts.subjects import RETRY_WITHIN, Analysed, Missed, Unread, Waiting, is_past_retry
from backend.recordings.models import Recording
from processing.messages import Message

TWICE_WITHIN = timedelta(hours=24)
STALLED_AFTER = timedelta(minutes=15)


def unreadable(unread: Unread) -> Message | None:
    recording = unread.recording
    attempts = Recording.objects.filter(patient=unread.patient).of_the_baby()
    earlier = attempts.filter(
        created_at__lt=recording.created_at, created_at__gt=recording.created_at - TWICE_WITHIN
    )
    if (last := earlier.with_status().order_by("created_at").last()) and last.could_not_be_read:
        return Message("Two recordings in a row could not be read.")
    retries = attempts.filter(created_at__gt=recording.created_at).exclude(
        captured_at__lt=recording.taken_at - RETRY_WITHIN
    )
    if is_past_retry(recording.created_at) and not retries.showing_the_baby().exists():
        return Message("A recording could not be read, and no readable one followed within 30 minutes.")
    return None


def failed(analysed: Analysed) -> Message | None:
    if not analysed.result.failed:
        return None
    return Message("The analysis failed, wholly or in part, so the rules could not be run on all of it.")


def stalled(waiting: Waiting) -> Message | None:
    analysis = waiting.recording.analysis
    if timezone.now() < (analysis or waiting.recording).created_at + STALLED_AFTER:
        return None
    if analysis is None:
        return Message(
            "The recording cannot be analysed until a midwife or doctor gives its rate or its channels' roles."
        )
    return Message("The recording has waited for its analysis for over 15 minutes.")


def missed_recording(missed: Missed) -> Message | None:
    if missed.recording_on is None:
        return None
    return Message(
        "No readable, dated recording came by %(day)s, as was planned.", day=missed.recording_on.isoformat()
    )
