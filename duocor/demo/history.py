"""The demo's recordings, which take the same road as any upload. The server is open meanwhile."""

import tempfile
import threading
from datetime import timedelta
from pathlib import Path
from uuid import UUID

import numpy as np
from django.conf import settings
from django.core.files import File
from django.utils import timezone

from backend.alerts.models import Alert, Outcome
from backend.clinical.observations import record_reading
from backend.clinical.overdue import follow_schedules
from backend.clinics.hours import after_open_time
from backend.pathways.table import PathwayCode
from backend.recordings.models import Recording
from backend.recordings.uploads import accept_upload
from backend.reports.assessment import proposal_of, proposed_values
from backend.reports.models import Grade, NextStep
from backend.reports.reviewed import result_of
from backend.reports.seen import seen_now
from backend.reports.signing import sign_report
from duocor.demo import past
from duocor.demo.care import seed_care
from duocor.demo.cast import enrol_former_patients
from duocor.demo.logins import patient_called, user_called
from duocor.demo.people import ACCELERATIONS, ACTIVE, DISCHARGED, LENGTH_S, WOMEN, Answer, Woman
from processing.formats.writing import write_edf
from processing.signals import ArraySource, Channel, Role, SignalSource
from processing.simulation.beats import simulate_beats
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Pulse, Rhythm, Scenario, TransitStep

REPLY = (
    "I have looked at this recording. Please record again as planned, and call us if your baby moves less."
)
ON_A_TRACE = Answer(
    18, Outcome.ADVISED, "Discussed with Dr Melnyk. Her baby moves well, and she will record again."
)
RISING = Pulse(
    scg_channel=True,
    systolic=133,
    diastolic=84,
    transit_sd_ms=2,
    steps=(TransitStep(170, -14), TransitStep(230, -16)),
    bursts_per_min=0.6,
)


def write_sample() -> None:
    if not settings.DEMO_SAMPLE_FILE.exists():
        aside = settings.DEMO_SAMPLE_FILE.with_suffix(".part.edf")
        write_edf(simulate(Scenario(seed=100, duration_s=600, fetus=Fetus(ACTIVE))).source, aside)
        aside.replace(settings.DEMO_SAMPLE_FILE)


def seed_history(stop: threading.Event) -> None:
    """Each step is safe to repeat, so a demo that was stopped early goes on where it was."""
    seeded = settings.DATA_DIR / "demo-seeded"
    if seeded.exists():
        return
    seed_care()
    awaiting = [_upload_pulse()]
    # A woman's earlier recordings are settled before today's is sent, since a trend needs them.
    for woman in (woman for woman in WOMEN if woman.today):
        past.seed_past(woman)
        earlier = _upload_earlier(woman)
        sources = [simulate(scenario).source for scenario in woman.today]
        if not _review(woman, earlier, stop):
            return
        awaiting += [_upload(woman, each, timedelta(minutes=50 - 20 * n)) for n, each in enumerate(sources)]
    enrol_former_patients()
    others = [woman for woman in (*WOMEN, *DISCHARGED) if not woman.today]
    for woman in others:
        past.seed_past(woman)
    for woman, earlier in [(woman, _upload_earlier(woman)) for woman in others]:
        if not _review(woman, earlier, stop):
            return
        past.discharge(woman)
    if not all(_analysed(recording, stop) for recording in awaiting):
        return
    for woman in (woman for woman in WOMEN if woman.is_silent):
        # Only now, or she would be chased for the recording that was still to be seeded.
        patient = patient_called(woman.login)
        patient.schedules.update(starts_on=patient.scheduled_from)
    follow_schedules()
    seeded.touch()


def _analysed(recording: Recording, stop: threading.Event) -> Recording | None:
    """None if the demo is stopped first."""
    while (recording := Recording.objects.with_status().get(pk=recording.pk)).is_being_analysed:
        if stop.wait(0.3):
            return None
    return recording


def _review(woman: Woman, earlier: list[Recording], stop: threading.Event) -> bool:
    """Sign her earlier recordings, and answer their alerts. Return False if the demo is stopped first."""
    for uploaded in earlier:
        if (recording := _analysed(uploaded, stop)) is None:
            return False
        if not recording.reports.exists():
            _sign(woman, recording)
        recording.firings.update(created_at=recording.created_at)
    alerts = Alert.objects.open().filter(firings__recording__in=earlier).distinct()
    past.answer_in_the_past(past.midwife_of(woman), alerts, ON_A_TRACE)
    return not stop.is_set()


def _upload(woman: Woman, source: SignalSource, ago: timedelta) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "home.edf")
        write_edf(source, path)
        with path.open("rb") as file:
            user, patient = user_called(woman.login), patient_called(woman.login)
            return accept_upload(user, patient, [File(file)], captured_at=timezone.now() - ago)[0]


def _upload_earlier(woman: Woman) -> list[Recording]:
    return [_upload_trace(woman, days_ago, stv_ms) for days_ago, stv_ms in woman.earlier]


def _upload_trace(woman: Woman, days_ago: int, stv_ms: float) -> Recording:
    """A monitor's rate trace, which takes far less to make and to analyse than an ECG."""
    rhythm = Rhythm(
        132 + woman.age % 9 + days_ago % 4, stv_ms, excursions=ACCELERATIONS if stv_ms > 6 else ()
    )
    beats_s = simulate_beats(rhythm, LENGTH_S, 100 * woman.age + days_ago).times_s
    bpm = np.interp(np.arange(0, LENGTH_S, 0.25), beats_s[1:], 60 / np.diff(beats_s))
    bpm[2400 : 2400 + 60 * (days_ago % 5)] = 0
    source = ArraySource([Channel("FHR", Role.FHR, "bpm", 4)], [bpm])
    recording = _upload(woman, source, timedelta(days=days_ago, minutes=woman.age))
    arrived_at, clinic = recording.taken_at + timedelta(minutes=21), recording.patient.clinic
    due_at = after_open_time(clinic, arrived_at, timedelta(hours=clinic.review_within_h))
    Recording.objects.filter(pk=recording.pk).update(created_at=arrived_at, review_due_at=due_at)
    return recording


def _upload_pulse() -> Recording:
    """Her cuff calibrates its first minute, and then her pressure rises."""
    woman, ago = next(woman for woman in WOMEN if woman.login == "other_patient"), timedelta(hours=3)
    record_reading(
        user_called(woman.login),
        patient_called(woman.login),
        sender_key=UUID(int=1),
        taken_at=timezone.now() - ago + timedelta(seconds=40),
        systolic_mmhg=round(RISING.systolic),
        diastolic_mmhg=round(RISING.diastolic),
    )
    scenario = Scenario(7, 360, 250, abdominal_leads=0, chest_lead=True, fetus=None, pulse=RISING)
    return _upload(woman, simulate(scenario).source, ago)


def _sign(woman: Woman, recording: Recording) -> None:
    proposed = proposed_values(recording, proposal_of(recording, result_of(recording.analysis)))
    grade = proposed.get("classification")
    is_repeated = grade == Grade.ATYPICAL
    wait = timedelta(minutes=20 + recording.created_at.day * woman.age % 110)
    sign_report(
        user_called("doctor") if PathwayCode.GROWTH_RESTRICTION in woman.pathways else past.midwife_of(woman),
        recording,
        next_step=NextStep.REPEAT if is_repeated else NextStep.CONTINUE,
        message=REPLY,
        structure=proposed if grade in (Grade.NORMAL, Grade.ATYPICAL) else None,
        signed_at=recording.created_at + wait,
        **seen_now(recording),
    )
