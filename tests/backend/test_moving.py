import pytest
from django.utils import timezone

from backend.alerts.models import Alert, Level
from backend.audit.models import AuditEntry
from backend.base.errors import ConflictError, RefusedError
from backend.care.opinions import ask_opinion
from backend.clinical.matters import ROUTINE, awaiting_review
from backend.clinical.moving import move_recording
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice, Notification
from backend.recordings.models import Recording
from backend.reports.models import Draft, Report
from backend.reports.reviewed import annotations_of
from backend.reports.seen import seen_now
from processing.simulation.scenario import Fetus, Rhythm, Scenario
from tests.backend.test_reports import at_once, marked
from tests.cast import analysed, browser_of, edf_of, enrolled, member, signed, uploaded


@pytest.fixture
def second(clinic, doctor):
    return enrolled(clinic, doctor, "Maya Okafor", gestation_days=200)


def moved(doctor, recording, patient):
    move_recording(doctor, recording, patient, reason="Misfiled", **seen_now(recording))
    return analysed(recording)


def test_moving_retracts_the_report_from_both_women(doctor, patient, second, recording):
    report = signed(doctor, recording, message="Dear Olena")

    recording = moved(doctor, recording, second)

    assert not Report.objects.current()
    for woman in (patient, second):
        assert not Report.objects.for_patient(woman)
        for part in ("pdf", "trace"):
            assert browser_of(woman.user).get(f"/reports/{report.pk}/{part}/").status_code == 404
    assert "Dear Olena" not in browser_of(second.user).get(f"/my/recordings/{recording.pk}/").text
    for url in (f"/recordings/{recording.pk}/", f"/patients/{second.pk}/"):
        assert "Dear Olena" not in browser_of(doctor).get(url).text
    assert "was not about you" in patient.notes.get().text
    assert second.name not in patient.notes.get().text
    fresh = signed(doctor, recording)
    assert (fresh.amends, fresh.patient, fresh.gestation_days) == (None, second, 200)


def test_the_rules_are_run_again_and_both_teams_are_told(clinic, doctor, patient, second, tmp_path):
    slow = edf_of(Scenario(duration_s=240, fetus=Fetus(Rhythm(92))), tmp_path)
    recording = analysed(uploaded(patient, slow))
    rules = set(patient.alerts.open().values_list("rule", flat=True))
    assert rules
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Second")
    second.care_team.add(colleague)

    recording = moved(doctor, recording, second)

    assert (recording.pregnancy.patient, recording.analysis.gestation_days) == (second, 200)
    assert set(Alert.objects.open().values_list("patient", "rule")) == {(second.pk, rule) for rule in rules}
    told = Notification.objects.filter(notice=Notice.RECORDING_MOVED)
    assert {row.address for row in told} == {doctor.email, colleague.email}
    entries = AuditEntry.objects.filter(action__startswith="recording.moved").order_by("id")
    assert [entry.patient_id for entry in entries] == [patient.pk, second.pk]


def test_words_written_about_the_first_woman_stay_behind(clinic, doctor, patient, second, recording):
    marked(doctor, recording, text="Olena coughed")
    marked(doctor, recording, kind="note", text="Olena turned")
    opinion = ask_opinion(
        doctor, patient, member(clinic, MemberRole.DOCTOR, "Dr B"), "Late?", recording=recording
    )
    browser, url = browser_of(doctor), f"/recordings/{recording.pk}/draft/"
    draft = seen_now(recording) | {"seen_report_id": "", "message": "Dear Olena"}
    assert browser.post(url, draft).status_code == 200

    recording = moved(doctor, recording, second)

    assert browser.post(url, draft).status_code == 409
    assert not Draft.objects.exists()
    assert [(mark.kind, mark.text) for mark in annotations_of(recording.analysis).marks] == [("maternal", "")]
    opinion.refresh_from_db()
    assert (opinion.patient, opinion.recording) == (patient, None)
    assert "another patient's" in opinion.question


def test_a_copy_is_taken_out_though_the_right_woman_has_the_same_files(
    doctor, patient, second, recording, edf
):
    hers = analysed(uploaded(second, edf))
    signed(doctor, recording)
    assert (
        "as a duplicate"
        in browser_of(doctor)
        .post(f"/recordings/{recording.pk}/move/", {"patient": second.pk, "reason": "Hers"})
        .text
    )

    copy = moved(doctor, recording, second)

    assert (copy.patient, list(patient.recordings.all()), list(Report.objects.current())) == (second, [], [])
    assert "was not about you" in patient.notes.get().text
    assert list(awaiting_review(doctor)) == [hers]
    assert uploaded(second, edf) == hers
    assert browser_of(second.user).get("/my/recordings/").text.count("Duplicate") == 1


def test_a_duplicate_that_is_left_alone_awaits_review(doctor, patient, second, recording, edf):
    hers = analysed(uploaded(second, edf))
    copy = moved(doctor, recording, second)

    moved(doctor, hers, patient)

    assert set(awaiting_review(doctor)) == {hers, copy}
    assert not Recording.objects.filter(is_duplicate=True)


def test_a_move_is_refused_with_its_cause(clinic, doctor, recording):
    stranger = enrolled(clinic, member(clinic, MemberRole.DOCTOR, "Dr B"), "Not Hers")

    for patient in (stranger, recording.patient):
        with pytest.raises(RefusedError, match="another of your patients"):
            moved(doctor, recording, patient)


def test_a_move_is_previewed_and_a_report_signed_since_stops_it(doctor, patient, second, recording):
    browser, url = browser_of(doctor), f"/recordings/{recording.pk}/move/"
    assert "28+4" in browser.post(url, {"patient": second.pk, "reason": "Hers"}).text
    confirmed = seen_now(recording) | {
        "seen_report_id": "",
        "patient": second.pk,
        "reason": "Hers",
        "confirm": "",
    }
    report = signed(doctor, recording)

    answer = browser.post(url, confirmed)

    assert (answer.status_code, Recording.objects.get().patient) == (409, patient)
    assert "is retracted" in answer.text
    browser.post(url, confirmed | {"seen_report_id": report.pk})
    assert Recording.objects.get().patient == second


@pytest.mark.django_db(transaction=True)
def test_two_moves_in_opposite_directions_both_go_through(
    doctor, patient, second, recording, edf_with_no_fetus
):
    other = uploaded(second, edf_with_no_fetus)

    errors = at_once(
        lambda: move_recording(doctor, recording, second, reason="Misfiled", **seen_now(recording)),
        lambda: move_recording(doctor, other, patient, reason="Misfiled", **seen_now(other)),
    )

    assert errors == [None, None]
    assert (patient.recordings.get(), second.recordings.get()) == (other, recording)
    with pytest.raises(ConflictError, match="moved to another patient"):
        signed(doctor, recording)


def test_the_reason_for_a_move_is_needed_and_stays_on_the_first_timeline(doctor, patient, second, recording):
    with pytest.raises(RefusedError, match="Say why"):
        move_recording(doctor, recording, second, reason=" ", **seen_now(recording))

    move_recording(doctor, recording, second, reason="Olena's sister wore it", **seen_now(recording))

    pages = [browser_of(doctor).get(f"/patients/{woman.pk}/").text for woman in (patient, second)]
    assert ["sister wore it" in page for page in pages] == [True, False]


@pytest.mark.parametrize("next_step", ["attend", "continue"])
def test_a_summons_that_went_to_the_wrong_woman_is_due_at_once_for_the_right_one(
    doctor, second, recording, next_step
):
    report = signed(doctor, recording, next_step=next_step)
    sent = seen_now(recording) | {"patient": second.pk, "reason": "Hers", "confirm": ""}

    page = browser_of(doctor).post(f"/recordings/{recording.pk}/move/", sent, follow=True).text

    is_urgent = next_step == "attend"
    assert ("Maya Okafor has not been told" in page) == is_urgent
    assert (f"{report.patient_name} was told to come in" in page) == is_urgent
    assert (awaiting_review(doctor).get().review_due_at <= timezone.now()) == is_urgent
    assert awaiting_review(doctor).get().urgency == (Level.WITHIN_THE_HOUR if is_urgent else ROUTINE)
    assert ("Had an urgent report" in browser_of(doctor).get("/worklist/").text) == is_urgent
