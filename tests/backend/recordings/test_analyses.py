import logging
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.storage import default_storage
from django.db import connection

from backend.base.errors import ConflictError, RefusedError
from backend.clinical.matters import awaiting_review
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from duocor.logs import DiscreetFormatter
from processing import pipeline
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.cast import analysed, uploaded
from tests.results import stored_json


def break_down(*args, **kwargs):
    raise ValueError(" ".join(["Коваленко", "142"]))


def test_analysing_again_makes_a_new_row_and_keeps_the_old_result(doctor, recording):
    first = recording.analysis
    analyse_again(
        doctor, recording, roles={channel["name"]: "chest" for channel in recording.signals["channels"]}
    )
    again = analysed(recording)

    assert again.analysis != first
    assert again.signals == recording.signals
    assert stored_json(again.analysis)["fetal"] is None
    assert stored_json(first)["fetal"]["status"] == "found"


def test_one_analysis_at_a_time(doctor, patient, edf):
    with pytest.raises(ConflictError):
        analyse_again(doctor, uploaded(patient, edf))


def test_a_bare_table_is_analysed_once_a_doctor_gives_its_rate_and_roles(doctor, patient):
    rows = zip(*simulate(Scenario(duration_s=30)).source.samples, strict=True)
    recording = uploaded(
        patient, "\n".join(",".join(f"{v:.2f}" for v in row) for row in rows).encode(), "a.csv"
    )
    roles = dict.fromkeys(recording.question["channel_names"], "abdominal")
    assert list(awaiting_review(doctor)) == [recording]
    with pytest.raises(RefusedError, match="sampling rate"):
        analyse_again(doctor, recording, roles=roles)

    analyse_again(doctor, recording, roles=roles, rate_hz=400)
    assert analysed(recording).analysis.duration_s == 37.5
    analyse_again(doctor, recording, rate_hz=500)

    assert analysed(recording).analysis.fetal_median_bpm == pytest.approx(140, abs=5)


def test_a_failure_is_visible_can_be_run_again_and_logs_no_health_data(
    doctor, patient, edf, monkeypatch, caplog
):
    with monkeypatch.context() as patch, caplog.at_level(logging.ERROR):
        patch.setattr(pipeline, "find_hearts", break_down)
        recording = analysed(uploaded(patient, edf))
    logged = "\n".join(DiscreetFormatter().format(entry) for entry in caplog.records)

    assert (recording.status, list(awaiting_review(doctor))) == ("failed", [recording])
    assert "search for heartbeats failed" in recording.reason
    assert "ValueError" in logged
    assert "Коваленко 142" not in logged

    analyse_again(doctor, recording)
    assert analysed(recording).status == "done"


def test_one_analysis_failing_leaves_the_others(patient, edf, monkeypatch):
    monkeypatch.setattr(pipeline, "average_beat", break_down)
    analysis = analysed(uploaded(patient, edf)).analysis
    result = stored_json(analysis)

    assert analysis.is_partial
    assert (result["failed"], result["morphology"], result["fetal"]["status"]) == (
        ["morphology"],
        None,
        "found",
    )


def test_a_damaged_original_is_not_analysed(patient, edf):
    recording = uploaded(patient, edf)
    with default_storage.open(recording.files.get().key, "r+b") as file:
        file.seek(5000)
        file.write(b"rot")

    assert "damaged" in analysed(recording).reason


def test_no_fetus_is_no_rate_and_still_reaches_a_doctor(doctor, patient, edf_with_no_fetus):
    recording = analysed(uploaded(patient, edf_with_no_fetus))

    assert (recording.status, recording.could_not_be_read) == ("done", True)
    assert recording.analysis.fetal_median_bpm is None
    assert list(awaiting_review(doctor)) == [recording]


@pytest.mark.django_db(transaction=True)
def test_the_same_upload_from_four_threads_is_kept_once(patient, edf, settings):
    def upload(_):
        try:
            return uploaded(patient, edf).pk
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        ids = set(pool.map(upload, range(4)))

    assert ids == {Recording.objects.get().pk}
    assert len(list(settings.MEDIA_ROOT.glob("recordings/*"))) == 1
