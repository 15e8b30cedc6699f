"""A withdrawn recording counts nowhere, loses nothing, and can be put back."""

from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.models import Alert
from backend.base.errors import ConflictError, RefusedError
from backend.clinical.matters import awaiting_review
from backend.clinical.withdrawing_recordings import put_back, withdraw_recording
from backend.notifications.models import Notice, Notification
from backend.pathways.due import due_days
from backend.patients.models import Patient
from backend.recordings.models import Recording, RecordingChange
from backend.recordings.originals import open_original
from backend.recordings.requests import analyse_again
from backend.reports.models import Report
from backend.reports.seen import seen_now
from frontend.recordings.background import previous_of
from processing.protocol.messages import Samples
from tests.backend.test_moving import moved, second  # noqa: F401
from tests.cast import analysed, api_of, browser_of, schedule, signed, uploaded
from tests.devices.ingest.cast import Sender, client_of, close_by_now, registered
from tests.devices.signals import four_leads
from tests.downloading import record_of

SLOW_TRACE = ("time_s,FHR\n" + "".join(f"{i / 4},{90 + i % 3}\n" for i in range(1200))).encode()


def withdrawn(doctor, recording, reason="A test on Maya"):
    withdraw_recording(doctor, recording, reason=reason, **seen_now(recording))
    return Recording.objects.get(pk=recording.pk)


def restored(doctor, recording):
    put_back(doctor, recording, reason="It was hers", **seen_now(recording))
    return analysed(recording)


def test_it_counts_nowhere_and_its_originals_are_kept(doctor, patient, edf):
    schedule(patient, recording=1)
    recording = analysed(uploaded(patient, edf, captured_at=timezone.now() - timedelta(seconds=1)))
    later = Recording(patient=patient, pregnancy=recording.pregnancy)
    assert previous_of(later) == recording
    assert due_days(Patient.objects.all())[0].recording.on > patient.today

    recording = withdrawn(doctor, recording)

    assert not awaiting_review(doctor)
    assert previous_of(later) is None
    assert due_days(Patient.objects.all())[0].recording.on <= patient.today
    record = browser_of(doctor).get(f"/patients/{patient.pk}/")
    assert record.context["recording_trends"] is record.context["last_recording"] is None
    assert "A test on Maya" in record.text
    assert browser_of(doctor).get("/patients/").context["page"][0].recorded_at is None
    assert api_of(doctor).get("/api/v1/recordings/").json()["results"] == []
    assert api_of(doctor).get("/api/v1/recordings/?is_withdrawn=true").json()["results"][0]["withdrawn_at"]
    hers, original = browser_of(patient.user), recording.files.get()
    for url in ("/my/", "/my/recordings/", f"/my/{patient.pk}/summary/"):
        page = hers.get(url)
        assert page.status_code == 200
        assert str(recording.pk) not in page.text
    assert hers.get(f"/my/recordings/{recording.pk}/").status_code == 410
    assert hers.get(f"/files/{original.pk}/").status_code == 404
    archive = record_of(patient)
    assert not [name for name in archive.namelist() if name.startswith("recordings/")]
    assert not [name for name in archive.namelist() if b"Maya" in archive.read(name)]
    assert "Nobody will review it" in patient.notes.get().text
    assert open_original(original).read() == edf


def test_its_report_is_retracted_for_good_and_none_can_be_signed_until_it_is_back(doctor, patient, recording):
    report = signed(doctor, recording)

    recording = withdrawn(doctor, recording)

    fhir = api_of(doctor).get(f"/api/fhir/DiagnosticReport/{report.pk}").json()
    assert (fhir["status"], "another patient" in fhir["conclusion"]) == ("entered-in-error", False)
    page = browser_of(patient.user).get("/my/recordings/").text
    assert ("has been withdrawn" in page, "was not yours" in page) == (True, False)
    for refused in (signed, analyse_again, withdrawn):
        with pytest.raises(ConflictError):
            refused(doctor, recording)

    recording = restored(doctor, recording)

    assert (list(awaiting_review(doctor)), Report.objects.current().exists()) == ([recording], False)
    changes = recording.changes.order_by("created_at").values_list("kind", "changed_by", "reason")
    assert list(changes) == [
        ("withdrawn", doctor.pk, "A test on Maya"),
        ("put_back", doctor.pk, "It was hers"),
    ]


def test_a_reason_is_needed(doctor, recording):
    with pytest.raises(RefusedError):
        withdrawn(doctor, recording, reason=" ")

    assert awaiting_review(doctor)


def test_its_alerts_stay_open_and_say_so_and_one_closed_meanwhile_comes_back_with_it(doctor, patient):
    recording = withdrawn(doctor, analysed(uploaded(patient, SLOW_TRACE, "ctg.csv")))
    alert = Alert.objects.open().get(rule="fetal_slow")
    for url in ("/worklist/", f"/alerts/{alert.pk}/"):
        assert "Recording withdrawn" in browser_of(doctor).get(url).text
    handling.close(doctor, alert, seen_version=alert.version, outcome="false_alarm")

    restored(doctor, recording)

    assert Alert.objects.open().get(rule="fetal_slow").firings.count() == 1
    assert Notification.objects.filter(notice=Notice.IMMEDIATE_ALERT, matter_id=alert.pk).count() == 2


def test_a_queued_analysis_raises_nothing_until_it_is_put_back(doctor, patient):
    recording = analysed(withdrawn(doctor, uploaded(patient, SLOW_TRACE, "ctg.csv")))
    assert (recording.status, recording.awaits_review, Alert.objects.exists()) == ("done", False, False)

    restored(doctor, recording)

    assert Alert.objects.open().filter(rule="fetal_slow")


def test_the_same_file_again_leaves_it_withdrawn_and_tells_the_team_once(doctor, patient, recording, edf):
    withdrawn(doctor, recording)

    again = [uploaded(patient, edf, captured_at=timezone.now()) for _twice in range(2)]

    assert [(row, row.is_withdrawn) for row in again] == [(recording, True)] * 2
    assert Notification.objects.filter(notice=Notice.WITHDRAWN_RESENT).count() == 1


def test_a_stream_cannot_be_withdrawn_while_it_runs_and_more_signal_puts_it_back(clinic, doctor, patient):
    sender = Sender(client_of(registered(clinic, "B-1", patient)), four_leads(12)).open()
    samples = [frame for frame in sender.frames if frame.kind == Samples.KIND]
    recording = sender.send(samples[: len(samples) // 2]).recording
    with pytest.raises(ConflictError):
        withdrawn(doctor, recording)
    close_by_now()
    withdrawn(doctor, Recording.objects.get())

    sender.send()

    assert list(awaiting_review(doctor)) == [recording]
    assert recording.changes.get(kind="put_back").changed_by is None


def test_an_unreadable_recording_alerts_when_its_readable_retry_is_withdrawn(
    doctor, patient, edf, edf_with_no_fetus
):
    unread = analysed(uploaded(patient, edf_with_no_fetus))
    Recording.objects.filter(pk=unread.pk).update(created_at=timezone.now() - timedelta(minutes=40))
    retry = analysed(uploaded(patient, edf))
    assert not Alert.objects.filter(rule="unreadable")

    withdrawn(doctor, retry)

    assert Alert.objects.open().get(rule="unreadable").firings.get().recording == unread


def test_a_duplicate_is_reviewed_when_the_one_it_repeats_is_withdrawn(doctor, second, recording, edf):  # noqa: F811
    own = analysed(uploaded(second, edf))
    copy = moved(doctor, recording, second)

    own = withdrawn(doctor, own)
    assert list(awaiting_review(doctor)) == [copy]

    assert restored(doctor, own).is_duplicate
    assert list(awaiting_review(doctor)) == [copy]


def test_a_withdrawn_one_can_go_to_its_owner_and_both_timelines_show_it(doctor, patient, second, recording):  # noqa: F811
    recording = moved(doctor, withdrawn(doctor, recording, "Nobody's?"), second)

    assert (list(awaiting_review(doctor)), recording.is_withdrawn) == ([recording], False)
    left, came = (browser_of(doctor).get(f"/patients/{woman.pk}/").text for woman in (patient, second))
    assert "moved to another patient" in left
    assert second.name not in left
    assert str(recording.pk) not in left
    assert "moved here from another patient" in came
    assert patient.name not in came
    assert "Nobody&#x27;s?" not in came


def test_an_upgrade_finds_earlier_moves_in_the_audit_log(doctor, patient, second, recording):  # noqa: F811
    moved(doctor, recording, second)
    connection.cursor().execute("DELETE FROM recordings_recordingchange")

    import_module("backend.recordings.migrations.0005_earlier_moves").note_moves(apps, None)

    assert set(RecordingChange.objects.values_list("kind", "patient", "changed_by")) == {
        ("moved_out", patient.pk, doctor.pk),
        ("moved_in", second.pk, doctor.pk),
    }
