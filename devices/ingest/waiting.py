"""Data with no patient can raise no alert, so the clinic's doctors are told of it until one of them settles it."""

from collections.abc import Sequence

from django.db import transaction
from django.utils import timezone

from backend.alerts.models import Level
from backend.alerts.raising import ANSWER_WITHIN
from backend.base.periodic import for_each
from backend.clinics.thresholds import Thresholds
from backend.notifications.models import Notice, Urgency
from backend.notifications.notify import notify_staff, page_on_call
from devices.ingest.models import Doubt, HeldReading, Stream


def hold(stream: Stream, readings: Sequence[HeldReading]) -> None:
    """More data has come that has no patient, with these readings among it. The caller saves the stream."""
    HeldReading.objects.bulk_create(readings)
    is_new = stream.waits_since is None
    if is_new:
        stream.waits_since, stream.dismissed_at = timezone.now(), None
    stream.doubt = stream.doubt or Doubt.NO_HOLDER
    if stream.doubt == Doubt.BENCH:
        return
    if not stream.has_severe_reading and any(map(_is_severe, readings)):
        stream.has_severe_reading = True
        _tell(stream, Notice.IMMEDIATE_ALERT)
    elif is_new:
        _tell(stream, Notice.WORK)


def release(stream: Stream) -> None:
    """Nothing of it waits any more. The caller saves the stream."""
    stream.held_readings.all().delete()
    stream.waits_since = stream.reminds_at = None
    stream.has_severe_reading = False


def release_some(stream: Stream, readings: Sequence[HeldReading]) -> None:
    """These are filed, and so are the signals if the stream has a patient now. The caller saves the stream."""
    stream.held_readings.filter(pk__in=[reading.pk for reading in readings]).delete()
    left = list(stream.held_readings.all())
    if left or stream.signals_wait:
        stream.has_severe_reading = any(map(_is_severe, left))
    else:
        release(stream)
        stream.doubt = ""


def remind_of_waiting_streams() -> None:
    """A round of the sweeper."""
    for_each(Stream.objects.filter(reminds_at__lte=timezone.now()), _remind)


@transaction.atomic
def _remind(stream: Stream) -> None:
    stream = stream.lock()
    if stream.reminds_at and stream.reminds_at <= timezone.now():
        _tell(stream, Notice.UNANSWERED_ALERT if stream.has_severe_reading else Notice.WORK)
        stream.save(update_fields=["reminds_at"])


def _is_severe(reading: HeldReading) -> bool:
    limits = Thresholds(**reading.stream.unit.clinic.thresholds)
    return (
        reading.systolic_mmhg >= limits.severe_systolic_mmhg
        or reading.diastolic_mmhg >= limits.severe_diastolic_mmhg
    )


def _tell(stream: Stream, notice: Notice) -> None:
    clinic, path = stream.unit.clinic, f"/streams/{stream.pk}/"
    urgency = Urgency.ESCALATED if notice == Notice.UNANSWERED_ALERT else None
    if stream.has_severe_reading:
        page_on_call(clinic, notice, path, matter_id=stream.pk, urgency=urgency)
    notify_staff(clinic, clinic.clinicians(), notice, path, matter_id=stream.pk, urgency=urgency)
    level = Level.IMMEDIATE if stream.has_severe_reading else Level.WITHIN_THE_HOUR
    stream.reminds_at = timezone.now() + ANSWER_WITHIN[level]
