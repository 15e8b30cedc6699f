"""The page that asks what a file does not say, and the answers that a clinic remembers."""

import json
import re
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count

import numpy as np
import pytest
from django.utils import timezone

from backend.base.errors import RefusedError
from backend.recordings.answers import give_details
from backend.recordings.models import Recording, RememberedLayout
from processing.formats.writing import write_edf
from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Noise, Rhythm, Scenario
from tests.cast import analysed, browser_of, enrolled, uploaded
from tests.inputs.kinds import RATE_HZ, TIMES_S, clean
from tests.results import stored_json

SAMPLES = 8 * RATE_HZ
ROLES = {"role_0": "abdominal", "role_1": "abdominal"}
ANSWER = ROLES | {"rate_hz": "500", "unit_0": "uV", "unit_1": "uV", "remember": "on"}
serials = count()


@cache
def rows(is_timed, leads):
    columns = [TIMES_S] * is_timed + list(clean().samples[:leads])
    return "".join(",".join(f"{v:.3f}" for v in row) + "\n" for row in np.array(columns).T[:SAMPLES])


def send(patient, titles="", leads=2):
    text = f"# file {next(serials)}\n" + f"{titles}\n" * bool(titles) + rows(titles.startswith("time"), leads)
    return uploaded(patient, text.encode(), "a.csv")


def details(doctor, recording, fields=None):
    client, url = browser_of(doctor), f"/recordings/{recording.pk}/details/"
    return client.get(url) if fields is None else client.post(url, fields)


def charts(page):
    return [json.loads(text) for text in re.findall(r'application/json">(\{"data".*?)</script>', page.text)]


def notes(recording):
    return " ".join(stored_json(analysed(recording).analysis)["notes"])


@pytest.fixture
def neighbour(clinic, doctor):
    return enrolled(clinic, doctor, "Марія Бондар")


def test_each_channel_is_shown_before_anything_is_known_of_it(doctor, patient):
    shown = charts(details(doctor, send(patient)))

    assert len(shown) == 2
    for chart, samples in zip(shown, clean().samples, strict=False):
        np.testing.assert_allclose(chart["data"][0]["y"], samples[:2500], atol=0.1)
        assert chart["layout"]["xaxis"]["title"]["text"] == "Sample number"


def test_a_question_from_before_there_were_previews_can_be_answered(doctor, patient):
    recording = send(patient)
    bare = {key: recording.question[key] for key in ("message", "channel_names", "needs_rate")}
    Recording.objects.update(question=bare, layout="")

    assert charts(details(doctor, recording)) == []
    assert details(doctor, recording, ANSWER).status_code == 302


def test_the_answer_reaches_the_result_and_settles_its_doubts(doctor, patient):
    recording = analysed(send(patient, "time (s),ECG1,ECG2"))
    assert "no fetal heart was looked for" in notes(recording)
    assert "no known unit" in notes(recording)

    details(doctor, recording, ROLES | {"unit_0": "uV"})

    assert (
        notes(recording) == "These leads have no known unit, so their sizes are the file's own numbers: ECG2."
    )
    channels = stored_json(analysed(recording).analysis)["recording"]["channels"]
    assert [(each["role"], each["unit"]) for each in channels] == [("abdominal", "uV"), ("abdominal", "")]


def test_a_file_that_does_not_describe_itself_is_confirmed_once_for_each_patient(doctor, patient, neighbour):
    details(doctor, send(patient), ANSWER)

    again, hers = send(patient), send(neighbour)

    assert "for an earlier file laid out like it" in notes(again)
    assert (again.analysis.rate_hz, again.analysis.units) == (500, {"ch1": "uV", "ch2": "uV"})
    assert hers.status == "needs_input"
    form = details(doctor, hers).context["form"]
    assert (form["rate_hz"].value(), form["role_1"].value()) == ("500", "abdominal")
    details(doctor, hers, ANSWER)
    assert send(neighbour).status == "queued"


def bare_file(patient, rate_hz, mains_hz=50, mains_uv=3, fetal_bpm=140):
    noise, fetus = Noise(mains_hz=mains_hz, mains_uv=mains_uv), Fetus(Rhythm(fetal_bpm))
    leads = simulate(Scenario(next(serials), 12, rate_hz, 2, fetus=fetus, noise=noise)).source.samples
    return uploaded(
        patient, "".join(f"{a:.2f},{b:.2f}\n" for a, b in zip(*leads, strict=True)).encode(), "a.csv"
    )


@pytest.mark.parametrize(
    ("confirmed", "later", "status"),
    [
        ({}, {"rate_hz": 500}, "queued"),
        ({"mains_hz": 60}, {"rate_hz": 500, "mains_hz": 60}, "queued"),
        ({}, {"rate_hz": 360, "fetal_bpm": 90}, "needs_input"),
        ({}, {"rate_hz": 1000}, "needs_input"),
        ({}, {"rate_hz": 512}, "needs_input"),
        ({"mains_hz": 60}, {"rate_hz": 600, "mains_hz": 60}, "needs_input"),
        ({}, {"rate_hz": 500, "mains_uv": 0}, "needs_input"),
        ({"mains_uv": 0}, {"rate_hz": 600, "mains_hz": 60}, "needs_input"),
    ],
)
def test_a_remembered_rate_is_used_unasked_only_if_the_mains_hum_bears_it_out(
    doctor, patient, confirmed, later, status
):
    first = bare_file(patient, 500, **confirmed)
    details(doctor, first, ANSWER)
    analysed(first)

    recording = bare_file(patient, **later)

    assert recording.status == status
    assert details(doctor, recording).context["form"]["rate_hz"].value() == "500"


def test_a_file_with_its_own_rate_and_names_is_known_throughout_the_clinic_alone(
    doctor, patient, neighbour, outside_doctor
):
    titles = "time (s),left,right"
    details(doctor, send(patient, titles), ROLES | {"remember": "on"})
    stranger = enrolled(outside_doctor.memberships.get().clinic, outside_doctor, "Ana Reyes")

    assert send(neighbour, titles).status == "queued"
    assert send(stranger, titles).status == "needs_input"
    assert details(outside_doctor, send(stranger, titles)).context["form"].remembered is None


def test_another_layout_is_asked_about(doctor, patient):
    details(doctor, send(patient, "left,right"), ANSWER)

    others = [
        send(patient, "right,left"),
        send(patient, "left,right,mid", 3),
        send(patient, "left (mV),right"),
    ]

    assert {other.status for other in others} == {"needs_input"}


def test_a_correction_is_not_outlived_by_the_answer_that_it_corrects(doctor, patient):
    details(doctor, send(patient), ANSWER)
    second = analysed(send(patient))

    give_details(doctor, second, rate_hz=250)

    assert "earlier file" not in notes(second)
    assert send(patient).status == "needs_input"


def test_a_new_answer_for_one_patient_is_not_used_for_another(doctor, patient, neighbour):
    details(doctor, send(patient), ANSWER)
    details(doctor, send(neighbour), ANSWER | {"rate_hz": "1000"})

    assert send(patient).status == "needs_input"


def test_trying_again_keeps_what_is_remembered_and_unticking_forgets_it(doctor, patient):
    details(doctor, send(patient), ANSWER)
    second = analysed(send(patient))

    details(doctor, second, {})
    assert "earlier file" in notes(second)
    assert RememberedLayout.objects.exists()

    details(doctor, second, ROLES)
    assert not RememberedLayout.objects.exists()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"rate_hz": 500}, "at least one channel a role"),
        ({"rate_hz": 4, "roles": {"ch1": "abdominal"}}, "looks like a heart rate trace"),
        ({"rate_hz": 20_000, "roles": {"ch1": "abdominal"}}, "limit is 10 kHz"),
        ({"rate_hz": float("nan")}, "at least 0.1 Hz"),
        ({"roles": {"ch9": "abdominal"}}, "no channel named ch9"),
        ({"roles": {"ch1": "belly"}}, "not a role"),
        ({"units": {"ch1": "feet"}}, "not a known unit"),
    ],
)
def test_an_answer_that_cannot_be_right_changes_nothing(doctor, patient, answer, cause):
    with pytest.raises(RefusedError, match=cause):
        give_details(doctor, send(patient), remember=True, **answer)

    assert (Recording.objects.get().status, RememberedLayout.objects.exists()) == ("needs_input", False)


def edf_from(started_at, tmp_path):
    write_edf(
        ArraySource(clean().channels, np.array(clean().samples)[:, :SAMPLES]), tmp_path / "a.edf", started_at
    )
    return (tmp_path / "a.edf").read_bytes()


def test_the_files_own_time_is_offered_and_counts_once_a_doctor_gives_it(doctor, patient, tmp_path):
    own = (timezone.localtime(timezone=patient.clinic.zone) - timedelta(days=7)).replace(
        hour=9, minute=30, second=0, microsecond=0
    )
    recording = analysed(uploaded(patient, edf_from(own.replace(tzinfo=None), tmp_path)))
    assert recording.captured_at is None
    assert f'value="{own:%Y-%m-%dT09:30}"' in details(doctor, recording).text

    details(doctor, recording, {"captured_at": f"{own:%d.%m.%Y} 9:30"})

    dated = analysed(recording)
    assert dated.captured_at == own.astimezone(UTC)
    assert dated.analysis.gestation_days == recording.analysis.gestation_days - 7
    assert "time in the file" not in notes(dated)


def test_an_old_file_sent_as_new_is_doubted(patient, tmp_path):
    content = edf_from(datetime.fromisoformat("2024-05-06 07:08"), tmp_path)

    assert "may be an older recording" in notes(uploaded(patient, content, captured_at=timezone.now()))
