import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from backend.patients.models import Fetuses, Pregnancy
from backend.recordings.results import load_result
from backend.reports import drawing
from backend.reports.annotations import correct
from backend.reports.documents import signed_pdf
from backend.reports.seen import seen_now
from processing.formats.writing import write_edf
from processing.review.entries import Mark, Review
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import Deceleration
from processing.signals import ArraySource, Channel, Role
from tests.backend.test_reports import marked
from tests.cast import analysed, browser_of, signed, uploaded
from tests.needs import lacking
from tests.results import part

MARKUP = '#panic("x") *bold* $x^2$ <b> \\u{41} @ref 🙂'
PX_PER_MM = 10


def poppler(tool, report, *options):
    if not shutil.which(tool):
        lacking("install poppler-utils")
    return subprocess.run([tool, *options], input=signed_pdf(report), capture_output=True, check=True).stdout


def text_of(report, *options):
    return " ".join(poppler("pdftotext", report, *options, "-", "-").decode().split())


def fetal_ink(report, folder):
    """Return where the baby's line lies on the printed page, in mm, as x and y of each pixel."""
    poppler(
        "pdftoppm", report, "-r", str(25.4 * PX_PER_MM), "-f", "2", "-png", "-singlefile", "-", folder / "p"
    )
    page = imread(folder / "p.png")[26 * PX_PER_MM : 95 * PX_PER_MM, :, :3]
    y, x = np.nonzero(np.abs(page * 255 - (0x0B, 0x5C, 0x75)).max(axis=2) < 12)
    return x / PX_PER_MM, y / PX_PER_MM


@pytest.fixture
def steps(patient, tmp_path):
    """A monitor's trace: 2 minutes at 150 bpm, 1 minute lost, 2 minutes at 120 bpm."""
    bpm = np.repeat([150.0, 150, 0, 120, 120], 240)
    write_edf(ArraySource([Channel("FHR", Role.FHR, "bpm", 4)], [bpm]), tmp_path / "a.edf")
    return uploaded(patient, (tmp_path / "a.edf").read_bytes())


@pytest.mark.parametrize(("cm_per_min", "bpm_per_cm"), [(1, 20), (3, 30)])
def test_the_printed_page_has_the_papers_scale_and_its_gaps(
    clinic, doctor, steps, tmp_path, cm_per_min, bpm_per_cm
):
    clinic.paper_cm_per_min = cm_per_min
    clinic.save()

    x, y = fetal_ink(signed(doctor, analysed(steps)), tmp_path)

    minutes = (x - x.min()) / (10 * cm_per_min)
    assert minutes.max() == pytest.approx(5, abs=0.04)
    assert np.median(y[minutes > 3]) - np.median(y[minutes < 2]) == pytest.approx(300 / bpm_per_cm, abs=0.2)
    assert not np.any((minutes > 2.05) & (minutes < 2.95))


def test_a_stretch_marked_as_maternal_is_not_printed_as_the_babys(doctor, steps, tmp_path):
    recording = analysed(steps)
    marked(doctor, recording, start_s=180, end_s=300)

    report = signed(doctor, recording, **seen_now(recording))

    assert np.ptp(fetal_ink(report, tmp_path)[0]) == pytest.approx(20, abs=0.4)
    assert "figures leave out the stretches that are marked" in text_of(report)
    assert "1: Maternal" in text_of(report)


def test_what_people_wrote_stays_text_and_out_of_the_drawing(doctor, patient, recording):
    marked(doctor, recording, kind="note", text="<script>ґанок</script>")
    correct(doctor, recording, measure="stv_ms", value=2.4, text="Лічено", **seen_now(recording))

    report = signed(
        doctor, recording, message=MARKUP, findings="Їжак\n= Not a heading", **seen_now(recording)
    )

    text = text_of(report)
    for words in (
        patient.name,
        MARKUP[:-2],
        "Їжак = Not a heading",
        "<script>ґанок</script>",
        "2.4",
        "Лічено",
    ):
        assert words in text
    svg = browser_of(patient.user).get(f"/reports/{report.pk}/trace/")
    assert svg["Content-Type"] == "image/svg+xml"
    assert b"script" not in svg.getvalue()


def test_twins_found_after_the_analysis_get_no_figures_in_the_pdf(doctor, recording):
    Pregnancy.objects.update(fetuses=Fetuses.MORE)

    text = text_of(signed(doctor, recording))

    assert "gets no verdict" in text
    assert "Baseline" not in text


def test_a_recording_that_was_never_analysed_has_a_pdf_that_says_so(doctor, patient):
    report = signed(doctor, uploaded(patient, b"1,2\n3,5\n" * 500, "a.csv"))

    assert "says nothing about either heart" in text_of(report)
    assert browser_of(doctor).get(f"/reports/{report.pk}/trace/").status_code == 404


def test_a_trace_with_extreme_rates_still_fits_its_page(doctor, recording, monkeypatch):
    monkeypatch.setattr("backend.reports.paper.rate_range", lambda *_: (30, 300))

    assert poppler("pdftotext", signed(doctor, recording), "-", "-").count(b"\f") == 2


def test_a_very_long_trace_is_bounded_and_keeps_its_marks_and_decelerations(doctor, steps, monkeypatch):
    recording = analysed(steps)
    result = load_result(recording.analysis.result_key)
    fall = part(Deceleration, start_s=100_000, nadir_s=100_020, end_s=100_040)
    facts, trace = (
        replace(result.recording, duration_s=48 * 3600),
        replace(result.trace, decelerations=(fall,)),
    )
    note = Review(marks=(Mark("note", 170_000, 170_010),))

    drawn = drawing.draw(as_reviewed(replace(result, recording=facts, trace=trace), note), 1)

    assert (len(drawn.strips), drawn.strips_left_out) == (30, 90)
    assert [strip.start_s // 1440 for strip in drawn.strips[-3:]] == [27, 69, 118]
    monkeypatch.setattr(drawing, "draw", lambda *_: drawing.Drawing(drawn.strips[:2], 118))
    assert "Only 2 of the trace's 120 strips" in text_of(signed(doctor, recording))
