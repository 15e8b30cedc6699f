"""One small cast for all tests: a patient, her doctor, and people who have no business with her."""

import time
from datetime import date, timedelta

import pytest
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils import timezone

from backend.accounts import second_factor
from backend.accounts.models import ApiToken, User
from backend.clinics.models import STAFF_ROLES, Clinic, MemberRole, Membership, Team
from backend.jobs import running
from backend.jobs.models import Job, JobStatus
from backend.pathways.frequency import Frequency
from backend.pathways.scheduling import add_schedules
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Recording
from backend.recordings.uploads import accept_upload
from backend.reports.models import NextStep
from backend.reports.signing import sign_report
from devices.live import growing
from devices.live.turns import take_turn
from frontend.account.session import ACTIVE_AT_KEY
from processing.formats.writing import write_edf
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.analysis_cache import cached_pipeline

PASSWORD = "a long test password"
TOTP_SECRET = "DUOCORTESTSECRETDUOCORTESTSECRET"


def member(clinic, role, name):
    user = User.objects.create_user(f"user{User.objects.count()}@clinic.example", name, PASSWORD)
    Membership.objects.create(user=user, clinic=clinic, role=role)
    if role in STAFF_ROLES:
        second_factor.install(user, TOTP_SECRET)
    return user


def enrolled(clinic, doctor, name, gestation_days=33 * 7):
    user = member(clinic, MemberRole.PATIENT, name)
    patient = Patient.objects.create(clinic=clinic, user=user, name=name, born_on=date(1994, 3, 8))
    patient.care_team.add(doctor)
    Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(days=280 - gestation_days))
    return patient


def team_of(clinic, name, *members):
    team = Team.objects.create(clinic=clinic, name=name)
    for user in members:
        team.places.create(clinic=clinic, user=user, approved_at=timezone.now())
    return team


def on_shift(clinic, user, duty="on_call", team=None, **times):
    """From an hour ago until further notice, unless the times are given."""
    clinic.places.get_or_create(user=user, team=None, defaults={"approved_at": timezone.now()})
    times = {"starts_at": timezone.now() - timedelta(hours=1)} | times
    return clinic.shifts.create(user=user, duty=duty, team=team, **times)


def schedule(patient, since=None, **every_days):
    """Give her a schedule of her own, as in ``schedule(patient, recording=1)``. It begins today unless dated."""
    since = since or patient.today
    Patient.objects.filter(pk=patient.pk).update(scheduled_from=since)
    add_schedules(patient, {kind: Frequency(days) for kind, days in every_days.items()}, starts_on=since)


def browser_of(user):
    client = Client()
    client.force_login(user)
    session = client.session
    session[second_factor.PASSED_KEY] = second_factor.is_set_up(user)
    session[ACTIVE_AT_KEY] = time.time() + 3600  # So that noting activity adds to no count of queries.
    session.save()
    return client


def code_of(secret=TOTP_SECRET, steps_ahead=0):
    """What an authenticator app shows now."""
    return format_hotp_value(hotp_value(secret, int(time.time()) // 30 + steps_ahead))


def api_of(user):
    return Client(headers={"Authorization": f"Bearer {ApiToken.issue(user, 'test')[1]}"})


def edf_of(scenario, folder):
    write_edf(simulate(scenario).source, folder / "simulated.edf")
    return (folder / "simulated.edf").read_bytes()


def uploaded(patient, content, name="home.edf", **options):
    return accept_upload(patient.user, patient, [SimpleUploadedFile(name, content)], **options)[0]


def run_jobs():
    """Do what a worker would, here and now, until no job or live update is due."""
    while turn := take_turn():
        growing.update(turn)
    while (
        job := Job.objects.filter(status=JobStatus.QUEUED, due_at__lte=timezone.now())
        .order_by("due_at")
        .first()
    ):
        running.run_job(job.pk)


def analysed(recording):
    run_jobs()
    return Recording.objects.with_status().get(pk=recording.pk)


def signed(doctor, recording, **fields):
    seen = {"seen_analysis_id": recording.analysis_id, "seen_report_id": None}
    words = {"next_step": NextStep.CONTINUE, "message": "Seen.", "carry_on_reason": "Checked in person."}
    return sign_report(doctor, recording, **(seen | words | fields))


@pytest.fixture
def clinic(db, settings, tmp_path, monkeypatch):
    settings.MEDIA_ROOT = tmp_path / "files"
    settings.MEDIA_ROOT.mkdir()
    monkeypatch.setattr("backend.audit.anchor.path", lambda: tmp_path / "audit-anchor")
    monkeypatch.setattr("backend.recordings.worker.run_pipeline", cached_pipeline)
    # A test's open transaction would block the thread that renews a lease.
    monkeypatch.setattr(running, "RENEW_EVERY_S", 3600)
    monkeypatch.setattr("backend.recordings.models.LEAST_SHOWN_S", 60)  # So that `edf` is long enough.
    return Clinic.objects.create(
        name="Riverside", phone="+44 20 7946 0100", time_zone="Europe/Kyiv", has_research_tools=True
    )


@pytest.fixture
def doctor(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Iryna Melnyk")


@pytest.fixture
def midwife(clinic, patient):
    """She is not named for the patient, but is in her team."""
    user = member(clinic, MemberRole.MIDWIFE, "Grace Adeyemi")
    patient.teams.add(team_of(clinic, "Willow", user))
    return user


@pytest.fixture
def outside_doctor(db):
    return member(Clinic.objects.create(name="Hillview", phone="2"), MemberRole.DOCTOR, "Dr Samuel Reyes")


@pytest.fixture
def patient(clinic, doctor):
    return enrolled(clinic, doctor, "Олена Коваленко")


@pytest.fixture(scope="session")
def edf(tmp_path_factory):
    """Seventy seconds of a fetus at 140 bpm."""
    return edf_of(Scenario(duration_s=70), tmp_path_factory.mktemp("edf"))


@pytest.fixture(scope="session")
def edf_with_no_fetus(tmp_path_factory):
    return edf_of(Scenario(duration_s=30, fetus=None), tmp_path_factory.mktemp("edf"))


@pytest.fixture
def recording(patient, edf):
    return analysed(uploaded(patient, edf))
