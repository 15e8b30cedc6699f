import json
import pickle

import numpy as np
import pytest

from processing.api import Channel, InputError, Role, analyze_arrays
from processing.gestation import parse_gestation
from processing.messages import Message
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario


def result_of(scenario):
    source = simulate(scenario).source
    return json.loads(json.dumps(analyze_arrays(source.channels, source.samples).to_dict(), allow_nan=False))


def test_the_result_has_its_fixed_keys():
    result = result_of(Scenario(duration_s=70))

    assert (result["format"], result["pressure"], result["failed"]) == (1, None, [])
    assert result["recording"]["channels"][0].keys() == {"name", "role", "unit", "rate_hz"}
    assert result["fetal"].keys() >= {"status", "beats_s", "median_bpm", "signal_loss"}
    assert result["trace"].keys() >= {
        "rate_hz",
        "bpm",
        "baseline_bpm",
        "stv_ms",
        "accelerations",
        "decelerations",
    }
    assert result["maternal"].keys() >= {"beats_s", "classes", "median_bpm", "intervals_ms"}
    assert len(result["trace"]["bpm"]) == len(result["maternal_trace"]["bpm"]) == 4 * 70
    assert result["fetal"]["median_bpm"] == pytest.approx(140, abs=4)
    assert result["maternal"]["median_bpm"] == pytest.approx(80, abs=4)


def test_with_no_fetus_there_is_no_fetal_number():
    result = result_of(Scenario(fetus=None))

    assert (result["fetal"]["status"], result["fetal"]["beats_s"]) == ("not_found", [])
    assert result["fetal"]["median_bpm"] is result["trace"]["stv_ms"] is result["morphology"] is None
    assert set(result["trace"]["bpm"]) == {None}


def test_each_sentence_can_be_made_again_from_its_wording():
    result = result_of(Scenario(fetus=None))
    reason = result["fetal"]["loss"][0]["reason"]

    assert Message.from_json(result["wording"][reason]) == reason


def test_a_message_survives_json_and_other_processes():
    message = Message("%(what)s at %(rate)d%%", what=Message("Lead %(name)s", name="50%"), rate=3)

    for copy in (
        Message.from_json(json.loads(json.dumps(message.to_json()))),
        pickle.loads(pickle.dumps(message)),
    ):
        assert (copy, copy.values["what"].template) == ("Lead 50% at 3%", "Lead %(name)s")


@pytest.mark.parametrize(
    ("channel", "samples"),
    [
        (Channel("A", Role.ABDOMINAL, "uV", 500), []),
        (Channel("A", Role.ABDOMINAL, "uV", 500), [np.zeros((2, 9))]),
        (Channel("A", Role.ABDOMINAL, "uV", 0), [np.zeros(9)]),
        (Channel("A", "belly", "uV", 500), [np.zeros(9)]),
    ],
)
def test_arrays_that_make_no_recording_are_refused(channel, samples):
    with pytest.raises(InputError):
        analyze_arrays([channel], samples)


@pytest.mark.parametrize(
    ("text", "days"), [("32+4", 228), (" 32w4d ", 228), ("32 + 4", 228), ("32", 224), ("32W", 224)]
)
def test_gestation_is_read_as_people_write_it(text, days):
    assert parse_gestation(text) == days


@pytest.mark.parametrize("text", ["32+7", "32.4", "228", "", "46+0"])
def test_a_doubtful_gestation_is_refused(text):
    with pytest.raises(ValueError, match="gestation"):
        parse_gestation(text)
