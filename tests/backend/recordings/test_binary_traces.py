"""Formats that carry their start in UTC."""

import numpy as np

from backend.reports.reviewed import result_of
from tests.cast import analysed, uploaded
from tests.processing.formats.test_fhrma import around, written


def test_an_fhrma_trace_is_analysed_and_its_start_is_offered_by_the_clinics_clock(patient, tmp_path):
    path = written(tmp_path / "a.fhrm", around(140), 0, around(80), start=1_700_000_000)

    recording = analysed(uploaded(patient, path.read_bytes(), "trace.fhrm"))

    assert recording.recorder_started_at.isoformat() == "2023-11-15T00:13:20"
    assert abs(np.nanmedian(result_of(recording.analysis).trace.bpm) - 140) <= 2
