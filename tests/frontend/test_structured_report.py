"""The review leads with the worst, tells clock times, and fills in a report that the reviewer confirms."""

import io
import re
from datetime import timedelta

import pytest
from django.utils import timezone
from pypdf import PdfReader

from backend.alerts.models import Firing
from backend.base.errors import RefusedError
from backend.clinical.observations import record_reading
from backend.clinics.models import Clinic
from backend.lab.runs import request_run
from backend.recordings.models import Recording
from backend.reports.documents import signed_pdf
from backend.reports.models import Mark, Report
from tests.backend.fhir.reading import found
from tests.cast import analysed, api_of, browser_of, signed, uploaded
from tests.frontend.test_review_screen import MARK, seen, url_of
from tests.monitor_traces import RISES, csv_of, rate, spliced

CARRY_ON = {"action": "sign", "next_step": "continue", "message": "Seen."}


@pytest.fixture
def slow(patient):
    """Two accelerations and then a bradycardia, in a recording that began at 07:40:20 in Kyiv."""
    yesterday = timezone.localtime(timezone=patient.clinic.zone) - timedelta(days=1)
    began = yesterday.replace(hour=7, minute=40, second=20)
    bpm = spliced(rate(excursions=RISES[:2]), rate(75, 3), 900, 1200)
    return analysed(uploaded(patient, csv_of(FHR=bpm), "monitor.csv", captured_at=began))


def filled(browser, recording):
    return seen(recording) | browser.get(url_of(recording)).context["report_form"].initial


def test_the_worst_comes_first_by_the_clinics_clock(doctor, slow):
    browser = browser_of(doctor)

    page = browser.get(url_of(slow)).text

    assert re.search(r"<h2>Under 100 bpm.*? from 07:55 to 0(7:59|8:00)\.</h2>\s*<p>Criteria not met", page)
    assert "test: reactive" not in page
    assert page.index("<dt>Baseline") < page.index("data-source>")
    assert float(re.search(r'data-worst-s="([\d.]+)', page)[1]) == pytest.approx(900, abs=20)
    axis = browser.get(f"/analyses/{slow.analysis_id}/trace/?start_s=0&length_s=240").json()["layout"][
        "xaxis"
    ]
    assert (axis["tickvals"], axis["ticktext"]) == ([40, 100, 160, 220], ["", "07:42", "", "07:44"])
    assert "from 07:55" in Firing.objects.get(alert__rule="fetal_slow").why

    note = seen(slow) | MARK | {"mark-kind": "note", "mark-text": "Turned over"}
    assert "from 07:40:20 to 08:00:20" in browser.post(url_of(slow), note).text
    browser.post(url_of(slow), note | {"mark-start_s": "7:40", "mark-end_s": "07:45:30"})
    assert Mark.objects.values_list("start_s", "end_s").get() == (0, 310)

    Recording.objects.update(captured_at=None)
    assert re.search(r"from 1[45] min", Firing.objects.get(alert__rule="fetal_slow").why)


def test_carrying_on_over_a_danger_needs_a_reason_and_the_report_goes_everywhere(doctor, slow):
    browser, api = browser_of(doctor), api_of(doctor)
    form = filled(browser, slow) | CARRY_ON | {"indication": "Reduced movements"}
    reason = {"carry_on_reason": "She is on the ward."}

    for slip, cause in (
        ({}, "give your reason"),
        (reason | {"classification": "normal"}, "worst feature"),
        ({"next_step": "repeat"}, "only asked to record again"),
    ):
        assert cause in browser.post(url_of(slow), form | slip).text
    assert not Report.objects.exists()
    browser.post(url_of(slow), form | reason)

    report = Report.objects.get()
    first_page = " ".join(PdfReader(io.BytesIO(signed_pdf(report))).pages[0].extract_text().split())
    for words in (
        "Reduced movements",
        "Abnormal",
        "Urgent assessment",
        "on the ward",
        "Criteria not met",
        "07:55",
    ):
        assert words in first_page
    body = api.get(f"/api/v1/reports/{report.pk}/").json()
    assert (body["classification"], body["signer_role"], body["awaits"]) == ("abnormal", "doctor", None)
    assert (body["carry_on_reason"], body["criteria"][0]["outcome"]) == ("She is on the ward.", "not_met")
    by_code = {each["code"]["coding"][0]["code"]: each for each in found(api, "Observation")}
    codes = str(api.get("/api/fhir/CodeSystem/duocor").json())
    for name, value in (("trace-class", "grade-abnormal"), ("antenatal-criteria", "criteria-not-met")):
        assert by_code[name]["valueCodeableConcept"]["coding"][0]["code"] == value
        assert name in codes
        assert value in codes
    assert "unmet-dangerous-episode" in str(by_code["antenatal-criteria"]["component"])


def test_an_open_immediate_alert_alone_asks_for_a_reason(doctor, patient, recording):
    assert signed(doctor, recording, carry_on_reason="Left in a draft").carry_on_reason == ""
    record_reading(patient.user, patient, systolic_mmhg=180, diastolic_mmhg=120)

    answer = browser_of(doctor).post(url_of(recording), seen(recording) | CARRY_ON)

    assert (answer.status_code, Report.objects.count()) == (400, 1)
    assert "open immediate alert" in answer.text


def test_a_draft_keeps_what_she_changed_and_the_rest_follows_the_result(doctor, slow):
    browser = browser_of(doctor)
    changed = {"variability": "atypical", "indication": "Her own words"}
    other_tab = filled(browser, slow) | changed
    browser.post(url_of(slow, "draft/"), other_tab | {"message": ""})
    assert filled(browser, slow)["baseline"] == "abnormal"

    browser.post(url_of(slow), seen(slow) | MARK | {"mark-start_s": "07:54", "mark-end_s": "08:01"})

    assert filled(browser, slow).items() >= (changed | {"baseline": "normal"}).items()
    refused = browser.post(url_of(slow), other_tab | CARRY_ON).context["report_form"].data
    assert refused.items() >= (changed | {"baseline": "normal", "message": "Seen."}).items()


def test_the_previous_trace_opens_at_its_worst_too_and_a_low_stv_is_flagged(doctor, patient, slow):
    flat = csv_of(FHR=rate(stv_ms=2, minutes=11))
    later = analysed(uploaded(patient, flat, "flat.csv", captured_at=timezone.now()))

    answer = browser_of(doctor).get(url_of(later))

    assert answer.context["previous_paper"]["worst"].start_s == pytest.approx(900, abs=20)
    assert "stv_ms" in answer.context["flagged"]


def test_the_research_tools_are_closed_unless_the_clinic_opens_them(doctor, recording):
    browser, run = browser_of(doctor), request_run(doctor, recording, "mean", length_s=10)
    urls = [url_of(recording, "lab/"), url_of(recording, "morphology/"), f"/lab-runs/{run.pk}/"]
    assert [browser.get(url).status_code for url in urls] == [200] * 3

    Clinic.objects.update(has_research_tools=Clinic().has_research_tools)

    assert [browser.get(url).status_code for url in urls] == [404] * 3
    assert not any(url in browser.get(url_of(recording)).text for url in urls)
    with pytest.raises(RefusedError, match="research tools"):
        request_run(doctor, Recording.objects.get(), "mean")
