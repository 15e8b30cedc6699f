"""Gathers what the page shows of a finished run."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from backend.base.wording import translate
from backend.lab.models import LabRun
from backend.reports.reviewed import result_of
from frontend.charts import lab as charts
from frontend.charts.signals import beats_by_heart
from frontend.figures import translated
from processing.lab.comparing import compare
from processing.lab.methods import METHODS
from processing.lab.outcome import Outcome, Signals
from processing.signals import Stretch

PART_S, MOST_PARTS = 10, 6
"""An ECG is shown a part at a time. A longer stretch is of slow waves, and is shown whole."""


def title_of(run: LabRun) -> str:
    return translate(METHODS[run.method].title) if run.method in METHODS else run.method


def outcome_context(run: LabRun, part: str) -> dict[str, Any]:
    """``part`` is the number of the part to show, as the address gives it."""
    outcome, result = Outcome.from_dict(_load(run), translate), result_of(run.analysis)
    assert result
    findings, whole = outcome.findings, Stretch(run.start_s, run.end_s)
    comparisons, parts = compare(outcome, beats_by_heart(result)), _parts(whole)
    view = {str(number): one for number, one in enumerate(parts)}.get(part, parts[0])
    stages = [
        (stage, translated(charts.stage_figure(stage, run.start_s, result, comparisons, view)))
        for stage in findings.stages
    ]
    return {
        "outcome": findings,
        "windows": [
            replace(window, start_s=run.start_s + window.start_s, end_s=run.start_s + window.end_s)
            for window in findings.windows
        ],
        "comparisons": comparisons,
        "lanes": translated(charts.beat_lanes(comparisons, whole)) if comparisons else None,
        "pictures": [(stage, figure) for stage, figure in stages if not isinstance(stage, Signals)],
        "signals": [(stage, figure) for stage, figure in stages if isinstance(stage, Signals)],
        "parts": [(one, one is view) for one in parts],
        "is_multiple": result.review.is_multiple,
        "has_excluded": result.review.excludes_part_of(whole),
    }


def _parts(whole: Stretch) -> list[Stretch]:
    starts_s = np.arange(whole.start_s, whole.end_s - 0.5, PART_S).tolist()
    if len(starts_s) > MOST_PARTS:
        return [whole]
    return [Stretch(start_s, min(start_s + PART_S, whole.end_s)) for start_s in starts_s]


@lru_cache(maxsize=1)  # Each part needs it again, and it never changes.
def _load(run: LabRun) -> dict[str, Any]:
    return run.load_outcome()
