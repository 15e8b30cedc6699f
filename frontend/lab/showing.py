"""Gathers what the page shows of a finished run."""

from functools import lru_cache
from typing import Any

import numpy as np

from backend.base.wording import translate
from backend.lab.models import LabRun
from backend.reports.annotations import marks_of
from backend.reports.measures import is_multiple
from backend.reports.paper import NOT_FETAL, with_marks
from frontend.charts import lab as charts
from frontend.figures import translated
from frontend.recordings.results import Result, result_of
from processing.lab.comparing import compare
from processing.lab.methods import METHODS
from processing.messages import with_messages
from processing.signals import Stretch

PART_S, MOST_PARTS = 10, 6
"""An ECG is shown a part at a time. A longer stretch is of slow waves, and is shown whole."""


def title_of(run: LabRun) -> str:
    return translate(METHODS[run.method].title) if run.method in METHODS else run.method


def outcome_context(run: LabRun, part: str) -> dict[str, Any]:
    """``part`` is the number of the part to show, as the address gives it."""
    outcome, whole = translated(_load(run)), Stretch(run.start_s, run.end_s)
    result = with_marks(result_of(run.analysis) or {}, marks_of(run.analysis))
    comparisons = compare(outcome, result)
    marked = charts.own_beats(comparisons) | {"marks": result["marks"]} if comparisons else result
    parts = _parts(whole)
    view = {str(number): one for number, one in enumerate(parts)}.get(part, parts[0])
    stages = [
        stage | {"figure": translated(charts.stage_figure(stage, outcome, marked, view))}
        for stage in outcome["stages"]
    ]
    return {
        "outcome": outcome,
        "windows": [
            window | {"start_s": run.start_s + window["start_s"], "end_s": run.start_s + window["end_s"]}
            for window in outcome["windows"]
        ],
        "comparisons": comparisons,
        "lanes": translated(charts.beat_lanes(comparisons, whole)) if comparisons else None,
        "pictures": [stage for stage in stages if stage["kind"] != "signals"],
        "signals": [stage for stage in stages if stage["kind"] == "signals"],
        "parts": [(one, one is view) for one in parts],
        "is_multiple": is_multiple(run.analysis),
        "has_excluded": any(
            mark["kind"] in NOT_FETAL and mark["start_s"] < run.end_s and mark["end_s"] > run.start_s
            for mark in result["marks"]
        ),
    }


def _parts(whole: Stretch) -> list[Stretch]:
    starts_s = np.arange(whole.start_s, whole.end_s - 0.5, PART_S).tolist()
    if len(starts_s) > MOST_PARTS:
        return [whole]
    return [Stretch(start_s, min(start_s + PART_S, whole.end_s)) for start_s in starts_s]


@lru_cache(maxsize=1)  # Each part needs it again, and it never changes.
def _load(run: LabRun) -> Result:
    return with_messages(run.load_outcome())
