"""A monitor's file from upload to alerts, screen, PDF and exports."""

import gzip
import json

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from backend.alerts.models import Alert, Firing
from backend.patients.models import Fetuses, Pregnancy
from backend.recordings.requests import analyse_again
from backend.reports.annotations import correct
from backend.reports.seen import seen_now
from frontend.exports.naming import deidentified
from frontend.exports.records import export_of
from frontend.exports.tables import tables_of
from processing.formats import labels
from processing.signals import Role
from tests.backend.fhir.reading import found
from tests.backend.test_report_pdf import text_of
from tests.cast import analysed, api_of, browser_of, signed, uploaded
from tests.monitor_traces import RISES, csv_of, hers_alone, mother, rate, spliced, twins_one_slow
from tests.results import stored_json


def sent(patient, **columns):
    return analysed(uploaded(patient, csv_of(**columns), "monitor.csv", captured_at=timezone.now()))


def reasons(rule):
    return [firing.why for firing in Firing.objects.filter(alert__rule=rule)]


def screen(doctor, recording):
    return browser_of(doctor).get(f"/recordings/{recording.pk}/").text


def rows(recording, table):
    return [tuple(row) for row in tables_of(export_of(recording))[table]]


@pytest.fixture
def twins(patient):
    Pregnancy.objects.update(fetuses=Fetuses.MORE)
    return type(patient).objects.get(pk=patient.pk)


def test_the_mothers_trace_alerts_at_once_and_reassures_nowhere(doctor, patient):
    recording = sent(patient, **hers_alone())

    assert recording.could_not_be_read
    assert "100% of the trace is the mother's rate" in reasons("false_signal")[0]
    assert "The rate follows the mother" in screen(doctor, recording)
    assert "test: reactive" not in screen(doctor, recording)
    titles, first, *_ = rows(recording, "trace")
    cells = dict(zip(titles, first, strict=True))
    assert cells["fetal_bpm"] is None and cells["false_signal_bpm"] > 100 and cells["maternal_bpm"] > 100
    assert "In doubt: may not be the baby's" in text_of(signed(doctor, recording))


@pytest.mark.parametrize(
    ("rule", "minutes", "end_s"), [("fetal_slow", 20, 700), ("fetal_arrhythmia", 20, 500)]
)
def test_a_slow_stretch_at_her_rate_alerts_and_says_both(patient, rule, minutes, end_s):
    heard, own = mother(80, minutes=minutes)

    sent(patient, FHR=spliced(rate(minutes=minutes), heard, 400, end_s), MHR=own)

    assert "may be the mother's heart, or a true bradycardia" in reasons(rule)[0]


def test_one_slow_minute_at_her_rate_is_immediate(patient):
    heard, own = mother(80, minutes=1)

    sent(patient, FHR=heard, MHR=own)

    assert "may be the mother's heart" in reasons("fetal_slow")[0]


def test_the_second_twins_bradycardia_is_told_everywhere_by_name(doctor, twins):
    recording = sent(twins, **twins_one_slow())

    assert reasons("fetal_slow")[0].startswith("Baby 2 (FHR2): ")
    page = screen(doctor, recording)
    assert "Baby 2 (FHR2): Under 100 bpm" in page
    assert "no automatic verdict" not in page and "not recorded as twins" not in page
    assert "second_fetal_severe_bradycardia" in [row[2] for row in rows(recording, "events")]
    assert any(line.startswith("Baby 2: Under 100") for line in deidentified(export_of(recording)).about())

    correct(doctor, recording, measure="second_baseline_bpm", value=149, **seen_now(recording))
    report, api = signed(doctor, recording, **seen_now(recording)), api_of(doctor)
    assert "Baby 2 (FHR2): Under 100 bpm" in text_of(report)
    (baseline,) = found(api, "Observation", code="second-fetal-baseline")
    assert (baseline["valueQuantity"]["value"], baseline["focus"][0]["display"]) == (149, "Baby 2")
    assert found(api, "Observation", code="55283-6")[0]["focus"][0]["display"] == "Baby 1"
    assert found(api, "Observation", code="second-fetal-trace")[0]["valueSampledData"]["period"] == 250


def test_two_babies_in_a_pregnancy_not_recorded_as_twins_are_both_judged(doctor, patient):
    assert "not recorded as twins" in screen(doctor, sent(patient, **twins_one_slow()))
    assert len(reasons("fetal_slow")) == 1


def test_each_twins_alert_stands_for_itself_and_fires_once(doctor, twins):
    recording = sent(twins, FHR1=rate(stv_ms=2), FHR2=rate(155, 2, stv_ms=2))
    analyse_again(doctor, recording)
    analysed(recording)

    assert sorted(why[:6] for why in reasons("stv_very_low")) == ["Baby 1", "Baby 2"]


@pytest.mark.parametrize("second", ["the same heart", "mostly lost"])
def test_a_twin_who_was_not_heard_raises_an_alert_and_gives_no_figure(doctor, twins, second):
    first = rate(excursions=RISES)
    other = first if second == "the same heart" else spliced(rate(155, 2), 0, 300, 1200)

    report = signed(doctor, sent(twins, FHR1=first, FHR2=other))

    assert reasons("twin_unheard")[0].startswith("Baby 2")
    figures = api_of(doctor).get(f"/api/v1/reports/{report.pk}/").json()["figures"]
    assert {figure["measure"]: figure["value"] for figure in figures}["second_baseline_bpm"] is None


def test_a_third_baby_is_shown_and_alerts(doctor, twins):
    recording = sent(twins, FHR1=rate(), FHR2=rate(155, 2), FHR3=rate(80, 3))

    assert reasons("fetal_slow")[0].startswith("Baby 3 (FHR3)")
    assert "Baby 3 (FHR3): Under 100 bpm" in screen(doctor, recording)
    report = signed(doctor, recording)
    assert "Baby 3 (FHR3): Baseline" in text_of(report)
    assert "Baby 3 (FHR3): Baseline" in api_of(doctor).get(f"/api/v1/reports/{report.pk}/").text


def test_a_bradycardia_on_the_one_trace_of_twins_is_shown_and_exported(doctor, twins):
    recording = sent(twins, FHR=twins_one_slow()["FHR2"])

    assert "no automatic verdict" in screen(doctor, recording)
    assert "Under 100 bpm for 3 minutes" in screen(doctor, recording)
    assert "fetal_severe_bradycardia" in [row[2] for row in rows(recording, "events")]
    assert f"Under 100 bpm from {recording.clock.written(300)}" in text_of(signed(doctor, recording))


def test_a_column_that_was_unknown_at_upload_is_read_when_analysed_again(doctor, patient, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(labels, "monitor_roles", lambda names: {})
        earlier_release.delitem(labels.ROLE_WORDS, Role.MHR)
        recording = sent(patient, **hers_alone())
    assert recording.analysis.fetus_is_readable

    analyse_again(doctor, recording)

    recording = analysed(recording)
    assert recording.analysis.roles == {"MHR": "mhr"}
    assert recording.could_not_be_read
    assert "no known role" not in screen(doctor, recording)
    assert Alert.objects.filter(rule="false_signal").exists()


def test_a_column_that_a_doctor_left_out_stays_out(doctor, patient):
    recording = sent(patient, **hers_alone())
    for roles in ({"MHR": "ignore"}, None):
        analyse_again(doctor, recording, roles=roles)
        recording = analysed(recording)

    assert stored_json(recording.analysis)["maternal_trace"] is None


def test_a_result_without_the_newer_keys_opens(doctor, patient):
    recording = sent(patient, FHR=spliced(twins_one_slow()["FHR2"], 0, 60, 90))
    result = stored_json(recording.analysis)
    del result["second_trace"], result["further_traces"]
    trace = result["trace"]
    for key in ("channel", "false_bpm", "false_share", "runs", "same_heart", "may_be_same_baby", "warnings"):
        del trace[key]
    for item in (*trace["loss"], *trace["episodes"]):
        for key in ("cause", "reason", "doubt"):
            item.pop(key, None)
    recording.analyses.update(result_sha256="")
    recording.analysis.refresh_from_db()
    default_storage.save(
        recording.analysis.result_key, ContentFile(gzip.compress(json.dumps(result).encode()))
    )

    assert "Under 100 bpm for 3 minutes" in screen(doctor, recording)
    assert all(rows(recording, table) for table in ("summary", "events", "trace"))
    assert "Under 100 bpm" in text_of(signed(doctor, recording))


def test_the_worst_minute_of_a_bradycardia_in_doubt_is_told(patient):
    (heard, own), (lower, own_lower) = mother(92, minutes=20), mother(62, minutes=20)
    fetal = spliced(spliced(rate(minutes=20), heard, 300, 900), lower, 780, 900)

    sent(patient, FHR=fetal, MHR=spliced(own, own_lower, 780, 900))

    assert "In its worst minute it was 6" in reasons("fetal_slow")[0]


def test_a_fall_that_her_rate_follows_alerts(doctor, patient):
    heard, own = mother(125)
    fallen = spliced(rate(excursions=RISES), rate(60, 3), 1000, 1040)

    recording = sent(patient, FHR=spliced(fallen, heard, 1040, 1200), MHR=own)

    assert "and then the signal was lost" in reasons("loss_after_fall")[0]
    assert "test: reactive" not in screen(doctor, recording)


def test_a_trace_without_her_rate_says_so_on_the_screen_and_in_the_pdf(doctor, patient):
    recording = sent(patient, FHR=rate(excursions=RISES))

    assert "rate was not recorded, so her heart could pass" in screen(doctor, recording)
    assert "rate was not recorded, so her heart could pass" in text_of(signed(doctor, recording))


@pytest.mark.parametrize("empty", [1, 2])
def test_a_twins_empty_channel_alerts_and_is_told(doctor, twins, empty):
    recording = sent(twins, **{f"FHR{n}": rate(excursions=RISES) * (n != empty) for n in (1, 2)})

    (why,) = reasons("twin_unheard")
    assert why.startswith(f"Baby {empty}")
    assert "a twin was not heard" in screen(doctor, recording)
    assert "a twin was not heard" in text_of(signed(doctor, recording))
