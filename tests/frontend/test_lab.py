from dataclasses import replace

import numpy as np
import pytest
from django.apps import apps

from backend.audit.models import AuditEntry
from backend.base.errors import ConflictError
from backend.jobs.kinds import JOB_KINDS
from backend.lab import runs
from backend.lab.job import LAB_RUN
from backend.lab.models import LabRun
from backend.recordings.requests import analyse_again
from processing.formats.writing import write_edf
from processing.lab.methods import METHODS
from processing.signals import ArraySource, Channel, Role
from tests.cast import analysed, browser_of, run_jobs, uploaded
from tests.results import stored_json

MARKUP = "<b>x</b>"


def ask(browser, recording, method, **fields):
    return browser.post(f"/recordings/{recording.pk}/lab/", {"method": method, "start_s": "00:00", **fields})


def finished(browser, recording, method, **fields):
    url = ask(browser, recording, method, **fields).url
    run_jobs()
    return browser.get(url)


def clinical_rows():
    own = ("lab", "jobs", "audit", "sessions", "accounts")
    models = [model for model in apps.get_models() if model._meta.app_label not in own]
    return {model: list(model._default_manager.order_by("pk").values()) for model in models}


def test_a_run_waits_for_a_worker_and_then_shows_its_stages_and_its_beats(doctor, recording):
    browser = browser_of(doctor)
    url = ask(browser, recording, "bispectral", start_s="00:30", length_s=20, channels=[0, 1]).url
    assert "Waiting for a worker" in browser.get(url).text
    assert "HX-Refresh" not in browser.get(f"{url}progress/").headers

    run_jobs()

    assert browser.get(f"{url}progress/").headers["HX-Refresh"] == "true"
    page = browser.get(f"{url}?part=1")
    for stage in ("Bispectrum of", "the chosen band", "Virtual channel 4", "Independent components"):
        assert stage in page.text
    fetal = page.context["comparisons"][0]
    assert fetal.shared > 40 and fetal.method_only == 0
    assert page.context["signals"][0][1]["layout"]["xaxis"]["range"] == [40, 50]
    actions = AuditEntry.objects.filter(patient_id=recording.patient_id).values_list("action", flat=True)
    assert {"lab_run.requested", "lab_run.done", "lab_run.read"} <= set(actions)


def test_every_method_runs_and_changes_nothing_clinical(doctor, recording):
    browser = browser_of(doctor)
    before, result = clinical_rows(), stored_json(recording.analysis)

    for name, method in METHODS.items():
        page = finished(browser, recording, name, length_s=round(method.length_s[0]))
        assert "data-chart" in page.text, name

    assert clinical_rows() == before
    assert stored_json(recording.analysis) == result


def test_a_request_that_cannot_be_met_is_told_on_the_form(doctor, recording):
    page = ask(browser_of(doctor), recording, "morlet", start_s="05:00")

    assert "must start within the recording, which ends at 01:10" in page.text
    assert not LabRun.objects.exists()


def test_a_failure_is_shown_and_the_run_can_be_asked_for_again(doctor, recording, monkeypatch):
    browser = browser_of(doctor)
    monkeypatch.setitem(JOB_KINDS.value, "lab", replace(LAB_RUN, retry_after_s=()))
    with monkeypatch.context() as broken:
        broken.setitem(METHODS, "mean", replace(METHODS["mean"], run=lambda excerpt: 1 / 0))
        page = finished(browser, recording, "mean", length_s=10).text

    assert "The run failed" in page and "ZeroDivisionError" in page
    assert "data-chart" in finished(browser, recording, "mean", length_s=10).text


def test_a_flat_stretch_fails_with_its_cause_and_a_leads_name_stays_text(doctor, patient, tmp_path):
    samples = np.r_[np.zeros(6000), np.random.default_rng(0).normal(size=6000)]
    write_edf(
        ArraySource([Channel(f"Abd {MARKUP}", Role.ABDOMINAL, "uV", 500)], [samples]), tmp_path / "a.edf"
    )
    recording, browser = analysed(uploaded(patient, (tmp_path / "a.edf").read_bytes())), browser_of(doctor)

    assert "flat, clipped or missing" in finished(browser, recording, "mean", length_s=10).text
    page = finished(browser, recording, "adaptive-band", start_s="00:13")
    assert MARKUP not in page.text and "Abd &lt;b&gt;" in page.text
    assert MARKUP not in str([figure for _, figure in page.context["pictures"] + page.context["signals"]])
    assert 'value="jade"' not in page.text


def test_the_same_request_is_run_once_and_a_doctor_cannot_fill_the_queue(doctor, recording):
    asked = [runs.request_run(doctor, recording, "mean", start_s=at) for at in range(runs.MOST_UNFINISHED)]

    assert runs.request_run(doctor, recording, "mean") == asked[0]
    with pytest.raises(ConflictError, match="still waiting"):
        runs.request_run(doctor, recording, "median")


def test_the_lab_is_shut_during_an_analysis_and_an_older_run_says_that_it_is_older(doctor, recording):
    browser = browser_of(doctor)
    url = finished(browser, recording, "morlet", length_s=10).request["PATH_INFO"]
    analyse_again(doctor, recording)

    assert "once the recording has been analysed" in ask(browser, recording, "mean").text
    assert LabRun.objects.count() == 1
    page = browser.get(url).text
    assert "analysed again since" in page and "Fetal ECG present" in page
