"""The worker's side of an analysis: make sure of the signals, run the pipeline, store what it gives.

Each attempt writes into a folder of its own, so one that was given up for dead cannot spoil the next.
"""

from collections.abc import Callable, Sequence
from importlib.metadata import version

from backend.base.errors import DamagedFileError
from backend.base.hooks import Hook
from backend.base.storage import delete_folder
from backend.jobs.kinds import PermanentJobError
from backend.recordings import originals
from backend.recordings.converting import convert
from backend.recordings.damage import note_lost
from backend.recordings.extracted import ExtractedWriter
from backend.recordings.models import Analysis, LostKind, Recording, question_of
from backend.recordings.movements import movements_of
from backend.recordings.results import as_json, save_json
from backend.recordings.signal_store import StoredSignals, is_whole
from processing import result
from processing.errors import InputError, NeedsInputError
from processing.formats.cuff import CuffReading
from processing.messages import Message
from processing.pipeline import run_pipeline
from processing.pressure.models.calibration import CalibrationPoint
from processing.signals import Progress, SignalSink

CONVERSION_SHARE = 0.15  # Of the progress bar.
DAMAGED = Message("The stored file is damaged: it differs from the one that was uploaded.")

STREAM_CONVERTER: Hook[Callable[[Analysis, int, Progress], None]] = Hook()


def prepare_signals(analysis: Analysis, attempt: int, progress: Progress) -> None:
    """Convert the originals, unless the store holds signals whose every checksum is right."""
    recording = analysis.recording

    def converting(share: float) -> None:
        progress(CONVERSION_SHARE * share)

    try:
        if recording.is_streamed:
            STREAM_CONVERTER.value(analysis, attempt, converting)
            originals.pack_frames(recording)
        if not (recording.signals and is_whole(recording.signals)):
            convert(analysis, converting, may_differ=True)
        else:
            for original in recording.files.all():
                if not originals.is_whole(original):
                    note_lost(recording, original.key, LostKind.ORIGINAL)
    except DamagedFileError as error:
        raise PermanentJobError(DAMAGED) from error
    except InputError as error:
        if isinstance(error, NeedsInputError) and not recording.needs_rate:
            # Only the whole file showed it. The form for analysing again asks this question.
            Recording.objects.filter(pk=recording.pk).update(question=question_of(error))
        raise PermanentJobError(error.message) from error


def run_analysis(
    analysis: Analysis,
    sink: SignalSink,
    progress: Progress,
    *,
    cuff: Sequence[CuffReading],
    earlier: Sequence[CalibrationPoint],
) -> result.Analysis:
    return run_pipeline(
        signals_of(analysis),
        gestation_days=analysis.gestation_days,
        is_multiple_pregnancy=analysis.is_multiple_pregnancy,
        notes=analysis.reading_notes,
        movements_s=movements_of(analysis.recording),
        cuff=cuff,
        earlier=earlier,
        sink=sink,
        progress=lambda share: progress(CONVERSION_SHARE + (1 - CONVERSION_SHARE) * share),
    )


def analyse(
    analysis: Analysis,
    attempt: int,
    progress: Progress,
    *,
    cuff: Sequence[CuffReading] = (),
    earlier: Sequence[CalibrationPoint] = (),
) -> result.Analysis:
    """Store and return the result, and fill in ``analysis``, which the caller saves if the job is still its own."""
    folder = _attempt_folder(analysis, attempt)
    for spare in range(1, attempt):
        delete_folder(_attempt_folder(analysis, spare))
    extracted = ExtractedWriter(f"{folder}/extracted", signals_of(analysis))
    outcome = run_analysis(analysis, extracted, progress, cuff=cuff, earlier=earlier)
    if "beats" in outcome.failed and outcome.trace is None:
        raise PermanentJobError(outcome.notes[0])
    text, analysis.result_sha256 = as_json(outcome.to_dict())
    analysis.result_key = save_json(f"{folder}/result.json.gz", text)
    analysis.extracted_signals = extracted.close()
    analysis.version = version("duocor")
    return outcome


def signals_of(analysis: Analysis) -> StoredSignals:
    """Return the recorded signals with the roles and the rate that this analysis gave them."""
    return StoredSignals(
        analysis.recording.signals, roles=analysis.roles, rate_hz=analysis.rate_hz, units=analysis.units
    )


def _attempt_folder(analysis: Analysis, attempt: int) -> str:
    return f"{analysis.recording.folder}/analyses/{analysis.pk}/{attempt}"
