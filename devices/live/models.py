"""The provisional trace of a stream. It is thrown away once the recording has been analysed."""

from django.db import models

from backend.jobs.models import Job
from devices.ingest.models import Stream


class LiveTrace(models.Model):
    """Changed only under its stream's lock."""

    stream = models.OneToOneField(Stream, models.CASCADE, primary_key=True, related_name="live_trace")
    # The one update that waits or runs, if any.
    job = models.OneToOneField(Job, models.SET_NULL, null=True, related_name="+")
    # Its pieces reach this far, and the alert rules have seen it this far.
    end_s = models.PositiveIntegerField(default=0)
    judged_s = models.PositiveIntegerField(default=0)
    # What the newest piece's signal shows of each lead's contact; empty if it could not be read.
    contacts = models.JSONField(default=list)
    # The second of the mother's last beat, while a pause or flutter has followed it.
    mother_stopped_s = models.PositiveIntegerField(null=True)


class Piece(models.Model):
    """What one update added. Pieces tile the trace, and their times are the stream's."""

    trace = models.ForeignKey(LiveTrace, models.CASCADE, related_name="pieces", db_index=False)
    start_s = models.PositiveIntegerField()
    end_s = models.PositiveIntegerField()
    # At 4 Hz, null where there is no rate.
    fetal_bpm = models.JSONField()
    maternal_bpm = models.JSONField()
    # For each fetal beat: its time, whether it follows the beat before, its height and its timing error.
    beats = models.JSONField(default=list)
    # The start and end of each stretch that touches it, in which the fetal beats could be the mother's.
    in_step = models.JSONField(default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trace", "end_s"], name="piece_made_once")]
