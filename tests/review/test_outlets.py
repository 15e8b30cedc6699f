"""What a result may show is decided once, so every outlet shows the same."""

import pytest

from backend.alerts.models import Alert, Firing
from backend.alerts.rules import RULES
from backend.clinical.pregnancy import change_pregnancy
from backend.patients.cover import grant_cover
from backend.patients.models import Fetuses, Patient, Pregnancy, Relation
from backend.reports.annotations import correct, remove_annotation
from backend.reports.models import Report
from backend.reports.seen import seen_now
from backend.reports.summaries import refresh_summaries
from processing.review.figures import UNREAD
from processing.simulation.scenario import Excursion
from tests.backend.test_monitor_traces import sent
from tests.backend.test_reports import marked
from tests.cast import analysed, browser_of, member, signed, uploaded
from tests.chest import chest_edf
from tests.monitor_traces import RISES, healthy, rate, spliced
from tests.review.outlets import Outlets, words_of

BY_CODE = ("api result", "zip", "export")


def everywhere(outlets, code, value, within=0.5):
    values = outlets.values(code)
    assert values == dict.fromkeys(values, value and pytest.approx(value, abs=within))


def slow_for_a_while():
    return spliced(rate(excursions=RISES), rate(75, 3), 500, 760)


def recount_as_twins(doctor, patient):
    patient = Patient.objects.get(pk=patient.pk)
    change_pregnancy(doctor, patient, seen_version=patient.version, fetuses=Fetuses.MORE, reason="Scan")


def test_a_plain_trace_has_one_value_everywhere(doctor, patient):
    recording = sent(patient, FHR=rate(excursions=RISES))
    outlets = Outlets(doctor, recording)

    everywhere(outlets, "baseline_bpm", 140, within=2)
    everywhere(outlets, "stv_ms", recording.analysis.stv_ms, within=0.051)
    everywhere(outlets, "loss_percent", 0)


@pytest.mark.parametrize("is_known_before", [True, False])
def test_twins_get_no_verdict_and_keep_a_severe_bradycardia(doctor, patient, is_known_before):
    if is_known_before:
        Pregnancy.objects.update(fetuses=Fetuses.MORE)
    recording = sent(patient, FHR=slow_for_a_while())
    if not is_known_before:
        report = signed(doctor, recording)
        recount_as_twins(doctor, patient)
        assert analysed(recording).analysis.baseline_bpm is None
        refresh_summaries()
        assert Outlets(doctor, recording, report).values("stv_ms")["api report"] is None

    outlets = Outlets(doctor, recording)

    everywhere(outlets, "baseline_bpm", None)
    everywhere(outlets, "stv_ms", None)
    for name, text in outlets.findings().items():
        assert ("severe_bradycardia" if name in BY_CODE else "Under 100 bpm for 3 minutes") in text, name
        assert "test: reactive" not in text and '"outcome": "reactive"' not in text, name


def test_a_trace_wholly_marked_as_the_mothers_gives_no_figure_until_the_mark_is_removed(doctor, patient):
    recording = sent(patient, FHR=rate(excursions=RISES))
    correct(doctor, recording, measure="baseline_bpm", value=138, **seen_now(recording))
    mark = marked(doctor, recording, start_s=0, end_s=1200)
    outlets = Outlets(doctor, recording)

    everywhere(outlets, "baseline_bpm", None)
    everywhere(outlets, "stv_ms", None)
    everywhere(outlets, "loss_percent", 100)
    assert outlets.api_result["trace"]["non_stress_test"]["outcome"] == "unreadable"
    assert all("could not be read" in text for text in (outlets.screen, outlets.pdf))
    assert "has overtaken this value" in outlets.screen

    remove_annotation(doctor, recording, annotation_id=mark.pk, reason="A slip", **seen_now(recording))
    everywhere(Outlets(doctor, recording), "baseline_bpm", 138)


def test_the_figures_are_measured_again_without_a_marked_stretch(doctor, patient):
    recording = sent(patient, FHR=spliced(rate(120, minutes=40), rate(155, 2, minutes=40), 0, 1080))
    marked(doctor, recording, start_s=0, end_s=1080)
    outlets = Outlets(doctor, recording)

    everywhere(outlets, "baseline_bpm", 120, within=2)
    everywhere(outlets, "loss_percent", 45)


def test_an_export_says_that_its_figures_come_from_a_mostly_unread_trace(doctor, patient):
    recording = sent(patient, FHR=rate(minutes=40))
    marked(doctor, recording, start_s=1000, end_s=2400)
    tables = Outlets(doctor, recording).tables

    assert [UNREAD] in tables["about"]
    assert ("baseline_bpm", pytest.approx(140, abs=2), None, UNREAD) in tables["summary"]


def test_a_doctor_asked_for_an_opinion_is_offered_notes_alone(clinic, doctor, patient):
    recording, asked = sent(patient, FHR=rate()), member(clinic, "doctor", "Dr Asked")
    grant_cover(patient, [asked], recording.pk, relation=Relation.CONSULTED)
    own, others = (browser_of(user).get(f"/recordings/{recording.pk}/").text for user in (doctor, asked))

    assert '<option value="noise"' in own and '<option value="noise"' not in others
    assert 'name="mark-kind" value="note"' in others


def test_a_corrected_qt_gives_its_qtc_and_fires(doctor, patient):
    recording = analysed(uploaded(patient, chest_edf(30)))
    assert not Alert.objects.exists()

    correct(doctor, recording, measure="maternal_qt_ms", value=520, **seen_now(recording))
    outlets = Outlets(doctor, recording)

    everywhere(outlets, "maternal_qtc_ms", 520 / 0.75 ** (1 / 3), within=6)
    said = f"Her QTc is long, at {outlets.values('maternal_qtc_ms')['screen']:.0f} ms."
    assert "corrected maternal_qtc_ms" not in str(outlets.tables["about"])
    assert Alert.objects.get(rule="mother_qtc").firings.get().why == said
    assert all(said in text for name, text in outlets.findings().items() if name not in BY_CODE)


def test_trends_and_alerts_go_by_a_corrected_value_as_the_form_says(doctor, patient):
    recording = sent(patient, FHR=healthy())
    for measure, value in (("baseline_bpm", 104), ("stv_ms", 2.4)):
        correct(doctor, recording, measure=measure, value=value, **seen_now(recording))
    outlets = Outlets(doctor, recording)

    everywhere(outlets, "baseline_bpm", 104, within=0)
    everywhere(outlets, "stv_ms", 2.4, within=0)
    assert "Alerts, trends and the report go by yours." in outlets.screen
    assert set(Alert.objects.values_list("rule", flat=True)) == {"baseline", "stv_very_low"}


def test_an_acceleration_has_one_height(doctor, patient):
    outlets = Outlets(doctor, sent(patient, FHR=rate(excursions=RISES)))
    rises = outlets.api_result["trace"]["accelerations"]

    assert any(rise["height_bpm"] % 1 > 0.5 for rise in rises)  # Cutting off and rounding differ.
    for name, text in outlets.findings().items():
        if name not in ("api result", "zip"):
            told = [int(part.split()[-1].lstrip("'")) for part in text.split(" bpm high")[:-1]]
            assert told == [round(rise["height_bpm"]) for rise in rises], name


def test_an_alert_calls_nothing_the_baseline_but_what_the_tile_shows(doctor, patient):
    sent(patient, FHR=spliced(rate(132, minutes=45), rate(104, 2, minutes=45), 1900, 2700))
    why = Firing.objects.get(alert__rule="baseline").why
    assert "baseline" not in why and "The fetal rate was about 10" in why

    recording = sent(patient, FHR=rate(168))
    tile = Outlets(doctor, recording).screen.split("Baseline ")[1].split()[0]
    assert (
        f"The baseline is at {tile} bpm"
        in Firing.objects.get(alert__rule="baseline", recording=recording).why
    )


def test_the_report_names_the_findings_that_the_screen_lists(doctor, patient):
    falls = tuple(Excursion(at_s, at_s + 60, -35) for at_s in (1000, 1300, 1600))
    recording = sent(
        patient, FHR=spliced(rate(minutes=30, excursions=(*RISES[:2], *falls)), rate(75, 3, 30), 600, 860)
    )
    outlets = Outlets(doctor, recording)
    names = {event.name for event in outlets.browser.get(f"/recordings/{recording.pk}/").context["events"]}

    assert names > {"Acceleration", "Deceleration", "Repeated decelerations"}
    for outlet, text in outlets.findings().items():
        assert outlet in BY_CODE or all(name in text for name in names), outlet


def test_her_summary_names_no_finding_that_no_doctor_has_reviewed(doctor, patient):
    recording = sent(patient, FHR=slow_for_a_while())
    titles = [str(RULES[alert.rule].title) for alert in Alert.objects.all()]

    def summary():
        return words_of(browser_of(patient.user).get(f"/my/{patient.pk}/summary/").text)

    assert titles and not any(words in summary() for words in (*titles, "bpm"))
    assert "The clinic has an open alert on a home recording" in summary()
    signed(doctor, recording, findings="A bradycardia of four minutes.")
    assert "A bradycardia of four minutes." in summary()


def test_an_earlier_releases_report_gives_no_figure_that_its_doctor_never_saw(doctor, patient, monkeypatch):
    recording = sent(patient, FHR=rate(excursions=RISES))
    marked(doctor, recording)
    monkeypatch.setattr(
        "backend.reports.signing.Report", lambda **own: Report(**own, figures_follow_review=False)
    )
    outlets = Outlets(doctor, recording)
    values = outlets.values("baseline_bpm")

    assert values["api report"] is values["fhir"] is None and values["screen"]
    assert "in its PDF do not allow for them" in " ".join(outlets.api_report["cautions"])
