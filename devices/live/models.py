"""The provisional trace of a stream. It is thrown away once the recording has been analysed."""

from django.db import models

from devices.ingest.models import Stream


class LiveTrace(models.Model):
    """Only the worker whose turn it is changes what it shows, and under its stream's lock."""

    stream = models.OneToOneField(Stream, models.CASCADE, primary_key=True, related_name="live_trace")
    # Since when an update has been wanted, and who has it in hand; see ``turns``.
    due_at = models.DateTimeField(null=True)
    turn = models.BigIntegerField(default=0)
    lease_until = models.DateTimeField(null=True)
    tries = models.PositiveSmallIntegerField(default=0)
    # Its pieces reach this far, and the alert rules have seen it this far.
    end_s = models.PositiveIntegerField(default=0)
    judged_s = models.PositiveIntegerField(default=0)
    # The beats' shapes that the last long search found, and where that search ended; see ``pieces``.
    shapes = models.BinaryField(default=b"")
    searched_s = models.PositiveIntegerField(default=0)
    # The next long search replaces the pieces from here on, because a short one left something open.
    unsure_from_s = models.PositiveIntegerField(null=True)
    # What the newest piece's signal shows of each lead's contact; empty if it could not be read.
    contacts = models.JSONField(default=list)
    # The second of the mother's last beat, while a pause or flutter has followed it.
    mother_stopped_s = models.PositiveIntegerField(null=True)
    # How many babies the newest reading told apart, and its sentences on what a monitor is writing now.
    babies = models.PositiveSmallIntegerField(default=1)
    cautions = models.JSONField(default=list)
    # Each baby's criteria so far, with their words, and whether she is told that she can stop; see ``criteria``.
    criteria = models.JSONField(default=list)
    is_enough = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["due_at"], condition=models.Q(due_at__isnull=False), name="due_traces"),
        ]


class Piece(models.Model):
    """What one update added. Pieces tile the trace, and their times are the stream's."""

    trace = models.ForeignKey(LiveTrace, models.CASCADE, related_name="pieces", db_index=False)
    start_s = models.PositiveIntegerField()
    end_s = models.PositiveIntegerField()
    # From the ECG's beats, at 4 Hz; null where there is no rate.
    fetal_bpm = models.JSONField()
    maternal_bpm = models.JSONField()
    # For each fetal beat: its time, whether it follows the beat before, its height and its timing error.
    beats = models.JSONField(default=list)
    # The start and end of each stretch that touches it, in which the fetal beats could be the mother's.
    in_step = models.JSONField(default=list)
    # What each of a monitor's rate channels wrote, at 4 Hz, by the lead's number.
    written_bpm = models.JSONField(default=dict)
    # With a monitor, what is drawn in place of the rates above. Later signal can show that a rate was false,
    # so it may change: it last did when the trace reached ``redrawn_s``.
    drawn = models.JSONField(default=dict)
    redrawn_s = models.PositiveIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["trace", "end_s"], name="piece_made_once")]
