import json

import numpy as np
import pytest

from duocor.cli.main import main
from processing.errors import InputError
from processing.evaluation.scoring import score_beats
from processing.formats.writing import write_edf
from processing.lab import running
from processing.lab.methods import METHODS
from processing.signals import ArraySource, Channel, Role
from tests.processing.fetal.cast import between, recording, samples_of, with_samples

FETAL = ["bispectral", "classic", "morlet", "jade", "fastica", "pica"]
FILTERS = ["adaptive-band", "nonlinear", "fixed-band", "mean", "median", "wavelet"]


def outcome_of(source, name, start_s=10, length_s=20, channels=()):
    outcome = running.run(source, running.checked(source, name, start_s, length_s, channels))
    return json.loads(json.dumps(outcome.to_dict(), allow_nan=False))


def score(truth, found_s):
    return score_beats(between(truth.times_s, 10, 30), 10 + np.array(found_s))


@pytest.mark.parametrize("name", FETAL)
def test_a_fetal_method_gives_true_beats_of_the_stretch(name):
    found = score(recording().truth.fetal, outcome_of(recording().source, name)["fetal_s"])

    assert found.false <= 1 and found.sensitivity > 60


@pytest.mark.parametrize("name", FETAL)
def test_no_method_shows_a_fetal_beat_where_there_is_no_fetus(name):
    assert outcome_of(recording(fetus=None).source, name)["fetal_s"] == []


@pytest.mark.parametrize("name", ["bispectral-r", "bispectral-waves", "pan-tompkins"])
def test_a_maternal_method_gives_her_beats_and_no_fetal_ones(name):
    outcome = outcome_of(recording().source, name)

    assert score(recording().truth.maternal, outcome["maternal_s"]).f1 > 95
    assert outcome["fetal_s"] is None


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_keeps_the_leads_unit_and_leaves_a_gap_blank(name):
    samples = samples_of(recording())
    rate_hz = round(recording().source.channels[0].rate_hz)
    samples[0, 12 * rate_hz : 14 * rate_hz] = np.nan
    stages = outcome_of(with_samples(recording(), samples), name, channels=[0])["stages"]
    before, after = (np.array(stages[at]["rows"][0]["values"], dtype=float) for at in (0, -1))

    assert np.isnan(after[1000:2000]).all()
    assert 0 < np.nanstd(after - before) < 0.6 * np.nanstd(before)


def test_the_uterine_band_is_read_from_a_slow_lead():
    times_s = np.arange(20 * 300) / 20
    waves = np.cos(2 * np.pi * 0.4 * times_s) + 0.5 * np.cos(2 * np.pi * 0.8 * times_s)
    outcome = outcome_of(ArraySource([Channel("EHG", Role.EHG, "mV", 20)], [waves]), "uterine-band", 0, None)

    assert outcome["stretch"] == {"start_s": 0, "end_s": 300}
    assert outcome["facts"][0]["value"] == "0.40"


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("kind", ["flat", "missing", "one spike", "one lead alive"])
def test_empty_signal_is_refused_with_a_reason_or_gives_no_fetal_beat(name, kind):
    samples = np.full((2, 30 * 250), np.nan if kind == "missing" else 0.0)
    if kind == "one spike":
        samples[:, 1000:1100] = np.hanning(100)
    elif kind == "one lead alive":
        samples[1] = np.random.default_rng(0).normal(size=samples.shape[1])
    source = ArraySource([Channel(lead, Role.ABDOMINAL, "uV", 250) for lead in "AB"], list(samples))
    try:
        assert not outcome_of(source, name, 0, METHODS[name].length_s[0])["fetal_s"]
    except InputError as error:
        assert "flat" in error.message or "too few beats" in error.message


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (("emd",), "not a method"),
        (("jade", 30), "ends at 00:30"),
        (("jade", float("nan")), "must start within"),
        (("morlet", 25), "holds 5 s"),
        (("jade", 0, float("nan")), "takes from 5 to 60 s"),
        (("jade", 0, 20, [0]), "at least 2"),
        (("morlet", 0, 20, [0, 1]), "at most 1"),
        (("morlet", 0, 20, [2]), "cannot take Scalp"),
    ],
)
def test_a_request_that_cannot_be_met_names_the_cause(asked, cause):
    roles = {"A": Role.ABDOMINAL, "B": Role.ABDOMINAL, "Scalp": Role.SCALP}
    source = ArraySource(
        [Channel(name, role, "uV", 500) for name, role in roles.items()], 3 * [np.zeros(15000)]
    )

    with pytest.raises(InputError, match=cause):
        running.checked(source, *asked)


def test_the_command_prints_the_decisions_draws_the_stages_and_refuses_a_bad_stretch(tmp_path, capsys):
    path, page = tmp_path / "home.edf", tmp_path / "stages.html"
    write_edf(recording().source, path)

    assert main(["lab", "morlet", str(path), "--start", "20", "--html", str(page)]) == 0
    assert "00:20 present" in capsys.readouterr().out
    assert "The Morlet surface" in page.read_text() and '"showSendToCloud": false' in page.read_text()
    assert main(["lab", "morlet", str(path), "--start", "40"]) == 2
    assert "must start within" in capsys.readouterr().err


def test_the_page_never_replaces_a_recording(tmp_path, capsys):
    path = tmp_path / "home.edf"
    write_edf(recording().source, path)
    before = path.read_bytes()

    assert main(["lab", "mean", "--html", str(path), str(path)]) == 2
    assert "must end in .html" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_noise_has_no_waves():
    noise = ArraySource(
        [Channel("II", Role.CHEST, "uV", 500)], [np.random.default_rng(0).normal(0, 20, 15000)]
    )

    with pytest.raises(InputError, match="too few beats"):
        outcome_of(noise, "bispectral-waves")
