from datetime import timedelta

import pytest
from django.utils import timezone

from backend.care.models.observations import Symptom
from backend.care.prescriptions import prescribe
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinics.models import MemberRole
from backend.patients.models import Fetuses, Pregnancy
from backend.reports.annotations import correct
from backend.reports.models import Draft, Mark, Report
from backend.reports.seen import seen_now
from frontend.recordings.findings import MAX_LISTED, worth_listing
from processing.review.findings import Event
from tests.backend.test_reports import marked
from tests.cast import analysed, browser_of, enrolled, member, uploaded

WORDS = {"action": "sign", "next_step": "repeat", "message": "Once more."}
MARK = {"action": "mark", "mark-kind": "noise", "mark-start_s": "00:20", "mark-end_s": "0:40.5"}


def seen(recording):
    return {name: "" if value is None else value for name, value in seen_now(recording).items()}


def url_of(recording, part=""):
    return f"/recordings/{recording.pk}/{part}"


def lines(doctor, recording):
    url = f"/analyses/{recording.analysis_id}/trace/?start_s=0&length_s=70"
    return [trace for trace in browser_of(doctor).get(url).json()["data"] if "dx" in trace]


@pytest.fixture
def colleague(clinic, patient):
    patient.care_team.add(doctor := member(clinic, MemberRole.DOCTOR, "Dr Second"))
    return doctor


def test_the_screen_tells_of_her_and_a_later_none_hides_no_symptom(doctor, patient, recording, edf):
    assert "She was not asked" in browser_of(doctor).get(url_of(recording)).text
    earlier = analysed(uploaded(patient, edf + b" ", captured_at=timezone.now() - timedelta(days=1)))
    record_symptoms(patient.user, patient, [Symptom.LESS_MOVEMENT])
    record_symptoms(patient.user, patient, [])
    record_reading(patient.user, patient, systolic_mmhg=131, diastolic_mmhg=84)
    prescribe(doctor, patient, "Labetalol", "200 mg")

    page = browser_of(doctor).get(url_of(recording))

    assert (page.context["previous"], len(page.context["checks"])) == (earlier, 2)
    for words in ("Baby moving less", "131/84", "Labetalol", "Signing does not close her open alerts"):
        assert words in page.text
    assert "She was not asked" not in page.text


def test_a_draft_is_hers_alone_and_survives_a_logout_and_a_mark(doctor, colleague, recording):
    browser = browser_of(doctor)
    browser.post(url_of(recording, "draft/"), seen(recording) | {"message": "Half a thought"})
    assert browser.post(url_of(recording), seen(recording) | MARK).status_code == 302
    browser.logout()

    assert "Half a thought" in browser_of(doctor).get(url_of(recording)).text
    page = browser_of(colleague).get(url_of(recording)).text
    assert "Half a thought" not in page
    assert "Also open on the screen of: Dr Iryna Melnyk" in page
    assert Mark.objects.get().end_s == 40.5


@pytest.mark.parametrize("slip", [{}, {"next_step": ""}])
def test_a_colleagues_mark_stops_her_signature_once_and_keeps_her_words(doctor, colleague, recording, slip):
    browser, before = browser_of(doctor), seen(recording)
    marked(colleague, recording)
    assert "marks or corrections" in browser.post(url_of(recording, "draft/"), before).json()["news"]

    answer = browser.post(url_of(recording), before | WORDS | slip)

    assert (answer.status_code, Draft.objects.get().message) == (409, "Once more.")
    browser.post(url_of(recording), seen(recording) | WORDS)
    assert (len(Report.objects.get().marks), Draft.objects.count()) == (1, 0)


def test_a_marked_stretch_leaves_the_babys_line_and_the_figures(doctor, recording):
    marked(doctor, recording)

    drawn = lines(doctor, recording)

    fetus = next(trace["y"] for trace in drawn if trace.get("name") == "Fetus")
    excluded = next(trace["y"] for trace in drawn if trace["line"]["dash"] == "dot")
    assert set(fetus[80:161]) == {None}
    assert None not in (fetus[76], fetus[165], *excluded[80:161])  # A rate needs two beats beside the mark.
    for tab in ("", "rhythm/"):
        assert "figures leave out the stretches" in browser_of(doctor).get(url_of(recording, tab)).text


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (MARK | {"mark-end_s": "soon"}, "minutes and seconds"),
        ({"action": "correct", "correction-measure": "stv_ms", "correction-value": "900"}, "from 0 to 100"),
        ({"action": "correct", "correction-measure": "stv_ms", "correction-value": "nan"}, "Enter a number"),
    ],
)
def test_a_slip_is_told(doctor, recording, fields, cause):
    answer = browser_of(doctor).post(url_of(recording), seen(recording) | fields)

    assert answer.status_code == 400
    assert cause in answer.text


def test_a_correction_stays_in_view_and_can_be_removed_after_twins_are_found(doctor, recording):
    entry = correct(doctor, recording, measure="baseline_bpm", value=104, **seen_now(recording))

    Pregnancy.objects.update(fetuses=Fetuses.MORE)

    page = browser_of(doctor).get(url_of(recording)).text
    assert ": 104</strong>" in page and "This value is not used" in page
    assert f'name="annotation_id" value="{entry.pk}"' in page


def test_twins_found_after_the_analysis_leave_it_no_verdict(doctor, recording):
    browser = browser_of(doctor)
    assert "Non-stress test" in browser.get(url_of(recording)).text

    Pregnancy.objects.update(fetuses=Fetuses.MORE)

    page = browser.get(url_of(recording)).text
    assert "Twins: there is no automatic verdict" in page
    assert not any(words in page for words in ("Non-stress test", "STV", "<dt>Baseline"))
    assert "The program: normal" not in page
    assert "RMSSD" not in browser.get(url_of(recording, "rhythm/")).text
    assert not any(any(trace["y"]) for trace in lines(doctor, recording) if trace["line"]["dash"] == "dash")


def test_sign_and_next_takes_the_most_urgent_that_no_colleague_has_open(
    clinic, doctor, colleague, recording, edf
):
    routine, urgent, taken = (analysed(uploaded(enrolled(clinic, doctor, name), edf)) for name in "ABC")
    for alarming in (taken, urgent):
        record_symptoms(doctor, alarming.patient, [Symptom.SEIZURE])
    Draft.objects.create(recording=taken, doctor=colleague)
    browser = browser_of(doctor)

    pages = [
        browser.post(url_of(row), seen(row) | WORDS | {"next": ""}, follow=True)
        for row in (recording, urgent, routine)
    ]

    assert [page.request["PATH_INFO"] for page in pages] == [url_of(urgent), url_of(routine), "/worklist/"]
    assert "B still has 1 open alert" in pages[1].text


def test_a_long_list_of_events_is_bounded_and_keeps_the_rare_one():
    many = [Event("deceleration", second, second + 90) for second in range(5000)]
    rare = Event("fetal_sinusoidal", 9000, 9001)

    listed = worth_listing([*many, rare])

    assert (len(listed), listed[-1]) == (MAX_LISTED, rare)
