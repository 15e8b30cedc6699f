"""The worklist's rows and filters, the board, and what an alert's page shows."""

import re
from datetime import timedelta
from uuid import uuid4

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.html import strip_tags

from backend.alerts.models import Alert
from backend.care.calls import log_call
from backend.care.messages import write_to_care_team
from backend.care.prescriptions import prescribe
from backend.care.staff_notes import write_staff_note
from backend.care.tasks import add_task
from backend.care.visits import VisitPlan, plan_visit
from backend.clinical.observations import record_reading, record_symptoms
from backend.jobs.models import Job
from backend.patients.models import Patient
from backend.recordings.models import Analysis, Recording
from tests.backend.alerts.test_items import found  # noqa: F401
from tests.cast import browser_of, enrolled, on_shift
from tests.devices.registry.cast import shop  # noqa: F401
from tests.large_clinic import add_patients
from tests.worklists import matters_of


def words(html):
    return " ".join(strip_tags(html).split())


def rows_of(user, url):
    body = browser_of(user).get(url).text.partition("<tbody>")[2].partition("</tbody>")[0]
    return [words(row) for row in re.findall(r"<tr>.*?</tr>", body, re.DOTALL)]


def ago(**length):
    return timezone.now() - timedelta(**length)


def traced(patient, captured_at, **figures):
    made = {"pregnancy": patient.latest_pregnancy, "captured_at": captured_at, "sha256": uuid4().hex}
    recording = Recording.objects.create(patient=patient, **made)
    job = Job.objects.create(kind="analysis", status="done", time_limit_s=1)
    usual = {"fetus_is_readable": True, "stv_minutes": 20}
    recording.analysis = Analysis.objects.create(recording=recording, job=job, **usual | figures)
    recording.save()
    return recording


@pytest.fixture
def maya(clinic, doctor):
    return enrolled(clinic, doctor, "Maya Okafor")


def test_each_woman_has_one_row_ranked_by_her_most_urgent_matter(doctor, patient, maya):
    for days in range(5):
        traced(patient, ago(days=days))
    record_reading(patient.user, patient, urine_protein=2)
    write_to_care_team(maya, "A question")
    record_reading(maya.user, maya, systolic_mmhg=171, diastolic_mmhg=112)
    plan_visit(doctor, maya, VisitPlan(doctor, timezone.now() + timedelta(minutes=1), "Scan", price=4321))

    first, second = rows_of(doctor, "/worklist/")

    assert re.match(r"Maya Okafor 33\+0 BP 171/112 ↑ 0 min ago .*Severe blood pressure.*A question", first)
    assert (second.count("Review a recording"), second.endswith("She also has: To review: 2")) == (3, True)
    assert "4321" not in words(browser_of(doctor).get("/worklist/").text)


def test_an_old_figure_never_passes_for_todays(doctor, patient):
    record_reading(doctor, patient, systolic_mmhg=120, diastolic_mmhg=80, taken_at=ago(days=3))
    traced(patient, ago(days=2), stv_ms=8.1, criteria_outcome="met")
    assert (
        "120/80 3 days ago STV 8.1 ms 2 days ago Criteria met 2 days ago" in rows_of(doctor, "/worklist/")[0]
    )

    traced(patient, ago(hours=2), fetus_is_readable=False)
    (row,) = rows_of(doctor, "/worklist/")
    assert "8.1 ms 2 days ago Newest recording: Could not be read 2 h ago" in row
    assert "Criteria met" not in row

    undated = traced(patient, None, stv_ms=3.2, stv_minutes=4)
    assert "STV 3.2 ms ↓ time not known short trace" in rows_of(doctor, "/worklist/")[0]

    Recording.objects.filter(pk=undated.pk).update(withdrawn_at=timezone.now(), awaits_review=False)
    assert "STV 8.1 ms" in rows_of(doctor, "/worklist/")[0]

    patient.pregnancies.update(state="delivered", ended_on=patient.today - timedelta(days=1))
    for url in ("/worklist/", "/board/"):
        (row,) = rows_of(doctor, url)
        assert "Postnatal day 1" in row and "8.1 ms" not in row


def test_a_filter_says_when_it_hides_an_immediate_alert(clinic, doctor, midwife, patient, maya):
    on_shift(clinic, midwife)
    patient.pathways.create(pregnancy=patient.latest_pregnancy, code="hypertension", started_by=doctor)
    write_to_care_team(patient, "A question")
    record_reading(patient.user, patient, urine_protein=2)
    record_reading(maya.user, maya, temperature_c=39)
    Alert.objects.update(owner=doctor)
    browser, warning = browser_of(midwife), "This filter hides 1 immediate alert."

    for url in ("/worklist/", "/board/"):
        for query, count in {
            "": 2,
            "whose=nonsense": 2,
            "whose=team": 1,
            "pathway=hypertension": 1,
            "whose=mine": 0,
        }.items():
            page = browser.get(f"{url}?{query}").text
            assert (page.count('scope="row"'), warning in page) == (count, count < 2), (url, query)

    assert [matter.kind for matter in matters_of(midwife, kind="message")] == ["message"]
    assert warning in browser.get("/worklist/?kind=message").text
    add_task(doctor, maya, text="Ring her", owner=midwife, due_at=timezone.now())
    for only in ({"kind": "task"}, {"whose": "mine"}):
        assert [matter.kind for matter in matters_of(midwife, **only)] == ["alert", "task"]


def test_a_recordings_findings_are_one_item_on_every_page(doctor, patient, found):  # noqa: F811
    recording = found("stv_low", "fetal_slow", "sinusoidal")
    browser, url = browser_of(doctor), f"/alerts/{Alert.objects.get(rule='stv_low').pk}/"
    assert [matter.kind for matter in matters_of(doctor)] == ["alert", "recording"]
    assert "1 immediate alert is unanswered" in browser.get("/alerts/band/").text
    assert browser.get(f"/patients/{patient.pk}/").text.count('<li class="notice') == 1
    seen = browser.get(url).context["version"]
    browser.post(url, {"action": "acknowledge", "acknowledge-seen_version": seen})
    page = browser.get(url)
    assert page.text.count("<strong>Acknowledged</strong>") == 1
    closing = {"action": "close", "close-outcome": "admitted", "close-seen_version": page.context["version"]}

    found("decelerations", on=recording)
    refused = browser.post(url, closing)

    assert (refused.status_code, Alert.objects.open().count()) == (409, 4)
    assert "Repeated decelerations Within the hour New finding" in words(refused.text)
    browser.post(url, closing | {"close-seen_version": refused.context["version"]})
    assert set(Alert.objects.values_list("outcome", flat=True)) == {"admitted"}


def test_an_alerts_page_and_the_board_show_what_is_needed_to_decide(doctor, patient):
    Patient.objects.update(has_allergies=True, allergies="Penicillin")
    patient.pregnancies.update(risk_factors="Chronic hypertension")
    prescribe(doctor, patient, "Labetalol", "200 mg")
    for text in ("Weekly bloods", "<b>Daily</b> bloods"):
        write_staff_note(doctor, patient, text=text, is_plan=True)
    add_task(doctor, patient, text="Chase the scan", owner=doctor, due_at=ago(days=-3))
    log_call(doctor, patient, "no_answer")
    record_symptoms(patient.user, patient, ["headache"])
    for days, systolic_mmhg, stv_ms in ((2, 128, 7.0), (0, 171, 5.5)):
        record_reading(
            doctor, patient, systolic_mmhg=systolic_mmhg, diastolic_mmhg=84, taken_at=ago(days=days)
        )
        traced(patient, ago(days=days), stv_ms=stv_ms)
    browser = browser_of(doctor)

    alert = browser.get(f"/alerts/{Alert.objects.get(rule='severe_pressure').pk}/").text
    board = browser.get("/board/").text

    both = (
        "33+0",
        "Chronic hypertension",
        "Penicillin",
        "171/84",
        "5.5 ms",
        "&lt;b&gt;Daily",
        "Chase the scan",
    )
    trends = (
        "Oldest first: 128/84, 171/84",
        "Oldest first: 7.0; 5.5",
        "2 recordings await review",
        "call her again",
    )
    for page in (alert, board):
        assert [text for text in (*both, *trends) if text not in page] == []
        assert "Weekly bloods" not in page and "Phone call" not in page
    assert [
        text for text in ("128/84 mmHg", "A headache", "Labetalol", "Warning sign") if text not in alert
    ] == []
    log_call(doctor, patient, "spoke")
    assert "Phone call" in rows_of(doctor, "/board/")[0]


def test_a_discharged_woman_leaves_the_board_but_her_new_matters_show(doctor, patient, maya):
    Patient.objects.filter(pk=maya.pk).update(discharged_at=timezone.now())
    record_reading(maya.user, maya, temperature_c=39)

    assert re.match("Maya Okafor .*Discharged.*Fever", rows_of(doctor, "/worklist/")[0])
    board = browser_of(doctor).get("/board/").text
    assert "Maya" not in board and "1 open alert is about a discharged woman" in board


def test_a_discharged_womans_unit_waits_until_it_is_back(doctor, patient, shop):  # noqa: F811
    loan = patient.loans.create(unit=shop.unit("AB-1"))
    assert matters_of(doctor) == []
    Patient.objects.update(discharged_at=ago(days=8))

    assert re.search("Get her unit back AB-1 Deadline Overdue", rows_of(doctor, "/worklist/")[0])
    loan.ends_at = timezone.now()
    loan.save()
    assert matters_of(doctor) == []


def test_the_queries_do_not_grow_with_the_clinic_and_the_board_prints_whole(clinic, doctor, monkeypatch):
    for page in ("worklist", "board"):
        monkeypatch.setattr(f"frontend.alerts.{page}.PAGE_SIZE", 4)
    browser, counts = browser_of(doctor), []
    for more in (2, 41):
        add_patients(clinic, doctor, more, recordings_each=2)
        counts.append([])
        for url in ("/worklist/", "/worklist/?whose=mine&kind=task", "/board/", "/board/all/"):
            with CaptureQueriesContext(connection) as queries:
                page = browser.get(url).text
            counts[-1].append(len(queries))

    assert counts[0] == counts[1]
    assert page.count('scope="row"') == 43
