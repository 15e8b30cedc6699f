import re

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from backend.recordings.models import Recording
from backend.reports.models import Report
from processing import pipeline
from processing.formats.writing import write_edf
from processing.signals import ArraySource, Channel, Role
from processing.simulation.scenario import Scenario
from tests.cast import analysed, browser_of, edf_of, enrolled, signed, uploaded

MARKUP = '<img src=x onerror="alert(1)">'
TABS = ("", "rhythm/", "rhythm/?heart=maternal", "morphology/", "details/", "move/")


def report_fields(recording, **fields):
    return {
        "action": "sign",
        "seen_patient_id": recording.patient_id,
        "seen_revision": 0,
        "seen_analysis_id": recording.analysis_id,
        "next_step": "repeat",
        "message": "Once more.",
        **fields,
    }


def edf_with(channel, samples, folder):
    write_edf(ArraySource([channel], [samples]), folder / "a.edf")
    return (folder / "a.edf").read_bytes()


def test_a_refused_file_is_told_on_the_page(patient):
    answer = browser_of(patient.user).post(
        f"/patients/{patient.pk}/upload/", {"files": SimpleUploadedFile("a.hea", b"a 1 500 9\na.dat 16\n")}
    )

    assert answer.status_code == 400
    assert "a.dat" in answer.text


def test_the_patient_sees_no_result_until_a_doctor_has_signed(doctor, patient, recording):
    browser, url = browser_of(patient.user), f"/my/recordings/{recording.pk}/"
    page = browser.get(url).text
    assert "Awaiting review" in page
    assert "nobody is watching" in page
    assert not re.search(r"\bbpm", page)

    browser_of(doctor).post(f"/recordings/{recording.pk}/", report_fields(recording, message=MARKUP))

    page = browser.get(url).text
    assert "Make another recording" in page
    assert "&lt;img src=x" in page
    assert MARKUP not in page


def test_an_unreadable_recording_reassures_nobody(doctor, patient, edf_with_no_fetus):
    recording = analysed(uploaded(patient, edf_with_no_fetus))
    signed(doctor, recording)

    assert (
        "tells us nothing about your baby"
        in browser_of(patient.user).get(f"/my/recordings/{recording.pk}/").text
    )
    assert "could not be read" in browser_of(doctor).get(f"/recordings/{recording.pk}/").text


def test_a_doctor_who_is_overtaken_keeps_her_text_and_can_amend(doctor, recording):
    browser, url = browser_of(doctor), f"/recordings/{recording.pk}/"
    first = signed(doctor, recording)

    answer = browser.post(url, report_fields(recording))

    assert (answer.status_code, Report.objects.count()) == (409, 1)
    assert "Once more." in answer.text
    browser.post(url, report_fields(recording, seen_report_id=answer.context["seen"]["seen_report_id"]))
    assert Report.objects.current().get().amends == first


def test_a_failed_analysis_is_shown_and_one_button_runs_it_again(doctor, patient, edf, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "find_hearts", None)
        recording = analysed(uploaded(patient, edf))
    browser = browser_of(doctor)
    assert "Analysis failed" in browser.get("/worklist/").text
    assert "Analyse again" in browser.get(f"/recordings/{recording.pk}/").text

    browser.post(f"/recordings/{recording.pk}/details/")

    assert "Waiting for analysis" in browser.get(f"/recordings/{recording.pk}/").text
    assert analysed(recording).status == "done"


@pytest.mark.parametrize(
    "kind", ["no fetus", "one second", "monitor", "flat monitor", "chest", "pulse", "queued", "bare"]
)
def test_every_tab_opens_whatever_the_recording_holds(doctor, patient, edf_with_no_fetus, tmp_path, kind):
    wave = np.sin(np.arange(5000) / 40)
    content = {
        "no fetus": lambda: edf_with_no_fetus,
        "one second": lambda: edf_of(Scenario(duration_s=1), tmp_path),
        "monitor": lambda: edf_with(Channel("FHR", Role.FHR, "bpm", 4), 140 + 8 * wave, tmp_path),
        "flat monitor": lambda: edf_with(Channel("FHR", Role.FHR, "bpm", 4), 0 * wave, tmp_path),
        "chest": lambda: edf_with(Channel("ECG", Role.CHEST, "mV", 500), wave, tmp_path),
        "pulse": lambda: edf_with(Channel("PLETH", Role.PPG, "", 100), wave, tmp_path),
        "queued": lambda: edf_with_no_fetus,
        "bare": lambda: b"1,2\n3,5\n" * 500,
    }[kind]()
    recording = uploaded(patient, content, "a.csv" if kind == "bare" else "a.edf")
    if kind not in ("queued", "bare"):
        recording = analysed(recording)
        assert (recording.status, recording.analysis.is_partial) == ("done", False)
    browser = browser_of(doctor)

    for url in [f"/recordings/{recording.pk}/{tab}" for tab in TABS]:
        page = browser.get(url)
        assert page.status_code == 200
        assert not re.search(r"\b(None(?! recorded)|nan|NaN)\b", page.text)
        for figure_url in re.findall(r'data-(?:trace|signals)="(.*?)"', page.text):
            assert browser.get(figure_url, {"start_s": 0, "length_s": 600}).json()["data"]


def test_zooming_sends_a_stretch_and_never_the_whole_recording(doctor, recording):
    def rows(start_s, length_s):
        url = f"/analyses/{recording.analysis_id}/signals/"
        figure = browser_of(doctor).get(url, {"start_s": start_s, "length_s": length_s, "channel": 1}).json()
        return [trace for trace in figure["data"] if "dx" in trace]

    (raw, extracted), (close, _) = rows(0, 70), rows(10, 0.5)

    assert max(len(raw["y"]), len(extracted["y"])) <= 2404
    assert (close["x0"], close["dx"], len(close["y"])) == (10, 0.002, 251)


@pytest.mark.parametrize(
    "query", ["", "?start_s=nan&length_s=1", "?start_s=-1&length_s=1", "?start_s=0&length_s=1e99"]
)
def test_a_stretch_that_makes_no_sense_is_a_bad_request(doctor, recording, query):
    assert browser_of(doctor).get(f"/analyses/{recording.analysis_id}/signals/{query}").status_code == 400


def test_a_download_is_the_bytes_that_came(patient, recording, edf):
    answer = browser_of(patient.user).get(f"/files/{recording.files.get().pk}/")

    assert answer.getvalue() == edf
    assert answer["Content-Disposition"] == 'attachment; filename="home.edf"'


def test_pages_allow_only_our_own_scripts_and_are_not_cached(doctor, recording):
    page = browser_of(doctor).get(f"/recordings/{recording.pk}/")

    assert "script-src 'self'" in page["Content-Security-Policy"].split("; ")
    assert "no-store" in page["Cache-Control"]
    assert not re.search(r'(src|href)="(https?:)?//', page.text)


def test_lists_make_no_more_queries_as_they_grow(clinic, doctor, patient, recording):
    def query_counts():
        counts = []
        pages = [(doctor, "/worklist/"), (doctor, "/patients/"), (doctor, f"/patients/{patient.pk}/")]
        for user, url in [*pages, (patient.user, "/my/")]:
            browser = browser_of(user)
            with CaptureQueriesContext(connection) as queries:
                browser.get(url)
            counts.append(len(queries))
        return counts

    before = query_counts()
    for number in range(5):
        for owner in (patient, enrolled(clinic, doctor, f"Patient {number}")):
            pregnancy = owner.pregnancies.get()
            Recording.objects.create(
                patient=owner, pregnancy=pregnancy, sha256=number, analysis=recording.analysis
            )

    assert query_counts() == before
