"""Mends a recording's stored files from its originals, and notes what cannot be mended.

The same job converts what an earlier release stored. Each step stores its new file before the row leads there, and
deletes the old one last, so a worker may be killed at any point.
"""

import hashlib
import logging
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from backend.audit import log
from backend.base.errors import DamagedFileError
from backend.base.storage import delete_folder
from backend.clinical.store_check import StoreFaults, examine, with_results
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import UNFINISHED, Job
from backend.pressure.calibrating import calibration_for
from backend.recordings import originals
from backend.recordings.converting import convert
from backend.recordings.damage import CHECK_EVERY, ask_for_check, note_checked, note_lost
from backend.recordings.extracted import ExtractedWriter
from backend.recordings.glimpses import glimpses_key, store_glimpses_again
from backend.recordings.leftovers import delete_leftovers
from backend.recordings.models import EVIDENCE, Analysis, LostKind, Recording, StoreCheck
from backend.recordings.requests import lock, queue_same_analysis
from backend.recordings.results import as_json, identity_of, read_result, save_json
from backend.recordings.signal_store import key_of
from backend.recordings.worker import run_analysis, signals_of
from backend.reports.copies import trace_as_signed
from backend.reports.summaries import withhold_summaries
from processing.errors import InputError
from processing.signals import Progress

# An operator may have put the file back by then.
AFTER_A_LOSS = timedelta(hours=1)
AFTER_A_FAILURE = timedelta(days=1)
WHILE_ANALYSED = timedelta(minutes=10)
logger = logging.getLogger(__name__)


def mend(recording: Recording, progress: Progress = lambda share: None) -> None:
    if (
        recording.is_being_analysed
    ):  # The analysis mends its own signals, and has the rest checked when it ends.
        note_checked(recording, WHILE_ANALYSED)
        return
    faults = examine(recording)
    lost = dict(faults.lost)
    has_signals = _mend_signals(recording, faults, progress)
    if glimpses_key(recording) in faults.damaged:
        with suppress(InputError, DamagedFileError), originals.fetched(recording) as paths:
            store_glimpses_again(recording, paths)
            faults.damaged.remove(glimpses_key(recording))
    for analysis in with_results(recording):
        _adopt_digest(analysis, faults)
        if has_signals:
            _mend_analysis(analysis, faults, progress)
        if analysis.result_key in faults.damaged and (has_signals or analysis.reports.exists()):
            lost[analysis.result_key] = (
                LostKind.SIGNED_RESULT if analysis.reports.exists() else LostKind.RESULT
            )
    lost |= _mend_drawings(recording, faults)
    _settle(recording, dict.fromkeys(faults.damaged, LostKind.DERIVED) | lost, has_signals=has_signals)
    delete_leftovers(recording)


def _mend_signals(recording: Recording, faults: StoreFaults, progress: Progress) -> bool:
    """Return whether they can now be analysed."""
    key = key_of(recording.signals) if recording.signals else ""
    is_sound = bool(key) and not faults.concern(key)
    if recording.is_streamed:
        originals.pack_frames(recording)
    analysis = next(iter(with_results(recording)), recording.analysis)
    if is_sound or not (key and analysis):
        return is_sound
    analysis.recording = recording
    with suppress(InputError, DamagedFileError):
        if convert(analysis, progress, may_differ=False):
            logger.info("The signals of recording %s were made again", recording.pk)
            faults.damaged.discard(key)
            return True
    logger.warning("The signals of recording %s cannot be made again from its original", recording.pk)
    return False


def _adopt_digest(analysis: Analysis, faults: StoreFaults) -> None:
    is_unsealed = not analysis.result_sha256 and analysis.result_key not in faults.damaged
    if is_unsealed and (text := read_result(*identity_of(analysis))):
        Analysis.objects.filter(pk=analysis.pk).update(result_sha256=hashlib.sha256(text).hexdigest())


def _mend_analysis(analysis: Analysis, faults: StoreFaults, progress: Progress) -> None:
    """A result is put back only if it comes out the same to the last byte."""
    recording, before = analysis.recording, analysis.extracted_signals
    was_tried = recording.lost_files.filter(key=analysis.result_key, is_final=True).exists()
    lacks_result = analysis.result_key in faults.damaged and bool(analysis.result_sha256) and not was_tried
    lacks_signals = before is not None and faults.concern(key_of(before))
    if not (lacks_result or lacks_signals):
        return
    prefix = f"{recording.folder}/analyses/{analysis.pk}/extracted-{uuid.uuid4()}"
    extracted, calibration = ExtractedWriter(prefix, signals_of(analysis)), calibration_for(analysis)
    outcome = run_analysis(analysis, extracted, progress, cuff=calibration.cuff, earlier=calibration.earlier)
    if lacks_signals and before:
        Analysis.objects.filter(pk=analysis.pk).update(extracted_signals=extracted.close())
        delete_folder(before["prefix"])
        faults.damaged.discard(key_of(before))
    text, sha256 = as_json(outcome.to_dict())
    if lacks_result and sha256 == analysis.result_sha256:
        save_json(analysis.result_key, text)
        faults.damaged.remove(analysis.result_key)
        logger.warning("The damaged result %s was made again, the same to the last byte", analysis.result_key)
        log.record(None, "analysis.rebuilt", analysis)


def _mend_drawings(recording: Recording, faults: StoreFaults) -> dict[str, LostKind]:
    lost = {}
    for report in recording.reports.filter(trace_key__in=faults.damaged):
        if svg := trace_as_signed(report):
            default_storage.save(report.trace_key, ContentFile(svg))
            faults.damaged.remove(report.trace_key)
        else:
            lost[report.trace_key] = LostKind.DRAWING
    return lost


def _settle(recording: Recording, lost: dict[str, LostKind], *, has_signals: bool) -> None:
    with transaction.atomic():
        recording = lock(recording)
        back = recording.lost_files.exclude(key__in=lost)
        # Their figures may have been withheld meanwhile.
        withhold_summaries(recording.analyses.filter(result_key__in=list(back.values_list("key", flat=True))))
        back.delete()
        newest = recording.analysis
        if newest and lost.get(newest.result_key) == LostKind.RESULT:
            queue_same_analysis(recording)
            recording.analyses.filter(job__status__in=UNFINISHED).update(replaces_lost_result=True)
        for key, kind in lost.items():
            note_lost(recording, key, kind)
        recording.lost_files.update(is_final=has_signals)
        has_loss = recording.lost_files.filter(
            kind__in=[*EVIDENCE, LostKind.DERIVED], is_accepted=False
        ).exists()
        note_checked(recording, AFTER_A_LOSS if has_loss else CHECK_EVERY)


def _work(job: Job, progress: Progress) -> Commit:
    if check := StoreCheck.objects.filter(job=job).first():
        mend(Recording.objects.with_status().get(pk=check.pk), progress)
    # After an upgrade or a restore, one follows another at once.
    return lambda: _check_next(Q(due_at=None))


def _on_failure(job: Job) -> None:
    StoreCheck.objects.filter(job=job).update(due_at=timezone.now() + AFTER_A_FAILURE)


def check_stored_files() -> None:
    """Have the recording that is most due checked. One at a time, so that the checks never crowd out care."""
    _check_next(Q(due_at=None) | Q(due_at__lte=timezone.now()))


def _check_next(due: Q) -> None:
    if Job.objects.filter(kind="store_check", status__in=UNFINISHED).exists():
        return
    checks = StoreCheck.objects.filter(due).exclude(job__status__in=UNFINISHED).select_related("recording")
    order = F("due_at").asc(nulls_first=True), "-recording__awaits_review", "-recording__created_at"
    if check := checks.order_by(*order).first():
        ask_for_check(check.recording, "store_check")


# Someone waits for a repair, as for a lab run. Neither may hold up an analysis.
REPAIR = JobKind(queue="lab", work=_work, on_failure=_on_failure, retry_after_s=(0, 2, 10))
STORE_CHECK = replace(REPAIR, queue="long-analysis")
