"""The demo's recordings, which take the same road as any upload."""

import tempfile
import threading
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.utils import timezone

from backend.accounts.models import User
from backend.config.demo.cast import email_of
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.recordings.uploads import accept_upload
from backend.reports.models import NextStep
from backend.reports.signing import sign_report
from processing.formats.writing import write_edf
from processing.simulation.recording import simulate
from processing.simulation.scenario import ElectrodeLoss, Excursion, Fetus, Noise, Rhythm, Scenario

ACTIVE = Fetus(Rhythm(excursions=(Excursion(130, 175, 22), Excursion(410, 450, 25), Excursion(840, 895, 21))))
DIPPING = Fetus(Rhythm(148, stv_ms=5, excursions=(Excursion(300, 375, -38), Excursion(780, 850, -32))))
LOOSE_LEAD = Noise(electrode_losses=(ElectrodeLoss(2, 250, 1200),))


@dataclass(frozen=True)
class Story:
    login: str
    hours_ago: float
    scenario: Scenario
    reply: str = ""


STORIES = (
    Story("patient", 0.6, Scenario(seed=1, duration_s=1200, fetus=ACTIVE)),
    Story("other_patient", 0.3, Scenario(seed=2, duration_s=1200, fetus=DIPPING, noise=LOOSE_LEAD)),
    Story("other_patient", 1.0, Scenario(seed=3, duration_s=300, fetus=None)),
    Story(
        "patient",
        25,
        Scenario(seed=4, duration_s=1200, fetus=ACTIVE),
        reply="I have looked at this recording. Please record again tomorrow, and call if your baby moves less.",
    ),
)


def write_sample() -> None:
    if not settings.DEMO_SAMPLE_FILE.exists():
        aside = settings.DEMO_SAMPLE_FILE.with_suffix(".part.edf")
        write_edf(simulate(Scenario(seed=100, duration_s=600, fetus=ACTIVE)).source, aside)
        aside.replace(settings.DEMO_SAMPLE_FILE)


def seed_history(stop: threading.Event) -> None:
    """Each step is safe to repeat, so a demo that was stopped early goes on where it was."""
    seeded = settings.DATA_DIR / "demo-seeded"
    if seeded.exists():
        return
    doctor = User.objects.get(email=email_of("doctor"))
    for story, recording in [(story, _upload(story)) for story in STORIES]:
        while recording.is_being_analysed:
            if stop.wait(0.3):
                return
            recording = Recording.objects.with_status().get(pk=recording.pk)
        if story.reply and not recording.reports.exists():
            sign_report(
                doctor,
                recording,
                seen_analysis_id=recording.analysis_id,
                seen_report_id=None,
                next_step=NextStep.CONTINUE,
                message=story.reply,
            )
    seeded.touch()


def _upload(story: Story) -> Recording:
    user = User.objects.get(email=email_of(story.login))
    captured_at = timezone.now() - timedelta(hours=story.hours_ago)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "home.edf")
        write_edf(simulate(story.scenario).source, path)
        with path.open("rb") as file:
            return accept_upload(user, Patient.objects.get(user=user), [File(file)], captured_at=captured_at)[
                0
            ]
