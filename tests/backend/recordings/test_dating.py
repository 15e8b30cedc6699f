"""The time of a recording: sent again, in conflict, or before the pregnancy."""

from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from backend.alerts.models import Alert
from backend.recordings.answers import give_details
from backend.recordings.models import Recording
from tests.cast import analysed, api_of, browser_of, uploaded

NO_RATE = b"a,b\n" + b"1,2\n3,1\n" * 500


def ago(**span):
    return timezone.now().replace(microsecond=0) - timedelta(**span)


def sent(user, patient, edf, at):
    body = {
        "patient": patient.pk,
        "files": [SimpleUploadedFile("home.edf", edf)],
        "captured_at": at.isoformat(),
    }
    return api_of(user).post("/api/v1/recordings/", body)


def test_a_time_that_comes_with_the_same_file_fills_the_gap(patient, recording, edf):
    made_at = ago(days=7)

    again = analysed(uploaded(patient, edf, captured_at=made_at))

    assert (again, again.captured_at, again.is_time_in_doubt) == (recording, made_at, False)
    assert again.analysis.gestation_days == again.gestation_days < recording.analysis.gestation_days


def test_a_second_time_is_kept_beside_the_first_until_a_doctor_decides(doctor, patient, edf):
    first, other = ago(hours=5), ago(days=2)
    recording = analysed(uploaded(patient, edf, captured_at=first))
    assert not sent(patient.user, patient, edf, first + timedelta(minutes=1)).json()["is_time_in_doubt"]

    answers = [sent(patient.user, patient, edf, other) for _twice in range(2)]

    assert [(answer.status_code, answer.json()["is_time_in_doubt"]) for answer in answers] == [
        (200, True)
    ] * 2
    assert (analysed(recording).captured_at, recording.changes.get().given_at) == (first, other)
    assert "sent again with another time" in browser_of(doctor).get(f"/recordings/{recording.pk}/").text
    give_details(doctor, recording, captured_at=first)
    assert not analysed(recording).is_time_in_doubt


def test_an_old_file_sent_again_as_made_just_now_does_not_become_todays(patient, recording, edf):
    Recording.objects.update(created_at=ago(days=3))
    body = {"files": SimpleUploadedFile("home.edf", edf), "made": "now"}

    page = browser_of(patient.user).post(f"/patients/{patient.pk}/upload/", body, follow=True)

    assert Recording.objects.get().captured_at is None
    assert "It is not a new recording" in page.text


def test_the_api_takes_a_time_before_the_pregnancy_and_the_doctor_is_shown_the_doubt(doctor, patient, edf):
    answer = sent(patient.user, patient, edf, ago(days=365))

    assert (answer.status_code, answer.json()["is_time_in_doubt"]) == (202, True)
    assert "Check its time" in browser_of(doctor).get("/worklist/").text
    assert "before this pregnancy began" in browser_of(doctor).get(f"/recordings/{answer.json()['id']}/").text


def test_the_last_recording_is_the_last_made(doctor, patient, edf):
    last = uploaded(patient, edf, captured_at=ago(hours=1))
    uploaded(patient, NO_RATE, "old.csv", captured_at=ago(days=9))
    browser = browser_of(doctor)

    assert browser.get(f"/patients/{patient.pk}/").context["last_recording"] == last
    assert browser.get("/patients/").context["page"][0].recorded_at == last.captured_at


def test_a_file_that_only_lacks_details_is_not_an_unreadable_one(patient, edf_with_no_fetus):
    assert uploaded(patient, NO_RATE, "table.csv").lacks_details

    unread = analysed(uploaded(patient, edf_with_no_fetus))

    assert not Alert.objects.filter(rule="unreadable")
    assert browser_of(patient.user).get(f"/my/recordings/{unread.pk}/").context["advice"] == "retry"


def test_nor_does_it_part_two_unreadable_ones(patient, edf_with_no_fetus):
    analysed(uploaded(patient, edf_with_no_fetus))
    uploaded(patient, NO_RATE, "table.csv")

    analysed(uploaded(patient, edf_with_no_fetus[:8] + b"Y" + edf_with_no_fetus[9:]))

    assert "Two recordings in a row" in Alert.objects.get(rule="unreadable").firings.get().why
