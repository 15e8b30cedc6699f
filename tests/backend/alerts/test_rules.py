"""Each rule, on what the real pipeline makes of a simulated monitor trace."""

from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone, translation

from backend.alerts import handling
from backend.alerts.models import Alert, Level
from backend.alerts.raising import run_rules
from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.base.wording import translate
from backend.clinical.observations import record_reading, record_symptoms
from backend.patients.models import Pregnancy
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from processing import pipeline
from processing.fetal.result import FetalBeats, FetalStatus
from processing.messages import Message
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import Episode, EpisodeKind
from processing.signals import ArraySource, Channel, Role
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Fetus, Mother, Rhythm, Scenario, Shift, Sinusoid
from tests.cast import analysed, edf_of, run_jobs, uploaded
from tests.results import reviewed, stored_json, trace
from tools.rhythm.stages import fetal_rhythm

LIVELY = tuple(Excursion(at_s, at_s + 50, 25) for at_s in (100, 250, 400))


def open_rules():
    return set(Alert.objects.open().values_list("rule", flat=True))


def judge(patient, rhythm, minutes=20, lost_from_s=None, days_ago=0, **options):
    beats_s = simulate_beats(rhythm, minutes * 60, 1).times_s
    bpm = np.interp(np.arange(0, minutes * 60, 0.25), beats_s[1:], 60 / np.diff(beats_s))
    if lost_from_s:
        bpm[4 * lost_from_s :] = 0
    source = ArraySource([Channel("FHR", Role.FHR, "bpm", 4)], [bpm])
    recording = Recording.objects.create(
        patient=patient,
        pregnancy=patient.pregnancies.get(),
        captured_at=timezone.now() - timedelta(days=days_ago),
    )
    run_rules(
        Analysed(recording, as_reviewed(pipeline.run_pipeline(source, gestation_days=231, **options))), "test"
    )
    return open_rules()


def test_a_lively_trace_raises_nothing(patient):
    assert judge(patient, Rhythm(excursions=LIVELY), 45) == set()


@pytest.mark.parametrize(
    ("rule", "rhythm", "options"),
    [
        ("fetal_slow", Rhythm(shifts=(Shift(600, 630, 75),)), {}),
        ("fetal_fast", Rhythm(195), {}),
        ("long_deceleration", Rhythm(excursions=(Excursion(400, 680, -30, 0.1),)), {}),
        ("loss_after_fall", Rhythm(shifts=(Shift(600, 640, 85),)), {"lost_from_s": 660}),
        ("sinusoidal", Rhythm(sinusoids=(Sinusoid(0, 1200),)), {}),
        ("stv_very_low_long", Rhythm(stv_ms=2.2), {"minutes": 35}),
        ("stv_very_low", Rhythm(stv_ms=2.2), {}),
        ("stv_low", Rhythm(stv_ms=3.5), {}),
        ("decelerations", Rhythm(excursions=tuple(Excursion(s, s + 60, -35) for s in (200, 500, 800))), {}),
        ("baseline", Rhythm(168), {}),
        ("not_reactive", Rhythm(stv_ms=5), {"minutes": 45}),
    ],
)
def test_a_trace_raises_its_rule_and_says_why(patient, rule, rhythm, options):
    fired = judge(patient, rhythm, **options)

    assert rule in fired
    assert len({code for code in fired if code.startswith("stv")}) <= 1
    assert any(letter.isdigit() for letter in Alert.objects.get(rule=rule).firings.get().why)


@pytest.mark.parametrize(
    ("minutes", "rule"), [(20, "criteria_unfinished"), (45, "not_reactive"), (60, "criteria_not_met")]
)
def test_a_trace_that_fails_to_reassure_raises_one_alert(patient, minutes, rule):
    assert judge(patient, Rhythm(stv_ms=5), minutes) == {rule}


def test_low_variation_raises_nothing_before_26_weeks(patient):
    Pregnancy.objects.update(due_date=patient.today + timedelta(weeks=16))

    assert judge(patient, Rhythm(stv_ms=2.2)) == set()


def test_a_recording_dated_months_too_early_silences_no_rule(patient):
    assert "stv_very_low" in judge(patient, Rhythm(stv_ms=2.2), days_ago=70)


@pytest.mark.parametrize("is_multiple", [False, True])
def test_one_minute_wholly_at_68_bpm_is_immediate(patient, is_multiple):
    assert "fetal_slow" in judge(patient, Rhythm(68), 1, is_multiple_pregnancy=is_multiple)


def test_a_second_episode_in_a_recording_fires_again_and_a_growing_one_does_not(doctor, patient):
    recording = Recording.objects.create(patient=patient)

    def ask(*spans):
        episodes = [Episode(EpisodeKind.SEVERE_BRADYCARDIA, *span) for span in spans]
        run_rules(Analysed(recording, reviewed(trace=trace(episodes=episodes))), "test", {"fetal_slow"})
        return Alert.objects.open().first()

    ask((100, 290, 95))
    alert = ask((100, 500, 95))
    assert "8 min 20 s" in alert.firings.get().why
    handling.close(doctor, alert, seen_version=alert.version, outcome="false_alarm")

    assert ask((105, 520, 95)) is None
    assert "60 bpm" in ask((105, 520, 95), (1200, 1400, 60)).firings.get().why


def slow_until(recording, *minutes_bpm):
    """Ask about one episode from 0 s, whose median stays that of its first minute."""
    episode = Episode(EpisodeKind.SEVERE_BRADYCARDIA, 0, 60 * len(minutes_bpm), minutes_bpm[0])
    slow = trace(episodes=[episode], bpm=np.repeat(minutes_bpm, 240).astype(float))
    return run_rules(Analysed(recording, reviewed(trace=slow)), "test", {"fetal_slow"})


@pytest.mark.parametrize("closes", [True, False])
def test_an_episode_that_deepens_after_its_answer_alerts_again_once(doctor, patient, closes):
    recording = Recording.objects.create(patient=patient)
    (alert,) = slow_until(recording, *[95] * 5)
    handling.acknowledge(doctor, alert, seen_version=alert.version)
    if closes:
        handling.close(doctor, alert, seen_version=alert.version + 1, outcome="advised")
    assert not slow_until(recording, *[95] * 5, 86)

    (again,) = slow_until(recording, *[95] * 5, 86, 78)

    assert not again.is_acknowledged and not again.closed_at
    assert "worst minute it was 78 bpm" in again.firings.last().why
    assert not slow_until(recording, *[95] * 5, 86, 78, 50)  # It is still unanswered.
    assert "worst minute it was 50 bpm" in again.firings.last().why


def test_an_episode_that_lasts_on_after_its_alert_was_closed_alerts_again(doctor, patient):
    recording = Recording.objects.create(patient=patient)
    fired_at = []
    for minutes in range(3, 60):
        for alert in slow_until(recording, *[95] * minutes):
            handling.close(doctor, alert, seen_version=alert.version, outcome="advised")
            fired_at.append(minutes)

    assert fired_at == [3, 13, 26, 52]


def test_a_variation_that_falls_further_after_its_alert_was_closed_alerts_again(doctor, patient):
    recording = Recording.objects.create(patient=patient)

    def ask(stv_ms):
        subject = Analysed(recording, reviewed(trace=trace(stv_ms=stv_ms, stv_minutes=40)))
        return run_rules(subject, "test", {"stv_very_low_long"})

    (alert,) = ask(2.9)
    handling.close(doctor, alert, seen_version=alert.version, outcome="advised")

    assert not ask(2.6)
    assert ask(2.2)


def test_a_stored_sentence_has_its_readers_decimal_sign_and_date():
    fever = Message("Her temperature is %(degrees).1f °C.", degrees=38.42)
    missed = Message("No pressure reading came by %(day)s, as was planned.", day="2026-03-05")
    quoted = Message("%(name)s: %(share)g%% of %(value)s", name="V1.2", share=2.5, value="2026-03-05")
    stored = Message.from_json(Message.joined([fever, missed, quoted], " ").to_json())

    with translation.override("uk"):
        ukrainian = translate(stored)

    assert (
        "38,4 °C." in ukrainian and "5 Бер" in ukrainian.title() and "V1.2: 2,5% of 2026-03-05" in ukrainian
    )
    assert "38.4 °C" in translate(stored) and "by 5 Mar 2026" in translate(stored)


def test_a_fetal_emergency_recorded_after_the_pregnancys_end_is_not_silent(patient):
    Pregnancy.objects.update(state="delivered", ended_on=patient.today - timedelta(days=5))

    assert "fetal_slow" in judge(patient, Rhythm(60))


def test_twins_get_no_verdict_but_a_dangerous_rate_is_not_buried(patient):
    assert judge(patient, Rhythm(stv_ms=2.2), is_multiple_pregnancy=True) == set()
    Recording.objects.all().delete()
    assert judge(patient, Rhythm(75), is_multiple_pregnancy=True) == {"fetal_slow"}


def test_a_twin_pregnancys_result_holds_no_verdict(patient, edf):
    Pregnancy.objects.update(fetuses=2)
    analysis = analysed(uploaded(patient, edf)).analysis
    trace = stored_json(analysis)["trace"]

    assert analysis.stv_ms is analysis.baseline_bpm is trace["stv_ms"] is trace["accelerations"] is None
    assert "twins" in trace["non_stress_test"]["reasons"][0]


@pytest.mark.parametrize(("share", "rule"), [(0.01, "fetal_rhythm"), (0.2, "fetal_arrhythmia")])
def test_premature_beats_raise_a_rule_by_their_number(patient, share, rule):
    beats_s = simulate_beats(Rhythm(premature_share=share), 600, 1).times_s
    clear = np.ones(len(beats_s))
    fetal = FetalBeats(FetalStatus.FOUND, beats_s, 140, 0, 20 * clear, 0.2 * clear, (), ())
    rhythm = fetal_rhythm(ArraySource([Channel("A", Role.ABDOMINAL, "uV", 1)], [np.zeros(600)]), fetal)

    run_rules(
        Analysed(Recording.objects.create(patient=patient), reviewed(trace=trace(), fetal_rhythm=rhythm)),
        "test",
    )

    assert rule in open_rules()


def test_an_uploaded_bradycardia_alerts_once_however_often_it_is_analysed(doctor, patient, tmp_path):
    scenario = Scenario(duration_s=240, fetus=Fetus(Rhythm(70)), mother=Mother(Rhythm(130, stv_ms=5)))
    recording = analysed(uploaded(patient, edf_of(scenario, tmp_path)))
    analyse_again(doctor, recording)
    run_jobs()

    assert open_rules() >= {"fetal_slow", "mother_rate"}
    assert Alert.objects.get(rule="fetal_slow").firings.get().recording == recording


def test_a_result_and_its_alerts_commit_together(patient, edf, monkeypatch):
    def fail(recording, result):
        if result:
            raise RuntimeError

    monkeypatch.setattr("backend.clinical.analysis_job.on_analysis", fail)
    recording = analysed(uploaded(patient, edf))

    assert (recording.status, recording.analysis.result_key) == ("queued", "")


def test_a_failed_analysis_alerts(patient, edf, monkeypatch):
    monkeypatch.setattr(pipeline, "find_hearts", None)
    analysed(uploaded(patient, edf))

    assert open_rules() == {"analysis_failed"}


@pytest.mark.parametrize(
    ("retry", "rules"), [(None, {"unreadable"}), ("readable", set()), ("unreadable", {"unreadable"})]
)
def test_an_unreadable_recording_gets_one_retry(patient, edf, edf_with_no_fetus, time_machine, retry, rules):
    analysed(uploaded(patient, edf_with_no_fetus))
    assert open_rules() == set()

    if retry:
        analysed(uploaded(patient, edf if retry == "readable" else edf_with_no_fetus + b"  "))
        assert open_rules() == rules
    time_machine.move_to(timezone.now() + timedelta(minutes=31))
    run_jobs()

    assert open_rules() == rules


@pytest.mark.parametrize(
    ("values", "rules"),
    [
        ({"systolic_mmhg": 160, "diastolic_mmhg": 80}, {"severe_pressure"}),
        ({"systolic_mmhg": 130, "diastolic_mmhg": 110}, {"severe_pressure"}),
        ({"systolic_mmhg": 139, "diastolic_mmhg": 89, "temperature_c": 37.9, "urine_protein": 0}, set()),
        ({"systolic_mmhg": 82, "diastolic_mmhg": 50}, {"vital_signs"}),
        ({"systolic_mmhg": 78, "diastolic_mmhg": 45}, {"critical_vital_signs"}),
        (
            {"temperature_c": 38.0, "spo2_percent": 91, "urine_protein": 1},
            {"fever", "vital_signs", "urine_protein"},
        ),
    ],
)
def test_a_reading_raises_its_rules(patient, values, rules):
    record_reading(patient.user, patient, **values)

    assert open_rules() == rules


@pytest.mark.parametrize(
    ("repeat", "rules"), [(None, {"high_pressure"}), (145, {"high_pressure"}), (125, set())]
)
def test_a_high_pressure_alerts_on_a_repeat_or_with_none(patient, time_machine, repeat, rules):
    record_reading(patient.user, patient, systolic_mmhg=148, diastolic_mmhg=85)
    assert open_rules() == set()

    if repeat:
        record_reading(patient.user, patient, systolic_mmhg=repeat, diastolic_mmhg=85)
        assert open_rules() == rules
    time_machine.move_to(timezone.now() + timedelta(minutes=31))
    run_jobs()

    assert open_rules() == rules


def test_a_normal_repeat_does_not_erase_a_severe_reading(patient):
    for systolic_mmhg in (170, 120):
        record_reading(patient.user, patient, systolic_mmhg=systolic_mmhg, diastolic_mmhg=80)

    assert open_rules() == {"severe_pressure"}


def test_a_red_flag_is_immediate_and_stored_in_no_one_language(patient):
    record_symptoms(patient.user, patient, [])
    assert open_rules() == set()

    with translation.override("uk"):
        record_symptoms(patient.user, patient, ["less_movement", "vision"])

    alert = Alert.objects.get()
    assert alert.level == Level.IMMEDIATE
    assert alert.firings.get().why == "She reports: Baby moving less, or not at all; Changes in your sight."


def test_her_thresholds_overrule_the_clinics_and_its_levels_the_defaults(clinic, patient):
    clinic.thresholds, clinic.rule_levels = {"severe_systolic_mmhg": 165, "fever_c": 37.5}, {"fever": 2}
    clinic.save()
    patient.thresholds = {"severe_systolic_mmhg": 150}
    patient.save()

    record_reading(patient.user, patient, systolic_mmhg=150, diastolic_mmhg=80, temperature_c=37.6)

    assert dict(Alert.objects.values_list("rule", "level")) == {"severe_pressure": 1, "fever": 2}


def test_after_a_loss_the_babys_rules_rest_and_pressure_care_goes_on(patient):
    Pregnancy.objects.update(state="loss", ended_on=patient.today)
    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=80)

    assert judge(patient, Rhythm(75)) == {"severe_pressure"}


def test_the_docs_list_every_rule(pytestconfig):
    page = (pytestconfig.rootpath / "docs/reference/alert-rules.md").read_text()

    assert [code for code in RULES if f"`{code}`" not in page] == []
