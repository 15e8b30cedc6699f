"""Gathers what the review screen shows of a result."""

from itertools import groupby
from typing import Any

from backend.base import active_clock
from backend.recordings.models import Analysis, Recording
from backend.reports import paper
from backend.reports.annotations import has_lapsed_relabels, removed_annotations
from backend.reports.assessment import limits_for
from backend.reports.headline import headline_of
from backend.reports.models import MarkKind
from backend.reports.mother import count_rows, relabelled
from frontend.charts.cardiotocogram import overview
from frontend.charts.signals import default_channels
from frontend.figures import translated
from frontend.recordings.annotation_wording import figure_in_words, what_it_says
from frontend.recordings.background import previous_of
from frontend.recordings.findings import listed_events, worth_listing
from frontend.recordings.results import result_or_damage
from processing.review import mother
from processing.review.concerns import concerns_of, worst_event
from processing.review.figures import ReportedFigure, reported_figures
from processing.review.measures import STV, has_chest_lead
from processing.review.reviewed import Reviewed
from processing.review.warnings import warnings_of
from processing.rhythm.babies import babies_of

# Slower channels, such as a monitor's, hold no single beats to look at.
WAVEFORM_HZ = 25


def result_context(recording: Recording) -> dict[str, Any]:
    analysis = recording.analysis
    result, damage = result_or_damage(analysis)
    if analysis is None or result is None:
        return {"damage": damage}
    events, corrections = listed_events(result), corrections_context(analysis, result)
    previous = previous_of(recording) if result.trace else None
    previous_result, previous_damage = result_or_damage(previous.analysis if previous else None)
    return {
        **corrections,
        "babies": babies_of(result),
        "warnings": warnings_of(result),
        "notes": _notes(result),
        "tile_rows": _tile_rows(corrections["figures"]),
        "has_chest_lead": has_chest_lead(result),
        "marks": [(mark, MarkKind(mark.kind).label) for mark in result.review.marks],
        "events": worth_listing(events),
        "event_count": len(events),
        "headline": headline_of(result, limits_for(recording)),
        "paper": _paper(analysis, result),
        "previous": previous,
        "previous_paper": previous and _paper(previous.analysis, previous_result),
        "previous_damage": previous_damage,
        "has_only_rates": all(channel.rate_hz < WAVEFORM_HZ for channel in result.recording.channels),
        "shown_channels": default_channels(result),
    }


def corrections_context(analysis: Analysis, result: Reviewed) -> dict[str, Any]:
    """Return the figures that a doctor can correct, with what has been corrected."""
    figures, limits = reported_figures(result), limits_for(analysis.recording)
    low_stv = [f for f in figures if f.measure is STV and f.value is not None and f.value < limits.low_stv_ms]
    return {
        "result": result,
        "figures": figures,
        # Twins that were found later, or other roles for the channels, can take a measurement away.
        "lapsed_corrections": [
            (entry, figure_in_words(entry.measure, entry.value))
            for entry in result.review.corrections
            if entry.measure not in {figure.code for figure in figures}
        ],
        "flagged": [figure.code for figure in figures if figure.flag(limits) or figure in low_stv],
        "relabels": relabelled(result),
        "removed": [(row, what_it_says(row)) for row in removed_annotations(analysis.recording)],
        "has_lapsed_relabels": not result.review.relabels and has_lapsed_relabels(analysis),
        "missing_ecg_note": mother.missing_ecg_note(result),
        "counts": count_rows(result),
        "beyond_limits": mother.beyond_limits(result, limits),
    }


def _notes(result: Reviewed) -> list[str]:
    notes: list[str | None] = [*result.notes, mother.missing_ecg_note(result)]
    for baby in babies_of(result) if result.has_verdict else ():
        own = dict.fromkeys((baby.trace.reason, baby.trace.stv_reason, *baby.trace.notes))
        notes += [baby.named(note) for note in own if note]
    notes += [result.uterine.note, result.uterine.reason] if result.uterine else []
    return [note for note in notes if note]


def _tile_rows(figures: list[ReportedFigure]) -> list[tuple[str | None, str, list[ReportedFigure]]]:
    """Return each row's name, colour and figures. With one trace, the mother's stand in its row."""
    rows = groupby(figures, key=lambda figure: figure.baby if figure.baby and figure.baby.name else None)
    return [
        (baby and baby.name, paper.baby_code(baby.number) if baby else "", list(own)) for baby, own in rows
    ]


def _paper(analysis: Analysis | None, result: Reviewed | None) -> dict[str, Any] | None:
    if analysis is None or result is None or not paper.has_trace(result):
        return None
    with active_clock.override(analysis.recording.clock):
        return {
            "analysis": analysis,
            "overview": translated(overview(result)),
            "legend": paper.legend_keys(result),
            "worst": worst_event(result, concerns_of(result, limits_for(analysis.recording))),
        }
