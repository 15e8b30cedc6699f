"""Blank cardiotocogram paper. The page's script fills its traces, which it finds by ``uid``."""

from collections.abc import Sequence
from typing import Any

from backend.reports.colours import LINES
from backend.reports.paper import PAPERS, baby_code
from frontend.charts import theme
from frontend.charts.cardiotocogram import MOVEMENT_BPM, PX_PER_CM, cardiotocogram, movement_marks
from frontend.charts.theme import Figure, line, shading
from processing.messages import Message
from processing.result import Analysis, RecordingFacts
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import Trace
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Channel, Role, Stretch


def fetal_lines(channels: Sequence[Channel]) -> list[tuple[str, Message]]:
    """Return each line's code and name. The ECG's beats, where they are read, take the first."""
    names = [channel.name for channel in channels if channel.role == Role.FHR]
    if len(names) < 2:
        return [(baby_code(1), Message("Fetus"))]
    return [
        (baby_code(number), Message("Fetus (%(channel)s)", channel=name))
        for number, name in enumerate(names, start=1)
    ]


def blank_paper(cm_per_min: int, codes: Sequence[str]) -> Figure:
    """``codes`` are those of the fetal lines."""
    nothing = as_reviewed(Analysis(RecordingFacts(0, ()), trace=Trace.blank()))
    figure = cardiotocogram(nothing, Stretch(0, 60), cm_per_min)
    normal_band = figure["data"][0] | {"uid": "normal"}
    rate: dict[str, Any] = {"dx": 1 / TRACE_RATE_HZ, "hovertemplate": "%{y:.0f}"}
    figure["data"] = [
        normal_band,
        *(shading((), 0, 0, theme.LOSS_FILL, uid=f"loss{n}") for n in range(len(codes))),
        shading((), 0, 0, theme.CAUTION_FILL, uid="inStep"),
        *(
            line(LINES["false"], 1, uid=f"false{n}", name=Message("Not believed"), **rate)
            for n in range(len(codes))
        ),
        movement_marks((), 0) | {"uid": "movements"},
        line(LINES["maternal"], 1, uid="maternal", name=Message("Mother"), **rate),
        # Without their channels, whose names are the unit's own text.
        *(
            line(LINES[code], uid=f"fetal{n or ''}", name=Message("Fetus"), **rate)
            for n, code in enumerate(codes)
        ),
    ]
    figure["layout"]["dragmode"] = False
    figure["layout"]["meta"] |= {
        "px_per_bpm": PX_PER_CM / PAPERS[cm_per_min].bpm_per_cm,
        "movement_bpm": MOVEMENT_BPM,
        "labelled_s": 60 if cm_per_min > 1 else 120,
    }
    return figure
