"""A result's main figures as one row. The names that a doctor can correct are those of ``reports.Measure``."""

from statistics import median
from typing import Any, NamedTuple

from backend.reports.paper import mothers_median_bpm
from frontend.exports.contents import Result
from processing.rhythm.babies import Baby, babies_of

INTERVALS = ("pr", "qrs", "qt", "qtc")


class Figure(NamedTuple):
    value: Any
    reason: str | None = None
    """Why it is None, or what to know of it."""
    is_fetal: bool = False


def measures_of(result: Result) -> dict[str, Figure]:
    """Every result gives the same names, so an empty one gives the titles of a table.

    Only a third baby adds to them.
    """
    fetal = {name: figure._replace(is_fetal=True) for name, figure in _fetal(result).items()}
    return {
        "duration_s": Figure(_part(result, "recording", "duration_s")),
        "gestation_days": Figure(_part(result, "trace", "gestation_days")),
        **fetal,
        **_maternal(result),
        **_pressure(result.get("pressure") or {}),
        **{name: figure._replace(is_fetal=True) for name, figure in _other_babies(result).items()},
    }


def prefix(baby_number: int) -> str:
    """Return what the names of a baby's figures, columns and events begin with."""
    return {1: "", 2: "second_"}.get(baby_number, f"baby_{baby_number}_")


def _part(value: Any, *keys: str) -> Any:
    for key in keys:
        value = (value or {}).get(key)
    return value


def _count(items: list[Any] | None) -> int | None:
    return None if items is None else len(items)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _fetal(result: Result) -> dict[str, Figure]:
    fetal, trace = result.get("fetal") or {}, result.get("trace") or {}
    return {
        "fetal_status": Figure(fetal.get("status")),
        "fetal_method": Figure(fetal.get("method")),
        "fetal_beats": Figure(_count(fetal.get("beats_s"))),
        "fetal_median_bpm": Figure((trace if trace.get("origin") == "monitor" else fetal).get("median_bpm")),
        "loss_percent": Figure(_percent((trace or fetal).get("signal_loss"))),
        "in_step_with_mother_s": Figure(
            round(sum(item["end_s"] - item["start_s"] for item in fetal["coincidence"]), 1) if fetal else None
        ),
        **_judged(trace, _part(result, "fetal_rhythm", "findings")),
    }


def _other_babies(result: Result) -> dict[str, Figure]:
    first, *others = babies_of(result) or [Baby(1, {}, (), None)]
    figures = {"false_signal_percent": _false_signal(first.trace)}
    for baby in others or [Baby(2, {}, (), None)]:
        trace = baby.trace
        own = {
            "fetal_median_bpm": Figure(trace.get("median_bpm")),
            "loss_percent": Figure(_percent(trace.get("signal_loss"))),
            "false_signal_percent": _false_signal(trace),
            **_judged(trace, None if trace.get("reason") else trace.get("runs")),
        }
        figures |= {f"{prefix(baby.number)}{name}": figure for name, figure in own.items()}
    return figures


def _false_signal(trace: Result) -> Figure:
    share = trace.get("false_share") if trace.get("origin") == "monitor" else None
    return Figure(_percent(share), " ".join(filter(None, trace.get("warnings") or ())) or None)


def _judged(trace: Result, findings: list[Result] | None) -> dict[str, Figure]:
    reason, episodes = trace.get("reason"), trace.get("episodes")
    doubts = " ".join(dict.fromkeys(item["doubt"] for item in episodes or () if item.get("doubt")))
    test_reasons = filter(None, _part(trace, "non_stress_test", "reasons") or ())
    return {
        "baseline_bpm": Figure(trace.get("basal_bpm"), reason),
        "variability_bpm": Figure(trace.get("variability_bpm"), reason),
        "stv_ms": Figure(trace.get("stv_ms"), trace.get("stv_reason")),
        "accelerations": Figure(_count(trace.get("accelerations")), reason),
        "decelerations": Figure(_count(trace.get("decelerations")), reason),
        "episodes": Figure(_kinds(episodes), doubts or reason),
        "non_stress_test": Figure(_part(trace, "non_stress_test", "outcome"), " ".join(test_reasons) or None),
        "fetal_findings": Figure(_kinds(findings)),
    }


def _kinds(*lists: list[Result] | None) -> str | None:
    if all(items is None for items in lists):
        return None
    return " ".join(dict.fromkeys(item["kind"] for items in lists for item in items or ())) or "none"


def _maternal(result: Result) -> dict[str, Figure]:
    maternal, uterine = result.get("maternal") or {}, result.get("uterine") or {}
    lost_s = sum(item["end_s"] - item["start_s"] for item in maternal.get("loss", ()))
    return {
        "maternal_bpm": Figure(mothers_median_bpm(result)),
        "maternal_loss_percent": Figure(
            _percent(lost_s / result["recording"]["duration_s"]) if maternal else None
        ),
        "maternal_findings": Figure(
            _kinds(maternal.get("findings"), _part(result, "maternal_rhythm", "findings"))
        ),
        **{
            f"maternal_{name}_ms": Figure(
                _part(maternal, "intervals_ms", name), _part(maternal, "waves", "reasons", name)
            )
            for name in INTERVALS
        },
        "contractions": Figure(
            _count(uterine.get("contractions")), uterine.get("reason") or uterine.get("note")
        ),
    }


def _pressure(pressure: Result) -> dict[str, Figure]:
    estimates = pressure.get("estimates")
    caution = "An estimate, unvalidated in pregnancy." if estimates else pressure.get("estimates_reason")
    return {
        "pulse_bpm": Figure(pressure.get("median_bpm"), pressure.get("pulse_reason")),
        "pulse_good_percent": Figure(_percent(_part(pressure, "quality", "good_share"))),
        **{
            f"pulse_{name}_ms": Figure(
                _part(pressure, "timing", f"median_{name}_ms"), pressure.get("timing_reason")
            )
            for name in ("arrival", "transit")
        },
        **{
            f"arterial_{name}_mmhg": Figure(
                _part(pressure, "arterial", f"median_{name}"), pressure.get("arterial_reason")
            )
            for name in ("systolic", "diastolic", "mean")
        },
        **{
            f"unvalidated_estimate_{name}_mmhg": Figure(
                round(median(item[name] for item in estimates)) if estimates else None, caution
            )
            for name in ("systolic", "diastolic")
        },
    }
