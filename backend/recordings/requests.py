"""Asks for an analysis. ``worker`` is the worker's side."""

from collections.abc import Mapping

from django.db import transaction
from django.db.models import Sum
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.jobs.queue import enqueue
from backend.patients.permissions import Action, require
from backend.recordings.channels import channels_of, roles_known_since
from backend.recordings.models import Analysis, Recording
from backend.recordings.source import link_to_unit
from processing.signals import Role

# The limit only has to end a hang, so it leaves a slow machine ten times what it needs. Size stands in for
# length, which a table does not tell before it has been read.
BASE_TIME_LIMIT_S = 600
TIME_LIMIT_S_PER_MB = 20
LONG_MB = 250  # Merely reading more than this would hold up the short recordings.


def megabytes_of(recording: Recording) -> float:
    return (recording.files.aggregate(size=Sum("size_bytes"))["size"] or 0) / 1e6


def time_limit_s(size_mb: float) -> int:
    return round(BASE_TIME_LIMIT_S + TIME_LIMIT_S_PER_MB * size_mb)


def queue_analysis(
    recording: Recording,
    *,
    roles: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    units: Mapping[str, str] | None = None,
    is_remembered: bool | None = None,
    size_bytes: int = 0,
) -> Analysis:
    """Left None, ``units`` and ``is_remembered`` stay as they were.

    ``size_bytes`` is for a stream, whose original file is not written yet.
    """
    if last := recording.analysis:
        roles = roles_known_since(recording) | dict(roles or {})
        units = last.units if units is None else units
        is_remembered = last.is_remembered if is_remembered is None else is_remembered
    link_to_unit(recording)  # Each time: it may have been moved to another patient.
    size_mb = size_bytes / 1e6 or megabytes_of(recording)
    kind = "long_analysis" if size_mb > LONG_MB else "analysis"
    # A mistyped day of recording must not make twins a singleton.
    pregnancy = recording.pregnancy or recording.patient.latest_pregnancy
    recording.analysis = Analysis.objects.create(
        recording=recording,
        job=enqueue(kind, time_limit_s=time_limit_s(size_mb)),
        roles=dict(roles or {}),
        rate_hz=rate_hz,
        units=dict(units or {}),
        is_remembered=bool(is_remembered),
        gestation_days=recording.gestation_days,
        is_multiple_pregnancy=bool(pregnancy and pregnancy.is_multiple),
    )
    if not (recording.awaits_review or recording.withdrawn_at):
        recording.awaits_review = True
        recording.set_review_deadline()
    recording.save(update_fields=["analysis", "awaits_review", "review_due_at"])
    return recording.analysis


def queue_same_analysis(recording: Recording) -> None:
    """Have it analysed with the details that it has, for its patient and its time as they are now."""
    if last := recording.analysis:
        queue_analysis(recording, roles=last.roles, rate_hz=last.rate_hz)


def lock(recording: Recording) -> Recording:
    """Return the recording as it is now. Others who would change it wait for this transaction."""
    while True:
        patient = recording.patient.lock()
        recording = Recording.objects.get(pk=recording.pk)
        if recording.patient_id == patient.pk:  # Or else it was moved while we waited.
            return recording


@transaction.atomic
def analyse_again(
    actor: User,
    recording: Recording,
    *,
    roles: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    units: Mapping[str, str] | None = None,
) -> Analysis:
    """Queue a new analysis. What is not given is taken over from the last one."""
    recording = lock(recording)
    require(actor, Action.ANALYSE_AGAIN, recording.patient)
    recording.require_counted()
    if recording.is_being_analysed:
        raise ConflictError(_("This recording is being analysed already."))
    is_remembered = False if roles or rate_hz else None
    if last := recording.analysis:
        roles, units = last.roles | dict(roles or {}), last.units | dict(units or {})
        rate_hz = rate_hz or last.rate_hz
    if recording.needs_rate and not rate_hz:
        raise RefusedError(_("Give the sampling rate: the file does not state it."))
    if rate_hz and not recording.needs_rate:
        raise RefusedError(_("The file states its own sampling rate."))
    all_roles = {channel.name: channel.role for channel in channels_of(recording)} | dict(roles or {})
    if all_roles and set(all_roles.values()) <= {Role.IGNORE, ""}:
        raise RefusedError(_("Give at least one channel a role."))
    analysis = queue_analysis(
        recording, roles=roles, rate_hz=rate_hz, units=units, is_remembered=is_remembered
    )
    log.record(actor, "analysis.requested", analysis)
    return analysis
