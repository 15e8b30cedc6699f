"""Loans that are entered late, corrected or withdrawn."""

from dataclasses import replace

import pytest
from django.urls import reverse
from django.utils import timezone

from backend.alerts.models import Alert
from backend.base.errors import ConflictError, UnlikelyError
from backend.clinical.moving import move_recording
from backend.reports.cautions import on_source
from backend.reports.seen import seen_now
from devices.ingest.assigning import assign_stream, dismiss_stream, restore_stream
from devices.ingest.models import Stream
from devices.ingest.refiling import Misfiled, misfiled_under, misfiled_with
from devices.registry import servicing
from devices.registry.holders import holder_at
from devices.registry.loans import correct_loan, lend, lendable, take_back, withdraw_loan
from processing.protocol.messages import BENCH, Cuff, parse
from processing.signals import ArraySource
from tests.cast import browser_of, enrolled, uploaded
from tests.devices.ingest.cast import Sender, client_of
from tests.devices.registry.cast import ago, doubts_about, fresh
from tests.devices.signals import four_leads

HOUR_S = 3600


@pytest.fixture
def unit(shop):
    return shop.unit("AB-1")


@pytest.fixture
def send(unit):
    client = client_of(unit)

    def send(hours_ago, source=None, flags=0, **options):
        sender = Sender(client, source or four_leads(2), **options)
        hello = sender.opening[0]
        sender.opening[0] = hello._replace(payload=replace(parse(hello), flags=flags).pack())
        return sender.open(age_s=hours_ago * HOUR_S).send()

    return send


@pytest.fixture
def other(clinic, doctor):
    return enrolled(clinic, doctor, "Maya Okafor")


def correct(doctor, loan, **changes):
    loan = fresh(loan)
    same = {"patient": loan.patient, "starts_at": loan.starts_at, "ends_at": loan.ends_at}
    return correct_loan(doctor, loan, reason="A slip", seen_ended=bool(loan.ends_at), **same | changes)


def systolics(patient):
    return list(patient.readings.order_by("taken_at").values_list("systolic_mmhg", flat=True))


def test_a_late_loan_picks_up_what_waits_from_its_time_and_nothing_else(doctor, patient, unit, send):
    before, during, bench = send(9), send(2), send(1, flags=BENCH)
    cuff = send(6, ArraySource([], []), cuff_readings=[Cuff(0, 170, 115), Cuff(2 * HOUR_S * 1000, 190, 120)])

    lend(doctor, patient, unit, starts_at=ago(hours=5))

    assert set(Stream.objects.waiting_for(doctor)) == {before, bench, cuff}
    recording = patient.recordings.get()
    assert (recording, recording.captured_at) == (fresh(during).recording, during.captured_at)
    assert recording.analysis and recording.awaits_review and not recording.is_receiving
    assert (systolics(patient), cuff.held_readings.get().systolic_mmhg) == ([190], 170)
    assert Alert.objects.open().get().rule == "severe_pressure"
    assert fresh(cuff).has_severe_reading and fresh(cuff).reminds_at
    assert fresh(during).reminds_at is None

    correct(doctor, unit.loans.get(), starts_at=ago(hours=10))
    assert list(Stream.objects.waiting_for(doctor)) == [bench]
    assert (systolics(patient), patient.recordings.count()) == ([170, 190], 2)


def test_a_stream_that_has_only_opened_follows_the_loans(doctor, patient, other, unit):
    sender = Sender(client_of(unit), four_leads(2)).open(age_s=60)

    loan = lend(doctor, patient, unit, starts_at=ago(hours=1))
    assert sender.stream.patient == patient
    withdraw_loan(doctor, loan, "Wrong patient")
    assert (sender.stream.patient, list(lendable(unit.clinic))) == (None, [unit])
    lend(doctor, other, unit, starts_at=ago(hours=1))
    assert sender.send().recording.patient == other


def test_what_was_filed_under_the_wrong_patient_is_flagged_and_listed(
    doctor, patient, other, unit, send, shop
):
    loan = lend(doctor, patient, unit, starts_at=ago(hours=5))
    recording = send(2, cuff_readings=[Cuff(500, 118, 74)]).recording
    shop.signed(recording)
    servicing.quarantine(shop.engineer, unit, "Dropped")

    new = correct(doctor, loan, patient=other)

    loan = fresh(loan)
    assert (loan.withdrawn_by, loan.withdrawn_reason, new.replaces) == (doctor, "A slip", loan)
    misfiled = misfiled_under(loan)
    assert (misfiled.recordings, misfiled.readings) == ([recording], list(patient.readings.all()))
    assert "another patient's" in doubts_about(recording)[-1].why
    assert fresh(recording).awaits_review
    assert send(0).recording.patient == other
    assert other.alerts.open().exists()
    with pytest.raises(ConflictError, match="meanwhile"):
        take_back(doctor, loan)

    tab = browser_of(doctor).get(f"/patients/{patient.pk}/units/").text
    assert reverse("reading-move", args=[misfiled.readings[0].pk]) in tab
    misfiled.readings[0].withdraw(doctor, "Not hers")
    patient.recordings.update(withdrawn_at=timezone.now(), awaits_review=False)
    assert misfiled_with(patient) == Misfiled([], [])


def test_a_loan_ended_in_error_runs_on_and_its_uploads_are_linked(doctor, patient, other, unit, send, edf):
    loan = lend(doctor, patient, unit, starts_at=ago(days=2))
    take_back(doctor, loan, ends_at=ago(days=1))
    stream, upload = send(2), uploaded(patient, edf, captured_at=ago(hours=3))

    loan = correct(doctor, loan, ends_at=None)

    assert (fresh(unit).stage, fresh(stream).recording.patient) == ("lent", patient)
    assert upload.provenances.get().unit == unit
    assert misfiled_under(loan.replaces).recordings == []

    correct(doctor, loan, ends_at=ago(hours=4))
    assert (fresh(unit).stage, holder_at(unit, ago(hours=3))) == ("returned", None)
    assert "unit:unknown" in [each.cause for each in doubts_about(upload)]


def test_a_correction_cannot_overlap_another_loan_and_a_distant_start_is_queried(
    doctor, patient, other, unit, shop
):
    with pytest.raises(UnlikelyError):
        lend(doctor, patient, unit, starts_at=ago(days=365))
    first = lend(doctor, patient, unit, starts_at=ago(days=365), confirmed=True)
    take_back(doctor, first, ends_at=ago(days=5))
    servicing.mark_cleaned(shop.engineer, unit)
    servicing.pass_test(shop.engineer, unit)
    lend(doctor, other, unit, starts_at=ago(days=3))

    for ends_at in (None, ago(days=2)):
        with pytest.raises(ConflictError, match="overlap"):
            correct(doctor, first, ends_at=ends_at)
    correct(doctor, first, ends_at=ago(days=4))
    assert fresh(unit).stage == "lent"


def test_what_was_set_aside_in_error_waits_again_with_its_readings(doctor, patient, send):
    stream = send(2, cuff_readings=[Cuff(500, 170, 115)])
    dismiss_stream(doctor, stream)

    restore_stream(doctor, stream, "It was no test")

    assert Stream.objects.waiting_for(doctor).get().has_severe_reading
    with pytest.raises(ConflictError, match="not set aside"):
        restore_stream(doctor, stream, "Again")
    assign_stream(doctor, stream, patient)
    assert (systolics(patient), patient.recordings.count()) == ([170], 1)


@pytest.mark.parametrize("is_moved", [True, False])
def test_the_doubt_about_whose_it_is_ends_with_a_move_or_with_the_loan_put_right(
    doctor, patient, other, unit, send, shop, is_moved
):
    loan = lend(doctor, patient, unit, starts_at=ago(hours=5))
    recording = send(2).recording
    loan = correct(doctor, loan, patient=other)
    assert "may be another patient" in browser_of(doctor).get("/worklist/").text

    if is_moved:
        move_recording(doctor, recording, other, reason="Her loan", **seen_now(fresh(recording)))
    else:
        correct(doctor, loan, patient=patient)

    assert "may be another patient" not in browser_of(doctor).get("/worklist/").text
    assert "another patient" not in " ".join(on_source(shop.signed(fresh(recording))))
