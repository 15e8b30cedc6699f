from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from backend.alerts.models import Alert
from backend.base.errors import ConflictError, RefusedError
from backend.recordings.models import Recording
from devices.ingest import dating
from devices.ingest.assigning import assign_stream, dismiss_stream
from devices.ingest.models import Stream
from devices.registry.models import Loan
from processing.protocol.messages import BENCH, Cuff, parse
from processing.signals import ArraySource
from tests.cast import analysed, enrolled
from tests.devices.ingest.cast import Sender, client_of, registered
from tests.devices.signals import four_leads
from tests.results import stored_json

DAY_S = 86_400
NOW = datetime(2027, 1, 10, tzinfo=UTC)
NOW_S = NOW.timestamp()
NO_LEADS = ArraySource([], [])


@pytest.mark.parametrize(
    ("start_params", "unit_started_s", "age_s"),
    [
        ({"age_s": 30}, 0, 30),
        ({"age_s": 30, "unit_clock_s": 1000}, 970, 30),  # A wrong clock does not matter then.
        ({"started_at_s": NOW_S - DAY_S}, 0, DAY_S),
        ({"unit_clock_s": NOW_S + 20}, NOW_S - DAY_S, DAY_S),
        ({}, NOW_S + 60, 0),
        ({}, 0, None),
        ({}, NOW_S + 3600, None),
        ({}, 946_684_800, None),
        ({}, 2**64 / 1000, None),
        ({"unit_clock_s": NOW_S - DAY_S}, NOW_S - 2 * DAY_S, None),
        ({"started_at_s": NOW_S - 60}, NOW_S - DAY_S, None),
    ],
)
def test_a_start_is_believed_only_on_good_grounds(start_params, unit_started_s, age_s):
    start = dating.capture_time(dating.StartTimeParams(**start_params), round(unit_started_s * 1000), NOW)

    assert start == (None if age_s is None else NOW - timedelta(seconds=age_s))


def test_a_late_upload_goes_to_whoever_held_the_unit_then(belt, belt_client, clinic, doctor, patient):
    successor, yesterday = enrolled(clinic, doctor, "Maya Okafor"), timezone.now() - timedelta(days=1)
    belt.loans.update(ends_at=yesterday)
    Loan.objects.create(unit=belt, patient=successor, starts_at=yesterday)

    late = Sender(belt_client, four_leads(1)).open(age_s=2 * DAY_S).send().recording
    fresh = Sender(belt_client, four_leads(1)).open().send().recording
    across = Sender(belt_client, four_leads(20)).open(age_s=DAY_S + 15).send().recording

    assert (late.patient, late.gestation_days, fresh.patient) == (patient, 33 * 7 - 2, successor)
    assert late.source["serial"] == "AB-0042"
    assert "lent to someone else" in " ".join(stored_json(analysed(across).analysis)["notes"])


def test_a_concentrators_key_files_each_unit_under_its_own_holder(clinic, doctor, patient):
    hub, other = registered(clinic, "HUB-1"), enrolled(clinic, doctor, "Maya Okafor")
    registered(clinic, "AB-1", patient, concentrator=hub, bus_address=1)
    registered(clinic, "AB-2", other, concentrator=hub, bus_address=2)
    client = client_of(hub)

    streams = [
        Sender(client, four_leads(1), serial=f"AB-{n}", address=n, stream=5).open().send() for n in (1, 2)
    ]

    assert [stream.recording.patient for stream in streams] == [patient, other]


@pytest.mark.parametrize(
    ("doubt", "start_params"), [("no_holder", {"age_s": 8 * DAY_S}), ("clock", {"started_at_s": 0})]
)
def test_doubtful_data_waits_until_a_doctor_says_whose_it_is(
    belt_client, doctor, patient, doubt, start_params
):
    stream = Sender(belt_client, four_leads(2)).open(**start_params).send()
    assert (stream.doubt, list(Stream.objects.waiting_for(doctor))) == (doubt, [stream])
    assert not Recording.objects.exists()

    recording = analysed(assign_stream(doctor, stream, patient).recording)

    assert (recording.patient, recording.status) == (patient, "done")
    assert (recording.captured_at is None) == (doubt == "clock")
    with pytest.raises(ConflictError):
        assign_stream(doctor, stream, patient)


def test_only_the_clinics_doctors_settle_a_stream_and_only_for_their_patients(
    belt_client, clinic, doctor, patient, outside_doctor
):
    stream = Sender(belt_client, four_leads(1)).open(age_s=8 * DAY_S).send()

    assert not Stream.objects.waiting_for(outside_doctor)
    for who, whose in (outside_doctor, patient), (doctor, enrolled(clinic, outside_doctor, "Not Hers")):
        with pytest.raises(RefusedError):
            assign_stream(who, stream, whose)


def test_a_bench_stream_is_nobodys_even_from_a_lent_unit(belt_client, doctor):
    sender = Sender(belt_client, four_leads(1))
    sender.opening[0] = sender.opening[0]._replace(
        payload=replace(parse(sender.opening[0]), flags=BENCH).pack()
    )
    stream = sender.open().send()

    dismiss_stream(doctor, stream)

    assert (stream.doubt, stream.recording) == ("bench", None)
    assert not Stream.objects.waiting_for(doctor)
    assert stream.batches.get().content


def test_a_cuff_reading_is_filed_once_and_raises_its_alert_and_a_failed_one_is_not(belt_client, patient):
    readings = [Cuff(40_000, 172, 114, 88), Cuff(50_000, 120, 80, error=3), Cuff(60_000, 0, 0)]
    sender = Sender(belt_client, NO_LEADS, cuff_readings=readings).open(age_s=100)

    sender.send()
    stream = sender.send()

    reading = patient.readings.get()
    assert (reading.systolic_mmhg, reading.diastolic_mmhg, reading.pulse_bpm) == (172, 114, 88)
    assert reading.taken_at == stream.captured_at + timedelta(seconds=40)
    assert Alert.objects.get().rule == "severe_pressure"
    assert (stream.recording, stream.is_open) == (None, False)


def test_a_waiting_cuff_reading_is_filed_when_it_has_a_patient_and_a_time(belt_client, doctor, patient):
    stream = Sender(belt_client, NO_LEADS, cuff_readings=[Cuff(0, 118, 74)]).open(started_at_s=0).send()
    taken_at = timezone.now() - timedelta(hours=3)

    with pytest.raises(RefusedError, match="Give the time"):
        assign_stream(doctor, stream, patient)
    assign_stream(doctor, stream, patient, captured_at=taken_at)

    assert list(patient.readings.values_list("taken_at", "pulse_bpm")) == [(taken_at, None)]
