"""Blank cardiotocogram paper. The page's script fills its traces, which it finds by ``uid``."""

from typing import Any

from backend.reports.paper import PAPERS
from frontend.charts import theme
from frontend.charts.cardiotocogram import PX_PER_CM, cardiotocogram
from frontend.charts.theme import Figure, line, shading
from processing.messages import Message
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Stretch

BLANK = {"trace": {"rate_hz": TRACE_RATE_HZ, "bpm": [], "baseline_bpm": []}}


def blank_paper(cm_per_min: int) -> Figure:
    nothing = dict.fromkeys(("fetal", "maternal_trace", "uterine")) | BLANK
    figure = cardiotocogram(nothing, Stretch(0, 60), cm_per_min)
    normal_band = figure["data"][0] | {"uid": "normal"}
    rate: dict[str, Any] = {"dx": 1 / TRACE_RATE_HZ, "hovertemplate": "%{y:.0f}"}
    figure["data"] = [
        normal_band,
        shading((), 0, 0, theme.LOSS_FILL, uid="loss"),
        shading((), 0, 0, theme.CAUTION_FILL, uid="inStep"),
        line(theme.MATERNAL, 1, uid="maternal", name=Message("Mother"), **rate),
        line(theme.FETAL, uid="fetal", name=Message("Fetus"), **rate),
    ]
    figure["layout"]["dragmode"] = False
    figure["layout"]["meta"] |= {
        "px_per_bpm": PX_PER_CM / PAPERS[cm_per_min].bpm_per_cm,
        "labelled_s": 60 if cm_per_min > 1 else 120,
    }
    return figure
