"""Floors under the figures for monitors' traces in docs/science/figures.md."""

import numpy as np
import pytest

from tests.needs import data_set
from tools.rhythm.monitors import (
    bare_reading,
    bare_stv_ms,
    has_other_rhythm_finding,
    labour_traces,
    later_half_hours,
    stvcalc_traces,
)

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def compared():
    return list(stvcalc_traces(data_set("stvcalc"), data_set("ctu-uhb")))


def assert_agreement(traces, share):
    ours_ms, theirs_ms = np.array([(one.our_stv_ms(), one.reference_ms) for one in traces]).T

    assert np.mean(np.abs(ours_ms - theirs_ms) <= 1) >= share
    assert np.nanmax(ours_ms[theirs_ms < 4]) < 4.2


def test_the_bare_method_gives_stvcalcs_variation_and_events(compared):
    assert len(compared) == 32
    for one in compared:
        reading = bare_reading(one.bpm)
        assert bare_stv_ms(reading) == pytest.approx(one.reference_ms, abs=0.02), one.name
        assert len(reading.accelerations) == one.accelerations, one.name
        assert len(reading.decelerations) == one.decelerations, one.name


@pytest.mark.parametrize("every", [3, pytest.param(1, marks=pytest.mark.full)])
def test_variation_agrees_with_stvcalc(compared, every):
    for antenatal in compared[:3]:
        assert antenatal.our_stv_ms() == pytest.approx(antenatal.reference_ms, abs=0.25), antenatal.name
    assert_agreement(compared[3::every], 0.95)


@pytest.mark.full
def test_variation_agrees_with_the_bare_method_later_in_labour():
    assert_agreement(later_half_hours(data_set("ctu-uhb")), 0.95)


@pytest.mark.parametrize("every", [5, pytest.param(1, marks=pytest.mark.full)])
def test_decelerations_and_artefacts_seldom_pass_for_other_rhythm_findings(every):
    traces = list(labour_traces(data_set("ctu-uhb")).values())[::every]

    assert np.mean([has_other_rhythm_finding(bpm) for bpm in traces]) <= 0.1
