import json
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest

from backend.clinics.thresholds import Thresholds
from backend.reports import colours
from frontend.charts import rhythm, theme
from frontend.charts.cardiotocogram import PX_PER_CM, cardiotocogram, overview
from frontend.charts.morphology import averaged_beat
from frontend.charts.pregnancy import PressurePoint, TrendPoint, pregnancy_trends
from frontend.charts.signals import SignalRow, signal_rows
from processing.pipeline import run_pipeline
from processing.review.reviewed import as_reviewed
from processing.rhythm.intervals import Intervals
from processing.signals import Channel, Role, Stretch
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Scenario

WHOLE = Stretch(0, 300)


@pytest.fixture(scope="module")
def result():
    scenario = Scenario(duration_s=300, fetus=Fetus(silences=(Stretch(250, 280),)))
    return as_reviewed(run_pipeline(simulate(scenario).source))


def with_rate(result, bpm):
    return as_reviewed(replace(result, trace=replace(result.trace, bpm=bpm)))


def named(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


def row_named(name):
    return SignalRow(Channel(name, Role.ABDOMINAL, "uV", 500), False, 0, 0.002, np.array([1.0, np.nan, 2.0]))


def test_every_figure_fits_plotlys_schema_and_offers_no_cloud(result):
    of_rhythm = rhythm.rhythm_figures(result, "fetal")
    assert len(of_rhythm) == 7
    figures = [
        cardiotocogram(result, WHOLE, 1),
        overview(result),
        signal_rows([row_named("A")], result, Stretch(0, 5)),
        *of_rhythm.values(),
        averaged_beat(result.morphology, result.morphology.leads[0]),
        pregnancy_trends(
            [TrendPoint(230, 140, 8.0, 20, 0.1), TrendPoint(231, None, None, 0, 1.0)],
            [PressurePoint(230.5, 120, 80)],
            lambda days: Thresholds(),
        ),
    ]

    for figure in json.loads(json.dumps(figures, allow_nan=False)):
        go.Figure(figure["data"], figure["layout"])
        assert figure["config"]["showSendToCloud"] is False


@pytest.mark.parametrize(("cm_per_min", "bpm_per_cm"), [(1, 20), (3, 30)])
def test_the_paper_has_its_true_scale(result, cm_per_min, bpm_per_cm):
    layout = cardiotocogram(result, WHOLE, cm_per_min)["layout"]
    plot_px = layout["height"] - layout["margin"]["t"] - layout["margin"]["b"]
    rate_cm = plot_px * np.ptp(layout["yaxis"]["domain"]) / PX_PER_CM

    assert np.ptp(layout["yaxis"]["range"]) / rate_cm == pytest.approx(bpm_per_cm, rel=0.01)
    assert layout["meta"]["px_per_s"] * 60 / PX_PER_CM == pytest.approx(cm_per_min)


def test_a_gap_is_drawn_as_a_gap(result):
    fetus = named(cardiotocogram(result, Stretch(255, 275), 1), "Fetus")

    assert (fetus["x0"], set(fetus["y"])) == (255, {None})
    assert not fetus.get("connectgaps")


def test_the_bispectral_map_is_blank_where_the_signal_was_lost(result):
    heat, blank, _ = rhythm.bispectral_map(result.fetal_rhythm.research, WHOLE, result.fetal.loss)["data"]

    assert blank["x"][1:3] == pytest.approx([250, 280], abs=1)
    assert blank["y"][0] < min(heat["y"]) < max(heat["y"]) < blank["y"][1]
    assert blank["fillcolor"] == theme.LOSS_SOLID


def test_a_rate_off_the_paper_is_not_hidden(result):
    racing = with_rate(result, np.full(100, 262.0))

    assert cardiotocogram(racing, WHOLE, 1)["layout"]["yaxis"]["range"] == [50, 270]


def test_thinning_a_day_keeps_a_short_dip_and_a_single_pause(result):
    bpm, rr_ms = np.full(345_600, 140.0), np.full(200_001, 430.0)
    bpm[100_001], rr_ms[123_457] = 70, 860
    strip = overview(with_rate(result, bpm))["data"][-1]["y"]
    dots = rhythm.rhythmogram(Intervals(np.cumsum(rr_ms) / 1000, rr_ms), WHOLE, colours.FETAL)["data"][0]["y"]

    assert (min(strip), max(dots)) == (70, 860)
    assert max(len(strip), len(dots)) <= rhythm.MAX_DOTS


def test_a_channels_name_stays_text(result):
    figure = signal_rows([row_named('<a href="x">A</a>')], result, WHOLE)

    assert "<" not in figure["layout"]["annotations"][0]["text"]


def test_trends_draw_her_limits_as_they_change_with_gestation():
    def limits_at(days):
        return Thresholds(very_low_stv_ms=3 if days < 224 else 3.5, severe_systolic_mmhg=150)

    figure = pregnancy_trends([TrendPoint(220, 140, 8.0, 20, 0)], [PressurePoint(230, 201, 80)], limits_at)

    stv_limit, pressure = named(figure, "very_low_stv_ms"), named(figure, "systolic_mmhg")
    assert (stv_limit["x"], stv_limit["y"]) == ([31, 32, 34], [3, 3.5, 3.5])
    assert named(figure, "severe_systolic_mmhg")["y"] == [150, 150]
    assert (pressure["text"], pressure["yaxis"]) == (["32+6"], "y3")
    assert figure["layout"]["yaxis3"]["range"][1] > 201
