"""The worklist's rows and filters, the board, and what an alert's page shows."""

import re
from datetime import timedelta
from uuid import uuid4

import pytest
from django.db import connection
from django.template.loader import render_to_string
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.html import strip_tags

from backend.alerts.items import item_of
from backend.alerts.models import Alert
from backend.care.calls import log_call
from backend.care.messages import write_to_care_team
from backend.care.prescriptions import prescribe
from backend.care.staff_notes import write_staff_note
from backend.care.tasks import add_task
from backend.care.visits import VisitPlan, plan_visit
from backend.clinical.board import Board
from backend.clinical.care_plans import last_contacts
from backend.clinical.caseload import Filter
from backend.clinical.key_figures import key_figures
from backend.clinical.left_out import alerts_left_out
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinical.worklist import Worklist
from backend.jobs.models import Job
from backend.patients.models import Patient
from backend.recordings.models import Analysis, Recording
from devices.registry.returns import UNIT_TO_GET_BACK
from frontend.alerts.filtering import WorklistForm
from frontend.templatetags.alert_tags import open_alerts
from tests.backend.alerts.test_items import found  # noqa: F401
from tests.cast import browser_of, enrolled, on_shift
from tests.devices.registry.cast import shop  # noqa: F401
from tests.large_clinic import add_patients
from tests.worklists import matters_of


def words(html):
    return " ".join(strip_tags(html).split())


def rows_in(page):
    body = page.partition("<tbody>")[2].partition("</tbody>")[0]
    return [words(row) for row in re.findall(r"<tr>.*?</tr>", body, re.DOTALL)]


def rows_of(user, url):
    return rows_in(browser_of(user).get(url).text)


def figures_of(patient, row="work_row"):
    """Her row's own figures, at a tenth of the cost of a page."""
    patient = Patient.objects.get(pk=patient.pk)
    context = {"patient": patient, "figures": key_figures([patient])[patient.pk]}
    return words(render_to_string(f"alerts/{row}.html", context))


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

    page = browser_of(doctor).get("/worklist/").text
    first, second = rows_in(page)

    assert re.match(r"Maya Okafor 33\+0 BP 171/112 ↑ 0 min ago .*Severe blood pressure.*A question", first)
    assert (second.count("Review a recording"), second.endswith("She also has: To review: 2")) == (3, True)
    assert "4321" not in words(page)


def test_an_old_figure_never_passes_for_todays(doctor, patient):
    record_reading(doctor, patient, systolic_mmhg=120, diastolic_mmhg=80, taken_at=ago(days=3))
    traced(patient, ago(days=2), stv_ms=8.1, criteria_outcome="met")
    assert "120/80 3 days ago STV 8.1 ms 2 days ago Criteria met 2 days ago" in figures_of(patient)

    traced(patient, ago(hours=2), fetus_is_readable=False)
    row = figures_of(patient)
    assert "8.1 ms 2 days ago Newest recording: Could not be read 2 h ago" in row
    assert "Criteria met" not in row

    undated = traced(patient, None, stv_ms=3.2, stv_minutes=4)
    assert "STV 3.2 ms ↓ time not known short trace" in figures_of(patient)

    Recording.objects.filter(pk=undated.pk).update(withdrawn_at=timezone.now(), awaits_review=False)
    assert "STV 8.1 ms" in figures_of(patient)

    patient.pregnancies.update(state="delivered", ended_on=patient.today - timedelta(days=1))
    for row in (figures_of(patient), figures_of(patient, "board_row")):
        assert "Postnatal day 1" in row and "8.1 ms" not in row


def test_a_filter_says_when_it_hides_an_immediate_alert(clinic, doctor, midwife, patient, maya):
    on_shift(clinic, midwife)
    patient.pathways.create(pregnancy=patient.latest_pregnancy, code="hypertension", started_by=doctor)
    write_to_care_team(patient, "A question")
    record_reading(patient.user, patient, urine_protein=2)
    record_reading(maya.user, maya, temperature_c=39)
    Alert.objects.update(owner=doctor)
    browser, warning = browser_of(midwife), "1 immediate alert is not on this page."

    for only, count in {Filter(): 2, Filter(whose="team"): 1, Filter(whose="mine"): 0}.items():
        assert Worklist(midwife, only).count() == Board(midwife, only).count() == count, only
    assert WorklistForm({"whose": "nonsense"}).chosen() == Filter()
    for url in ("/worklist/", "/board/"):
        page = browser.get(f"{url}?pathway=hypertension").text
        assert (len(rows_in(page)), warning in page) == (1, True)

    (row,) = Worklist(midwife, Filter(kind="message"))[:]
    assert [matter.kind for matter in row.matters] == ["message"]
    assert alerts_left_out(midwife, row.alerts) == (1, 0)
    add_task(doctor, maya, text="Ring her", owner=midwife, due_at=timezone.now())
    for only in ({"kind": "task"}, {"whose": "mine"}):
        assert [matter.kind for matter in matters_of(midwife, **only)] == ["alert", "task"]


def test_an_unanswered_alert_sinks_under_no_answered_one_and_no_page_hides_it(
    doctor,
    patient,
    maya,
    found,  # noqa: F811
    monkeypatch,
):
    monkeypatch.setattr("frontend.alerts.worklist.PAGE_SIZE", 1)
    maya.alerts.create(rule="vital_signs", level=2, due_at=ago(hours=5))
    found("decelerations", "stv_very_low", "baseline")
    found("baseline")

    first, second = (words(browser_of(doctor).get(f"/worklist/?page={page}").text) for page in (1, 2))

    assert "The findings come from 2 recordings" in first and "not on this page" not in first
    assert "Maya" in second and "1 alert to answer within the hour is not on this page" in second


def test_a_recordings_findings_are_one_item_on_every_page(doctor, patient, found):  # noqa: F811
    recording = found("stv_low", "fetal_slow", "sinusoidal")
    browser, url = browser_of(doctor), f"/alerts/{Alert.objects.get(rule='stv_low').pk}/"
    assert [matter.kind for matter in matters_of(doctor)] == ["alert", "recording"]
    assert "1 immediate alert is unanswered" in browser.get("/alerts/band/").text
    assert len(open_alerts(patient)["items"]) == 1
    seen = item_of(Alert.objects.first())[1]
    browser.post(url, {"action": "acknowledge", "acknowledge-seen_version": seen})
    page = browser.get(url)
    assert page.text.count("<strong>Acknowledged</strong>") == 1
    closing = {"action": "close", "close-outcome": "admitted", "close-seen_version": page.context["version"]}

    found("decelerations", on=recording)
    found("stv_low")
    refused = browser.post(url, closing)

    assert (refused.status_code, Alert.objects.open().count()) == (409, 4)
    assert "Repeated decelerations Within the hour New finding" in words(refused.text)
    assert "come from 2 recordings. The outcome must hold for each" in words(refused.text)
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
    assert last_contacts([patient])[patient.pk].label == "Phone call"


def test_the_board_leads_with_whoever_is_waited_for(clinic, doctor, patient, maya):
    zoe = enrolled(clinic, doctor, "Zoe Last")
    patient.alerts.create(rule="urine_protein", level=3, due_at=timezone.now())
    log_call(doctor, maya, "no_answer")
    zoe.second_opinions.create(asked_by=doctor, colleague=doctor, urgency=1, due_at=timezone.now())
    write_to_care_team(zoe, "A question")

    first, second, third = rows_of(doctor, "/board/")

    assert re.match(f"Zoe.*Referred to {doctor.name}: no answer yet.*Answer her message", first)
    assert re.match("Maya.*call her again", second)
    assert "Protein in the urine Acknowledged" in third and "Answer her message" not in third


def test_a_discharged_woman_leaves_the_board_but_her_new_matters_show(doctor, patient, maya):
    Patient.objects.filter(pk=maya.pk).update(discharged_at=timezone.now())
    record_reading(maya.user, maya, temperature_c=39)

    assert re.match("Maya Okafor .*Discharged.*Fever", rows_of(doctor, "/worklist/")[0])
    board = browser_of(doctor).get("/board/").text
    assert "Maya" not in board and "1 open alert is about a discharged woman" in board


def test_a_discharged_womans_unit_waits_until_it_is_back(doctor, patient, shop):  # noqa: F811
    loan = patient.loans.create(unit=shop.unit("AB-1"))
    assert not UNIT_TO_GET_BACK.waiting(doctor)
    Patient.objects.update(discharged_at=ago(days=8))

    assert re.search("Get her unit back AB-1 Deadline Overdue", rows_of(doctor, "/worklist/")[0])
    loan.ends_at = timezone.now()
    loan.save()
    assert not UNIT_TO_GET_BACK.waiting(doctor)


def test_the_queries_do_not_grow_with_the_clinic_and_the_board_prints_whole(clinic, doctor, monkeypatch):
    for page in ("worklist", "board"):
        monkeypatch.setattr(f"frontend.alerts.{page}.PAGE_SIZE", 4)
    browser, counts = browser_of(doctor), []
    for more in (2, 10):
        add_patients(clinic, doctor, more, recordings_each=2)
        counts.append([])
        for url in ("/worklist/", "/worklist/?whose=mine&kind=task", "/board/", "/board/all/"):
            with CaptureQueriesContext(connection) as queries:
                page = browser.get(url).text
            counts[-1].append(len(queries))

    assert counts[0] == counts[1]
    assert page.count('scope="row"') == 12
