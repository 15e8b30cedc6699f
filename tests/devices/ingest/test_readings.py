from datetime import timedelta

import pytest
from django.utils import timezone

from backend.alerts.models import Alert
from backend.audit import log
from backend.care.models.observations import Reading
from backend.clinical.matters import awaiting_review
from backend.clinical.moving import move_recording
from backend.clinical.observation_changes import correct_reading, withdraw_entry
from backend.clinical.observations import record_reading
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.seen import seen_now
from devices.ingest.models import Stream
from devices.registry.models import Loan
from processing.protocol.messages import Cuff, Samples
from processing.signals import ArraySource
from tests.cast import analysed, browser_of, enrolled
from tests.devices.ingest.cast import Sender, close_by_now
from tests.devices.signals import four_leads

NO_LEADS = ArraySource([], [])
BEFORE_AND_AFTER = [Cuff(60_000, 118, 74), Cuff(7_000_000, 190, 120)]


@pytest.fixture
def second(clinic, doctor):
    return enrolled(clinic, doctor, "Maya Okafor")


def ago(**span):
    return timezone.now() - timedelta(**span)


def send_cuffs(client):
    """One before and one after an hour ago, in a stream that stays open."""
    sender = Sender(client, NO_LEADS, cuff_readings=BEFORE_AND_AFTER).open(age_s=7200)
    return sender.send([frame for frame in sender.frames if frame.kind == Cuff.KIND])


def systolics(patient):
    return list(patient.readings.order_by("taken_at").values_list("systolic_mmhg", flat=True))


def open_alerts():
    return set(Alert.objects.open().values_list("patient", "rule"))


def test_a_cuff_that_was_on_before_the_loan_files_her_readings(belt, belt_client, patient):
    belt.loans.update(starts_at=ago(hours=1))

    stream = send_cuffs(belt_client)

    assert (systolics(patient), open_alerts()) == ([190], {(patient.pk, "severe_pressure")})
    assert stream.held_readings.get().systolic_mmhg == 118


def test_a_reading_after_the_loan_waits_and_is_given_alone(belt, belt_client, doctor, patient, second):
    belt.loans.update(ends_at=ago(hours=1))

    stream = send_cuffs(belt_client)

    assert (systolics(patient), list(Stream.objects.waiting_for(doctor))) == ([118], [stream])
    answer = browser_of(doctor).post(f"/streams/{stream.pk}/", {"patient": second.pk, "reason": "Hers"})
    assert answer.url == f"/patients/{second.pk}/"
    assert (systolics(patient), systolics(second)) == ([118], [190])
    assert open_alerts() == {(second.pk, "severe_pressure")}
    assert not Stream.objects.waiting_for(doctor)


def test_patients_are_locked_in_order_before_a_recording_or_the_audit_chain(
    belt, belt_client, patient, second, monkeypatch
):
    belt.loans.update(ends_at=ago(seconds=55))
    Loan.objects.create(unit=belt, patient=second, starts_at=belt.loans.get().ends_at)
    sender = Sender(belt_client, four_leads(10), cuff_readings=[Cuff(9000, 118, 74)]).open(age_s=60)
    late = next(frame for frame in sender.frames if frame.kind == Samples.KIND)
    order = []

    def watch(owner, name, label):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: order.append(label(a[0])) or real(*a, **k))

    watch(Patient, "lock", lambda row: row.pk)
    watch(Recording, "save", lambda _: "recording")
    watch(log, "record", lambda _: "chain")

    sender.send([frame for frame in sender.frames if frame != late], batch=10_000)
    assert order[:2] == sorted([patient.pk, second.pk])
    close_by_now()
    order.clear()
    sender.send([late])
    assert order[:2] == [patient.pk, "recording"]


def test_readings_follow_a_recording_that_is_moved_while_it_comes(belt_client, doctor, patient, second):
    cuffs = [Cuff(1000, 170, 115), Cuff(8000, 185, 120)]
    sender = Sender(belt_client, four_leads(10), cuff_readings=cuffs).open(age_s=20)
    recording = sender.send(sender.frames[: len(sender.frames) // 2]).recording
    record_reading(patient.user, patient, systolic_mmhg=110, diastolic_mmhg=70)

    move_recording(doctor, recording, second, reason="Misfiled", **seen_now(recording))

    assert (systolics(second), open_alerts()) == ([170], {(second.pk, "severe_pressure")})
    assert not awaiting_review(doctor)
    sender.send()
    assert (systolics(patient), systolics(second)) == ([110], [170, 185])
    assert awaiting_review(doctor).get().review_due_at > timezone.now()


def test_a_move_leaves_no_struck_out_cuff_reading_with_the_first_woman(belt_client, doctor, patient, second):
    cuffs = [Cuff(500, 121, 71), Cuff(1500, 122, 72)]
    recording = analysed(
        Sender(belt_client, four_leads(2), cuff_readings=cuffs).open(age_s=20).send().recording
    )
    withdrawn, corrected = patient.readings.order_by("taken_at")
    withdraw_entry(doctor, withdrawn, reason="The cuff slipped")
    correct_reading(doctor, corrected, reason="Misread", systolic_mmhg=123, diastolic_mmhg=72)

    move_recording(doctor, recording, second, reason="Misfiled", **seen_now(recording))

    assert not Reading.with_withdrawn.filter(patient=patient).not_moved()
    assert systolics(second) == [123]


def test_a_moved_reading_no_longer_settles_the_first_womans_high_one(belt_client, doctor, patient, second):
    sender = Sender(belt_client, four_leads(2), cuff_readings=[Cuff(1000, 110, 70)]).open(age_s=3600)
    recording = analysed(sender.send().recording)
    record_reading(patient.user, patient, taken_at=ago(minutes=70), systolic_mmhg=148, diastolic_mmhg=95)
    Reading.objects.update(created_at=ago(hours=1))
    assert (
        "are moved too"
        in browser_of(doctor)
        .post(f"/recordings/{recording.pk}/move/", {"patient": second.pk, "reason": "Hers"})
        .text
    )

    move_recording(doctor, recording, second, reason="Misfiled", **seen_now(recording))

    assert (patient.pk, "high_pressure") in open_alerts()
