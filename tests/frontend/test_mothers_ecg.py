import re

import numpy as np
import pytest

from backend.clinics.models import MemberRole
from backend.recordings.requests import analyse_again
from backend.recordings.worker import signals_of
from backend.reports.models import Correction
from backend.reports.seen import seen_now
from processing.review.findings import events_of
from processing.rhythm.result import Finding, FindingKind, HeartRhythm
from tests import results
from tests.backend.test_report_pdf import text_of
from tests.cast import analysed, browser_of, member, signed, uploaded
from tests.chest import chest_edf, edf_of
from tests.generators import generated
from tests.long_qt import long_qt
from tests.results import stored_json
from tests.stopped_heart import fluttering, stopped


@pytest.fixture
def chest(patient):
    return analysed(uploaded(patient, chest_edf(60, ventricular_share=0.12, flat_s=(40, 48))))


def fields(recording, action, **values):
    seen = {name: value for name, value in seen_now(recording).items() if value is not None}
    return {"action": action, **seen, **values}


def url_of(recording):
    return f"/recordings/{recording.pk}/ecg/"


def paper(browser, recording, start_s=0, length_s=60):
    return browser.get(f"/analyses/{recording.analysis_id}/ecg/?start_s={start_s}&length_s={length_s}").json()


def part(figure, meta):
    return next(trace for trace in figure["data"] if trace.get("meta") == meta)


def ventricular_group(recording):
    shapes = stored_json(recording.analysis)["maternal"]["groups"]["shapes"]
    return next((group, shape["count"]) for group, shape in enumerate(shapes) if shape["beat_class"] == "V")


def test_abdominal_leads_give_no_tab_and_the_review_says_why(doctor, recording, chest):
    browser = browser_of(doctor)
    page = browser.get(f"/recordings/{recording.pk}/").text

    assert url_of(recording) not in page
    assert "rate and rhythm are read" in page
    assert "QTc" not in page
    assert "no analysed chest lead" in browser.get(url_of(recording)).text
    assert browser.get(f"/analyses/{recording.analysis_id}/ecg/?start_s=0&length_s=5").status_code == 404
    page = browser.get(f"/recordings/{chest.pk}/").text
    assert f"{url_of(chest)}?at_s=" in page
    assert page.count("Her beats could not be read") == 1


def test_the_paper_is_true_to_scale_and_holds_only_its_stretch(doctor, chest):
    figure = paper(browser_of(doctor), chest, 36, 10)
    layout, lead = figure["layout"], next(trace for trace in figure["data"] if trace.get("name") == "Chest")
    px_per_mm = (layout["height"] - layout["margin"]["t"] - layout["margin"]["b"]) / np.ptp(
        layout["yaxis"]["range"]
    )
    pulse_mm = [float(y) for y in re.findall(r",(-?[\d.]+)", layout["shapes"][0]["path"])]
    recorded_uv = np.ptp(signals_of(chest.analysis).read(0, 36, 40))

    assert px_per_mm == pytest.approx(96 / 25.4, rel=0.005)
    assert layout["meta"]["px_per_s"] == pytest.approx(25 * 96 / 25.4)
    assert np.ptp(pulse_mm) == 10
    assert np.ptp(lead["y"][:1000]) == pytest.approx(recorded_uv / 100, rel=0.05)
    assert len(lead["y"]) <= 2501
    assert all(35 <= time_s <= 47 for time_s in part(figure, "classes")["x"])
    assert len(part(figure, "qrs")["x"]) >= 4
    assert part(figure, "unreadable")["x"][0] < 41 < 47 < part(figure, "unreadable")["x"][2]


def test_a_lead_of_unknown_unit_claims_no_scale(doctor, patient):
    recording, browser = analysed(uploaded(patient, chest_edf(10, unit="adu"))), browser_of(doctor)
    layout, page = paper(browser, recording)["layout"], browser.get(url_of(recording)).text

    assert layout["shapes"] == []
    assert "not to scale" in layout["annotations"][0]["text"]
    assert "heights are not 10 mm/mV" in page
    assert "25 mm/s, 10 mm/mV" not in page


def test_a_flat_lead_gives_dashes_with_a_reason(doctor, patient):
    recording, browser = analysed(uploaded(patient, chest_edf(10, flat_s=(0, 10)))), browser_of(doctor)
    page = browser.get(url_of(recording)).text

    assert page.count("Too few beats are clear") == 4
    assert "Her rhythm could not be judged" in page
    assert "marked no run" not in page
    assert part(paper(browser, recording), "unreadable")["x"][:3] == [0, 0, 10]
    assert paper(browser, recording, 500)["layout"]["height"] > 0
    assert "Too few beats are clear" in text_of(signed(doctor, recording))


def test_stepping_through_a_group_visits_its_beats_and_comes_round(doctor, chest):
    browser, (group, count) = browser_of(doctor), ventricular_group(chest)
    maternal, url = stored_json(chest.analysis)["maternal"], f"/analyses/{chest.analysis_id}/ecg/beat/"
    times_s = [browser.get(url, {"group": group, "place": at}).json()["time_s"] for at in range(count + 1)]

    assert {maternal["classes"][maternal["beats_s"].index(time_s)] for time_s in times_s} == {"V"}
    assert (len(set(times_s)), times_s[-1]) == (count, times_s[0])
    assert browser.get(url, {"group": 999, "place": 0}).status_code == 404
    assert browser.get(url, {"group": "x"}).status_code == 400


def test_a_relabel_shows_on_the_paper_and_in_the_counts_and_the_report_pins_it(doctor, chest):
    browser, (group, count) = browser_of(doctor), ventricular_group(chest)

    browser.post(url_of(chest), fields(chest, "relabel", group=group, beat_class="S"))
    browser.post(url_of(chest), fields(chest, "relabel", group=group, beat_class="X"))

    assert part(paper(browser, chest), "classes")["text"].count("<b>X</b> (V)") == count
    page = browser.get(url_of(chest))
    assert ("X", 0, count) in page.context["counts"]
    assert "Automatic class: Ventricular beats" in page.text
    assert f"Group {group + 1} of her beats: Artefacts" in browser.get(f"/recordings/{chest.pk}/").text

    report = signed(doctor, chest, **seen_now(chest))
    browser.post(
        url_of(chest), fields(chest, "remove", annotation_id=report.relabels[0]["id"], reason="A slip")
    )

    assert "<b>X</b> (V)" not in part(paper(browser, chest), "classes")["text"]
    assert [(row["group"], row["beat_class"], row["by"]) for row in report.relabels] == [
        (group, "X", doctor.name)
    ]
    assert "from “Ventricular beats” to “Artefacts, not beats”" in text_of(report)
    assert "normal" not in text_of(report).lower()


def test_a_corrected_interval_stands_beside_the_automatic_one(doctor, chest):
    browser, qtc_ms = browser_of(doctor), stored_json(chest.analysis)["maternal"]["intervals_ms"]["qtc"]
    qtc = {"correction-measure": "maternal_qtc_ms"}

    slip = browser.post(url_of(chest), fields(chest, "correct", **qtc, **{"correction-value": 51}))
    browser.post(url_of(chest), fields(chest, "correct", **qtc, **{"correction-value": 510}))

    assert "from 200 to 900" in slip.text
    for url in (url_of(chest), f"/recordings/{chest.pk}/"):
        page = browser.get(url).text
        assert f"corrected from {qtc_ms}" in page
        assert "Her QTc is long, at 510 ms." in page
    assert f"QTc, ms {qtc_ms} 510" in text_of(signed(doctor, chest, **seen_now(chest)), "-layout")


def test_two_doctors_do_not_overwrite_each_other_unawares(clinic, doctor, patient, chest):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Second")
    patient.care_team.add(colleague)
    stale = fields(chest, "relabel", group=0, beat_class="F")
    browser_of(doctor).post(url_of(chest), stale | {"beat_class": "S"})

    answer = browser_of(colleague).post(url_of(chest), stale)

    assert answer.status_code == 409
    assert doctor.name in answer.text
    assert '<option value="F" selected>' in answer.text
    assert Correction.objects.get().beat_class == "S"


@pytest.mark.parametrize("wrong", [{"group": 999}, {"group": -1}, {"beat_class": "Z"}])
def test_a_relabel_of_no_group_or_to_no_class_is_refused(doctor, patient, wrong):
    recording = analysed(uploaded(patient, chest_edf(10)))
    posted = fields(recording, "relabel", group=0, beat_class="V") | wrong

    assert browser_of(doctor).post(url_of(recording), posted).status_code == 400
    assert not Correction.objects.exists()


def test_a_relabel_lapses_with_a_new_analysis_and_the_page_says_so(doctor, chest):
    browser = browser_of(doctor)
    browser.post(url_of(chest), fields(chest, "relabel", group=0, beat_class="X"))
    analyse_again(doctor, chest)
    again = analysed(chest)

    assert "no longer apply" in browser.get(url_of(again)).text
    assert "<b>X</b> (N)" not in part(paper(browser, again), "classes")["text"]


def test_a_finding_of_both_analyses_is_one_event():
    pause = Finding(FindingKind.PAUSE, 5, 8.2, None, 3200, sustained=False)
    run = Finding(FindingKind.VENTRICULAR_RUN, 20, 21, 170, None, sustained=False)
    rhythm = results.part(HeartRhythm, findings=[pause])
    result = results.reviewed(maternal=results.maternal(findings=[pause, run]), maternal_rhythm=rhythm)

    assert [(event.size, event.is_concerning) for event in events_of(result)] == [
        ("3200 ms", True),
        ("170 bpm", True),
    ]


def with_test_signal():
    source, _ = stopped(0, 0, 60)
    source.samples[0][: 20 * 250] = 1000 * generated("square", 20, 250)
    return source


@pytest.mark.parametrize(
    ("make", "said", "rule"),
    [
        (lambda: long_qt(180, 300, 300), "Her QTc is long from 3 min to ", "mother_qtc"),
        (lambda: stopped(20, 33, 60)[0], "Pause in the mother", "mother_arrest"),
        (lambda: stopped(40, 60, 60, 0.1)[0], "may be longer than was recorded", "mother_arrest"),
        (lambda: fluttering(20, 40, 60)[0], "Possible ventricular flutter", "mother_ventricular_run"),
        (with_test_signal, "calibration or test signal fills Chest from 0 s", None),
    ],
    ids=["long QTc in part", "pause", "pause to the end", "flutter", "test signal"],
)
def test_what_once_passed_for_loss_or_health_is_on_the_tab_in_the_pdf_and_alerts(
    doctor, patient, make, said, rule
):
    recording = analysed(uploaded(patient, edf_of(make())))

    assert said in browser_of(doctor).get(url_of(recording)).text
    rules = list(patient.alerts.values_list("rule", flat=True))
    assert rule in rules if rule else rules == []
    assert said in text_of(signed(doctor, recording))
