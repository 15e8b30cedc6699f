"""The results that each release stored load whole, and every outlet can show them."""

import gzip
import json
from pathlib import Path

import pytest

from backend.clinics.thresholds import Thresholds
from backend.reports import cautions, drawing, findings
from frontend.charts.cardiotocogram import cardiotocogram, overview
from frontend.charts.ecg import ecg_overview, ecg_paper
from frontend.charts.morphology import averaged_beat
from frontend.charts.pressure import pressure_panels
from frontend.charts.rhythm import rhythm_figures
from frontend.exports.contents import Export
from frontend.exports.naming import deidentified
from frontend.exports.tables import tables_of
from processing.result import Analysis
from processing.review.entries import Mark, Review
from processing.review.reviewed import as_reviewed
from processing.signals import ArraySource, Stretch

FILES = sorted(Path(__file__).parent.glob("*/*.json.gz"))
REVIEWS = {
    "as it is": Review(),
    "twins": Review(is_multiple=True),
    "marked": Review(marks=(Mark("noise", 10, 30),)),
    "wholly marked": Review(marks=(Mark("maternal", 0, 1260),)),
}


@pytest.fixture(params=FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def stored(request):
    return json.loads(gzip.decompress(request.param.read_bytes()))


def cut_to(old, new):
    """Leave out the keys that have been added since."""
    if isinstance(old, dict):
        return {key: cut_to(item, new[key]) for key, item in old.items()}
    if isinstance(old, list):
        return [cut_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def test_a_result_goes_back_to_the_same_json(stored):
    assert cut_to(stored, Analysis.from_dict(stored).to_dict()) == stored


@pytest.mark.parametrize("review", REVIEWS.values(), ids=REVIEWS)
def test_a_result_is_drawn_told_and_exported(stored, review):
    result = as_reviewed(Analysis.from_dict(stored), review)
    whole, morphology = Stretch(0, result.recording.duration_s), result.morphology
    figures = [cardiotocogram(result, whole, 1), overview(result)]
    figures += [
        figure for heart in ("fetal", "maternal") for figure in rhythm_figures(result, heart).values()
    ]
    leads = morphology.leads if morphology else ()
    figures += [averaged_beat(morphology, lead) for lead in leads if lead.samples is not None]
    figures += [ecg_overview(result), ecg_paper([], result, Stretch(0, 10))] if result.maternal else []
    figures += [pressure_panels(None, None, result, [], whole)] if result.pressure else []
    channels = result.recording.channels
    export = Export("a", ArraySource(channels, [[0.0] * round(one.rate_hz) for one in channels]), result)

    json.dumps([figures, result.to_dict()], allow_nan=False)
    assert drawing.draw(result, 1).strips
    assert all([*cautions.on_result(result), *findings.fetal_lines(result)])
    assert all(findings.maternal_lines(result, Thresholds()))
    for one in (export, deidentified(export)):
        assert all(list(rows) for rows in tables_of(one).values())
