from datetime import UTC, datetime

import numpy as np
import pytest

from processing.api import analyze
from processing.signals import Role
from tests.processing.formats.cast import Read, refusal

SAMPLES = 2400


def written(path, *rates_bpm, start=0):
    """Each sample: the rates in quarters of a bpm, then the tocogram in halves, then a spare byte."""
    columns = [np.round(np.nan_to_num(bpm) * 4) + np.zeros(SAMPLES) for bpm in rates_bpm]
    rows = np.column_stack([*columns, np.full(SAMPLES, 41)]).astype("<u2")
    path.write_bytes(start.to_bytes(4, "little") + rows.tobytes())
    return path


def around(bpm):
    return np.round(
        bpm + 5 * np.sin(np.arange(SAMPLES) * bpm / 3000) + np.sin(np.arange(SAMPLES) * 200 / bpm)
    )


@pytest.mark.parametrize(("sensors", "name"), [((1, 0), "FHR1"), ((0, 1), "FHR2")])
def test_one_baby_on_either_sensor_is_one_trace(tmp_path, sensors, name):
    bpm = np.where(np.arange(SAMPLES) % 600 < 20, np.nan, around(140))

    read = Read(written(tmp_path / "a.fhr", *(bpm * used for used in sensors)))

    read.assert_holds([bpm, np.full(SAMPLES, 20.5)], rate_hz=4)
    assert (read.names, read.roles, read.started_at) == ([name, "TOCO"], [Role.FHR, Role.TOCO], None)


def test_twins_and_their_mother_are_three_traces(tmp_path):
    path = written(tmp_path / "a.fhrm", around(150), around(120), around(80), start=1_700_000_000)

    result = analyze(path)

    traces = result.trace, result.second_trace, result.maternal_trace
    assert [np.nanmedian(trace.bpm) for trace in traces] == pytest.approx([150, 120, 80], abs=2)
    assert Read(path).started_at == datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC)


@pytest.mark.parametrize(("name", "rates"), [("a.fhr", (140, 0, 80)), ("a.fhrm", (140, 0))])
def test_a_file_with_the_other_ending_is_refused(tmp_path, name, rates):
    refusal(written(tmp_path / name, *(bpm and around(bpm) for bpm in rates)), "its own ending")


def test_other_bytes_are_no_trace(tmp_path):
    (tmp_path / "a.fhr").write_bytes(np.random.default_rng(0).bytes(6004))

    refusal(tmp_path / "a.fhr", "FHRMA's layout")
