"""The mother's own ECG in a result, as the screen and the PDF both tell it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _

from backend.clinics.ecg_limits import frequent_ventricular, long_intervals, long_qtc_stretch
from backend.clinics.thresholds import Thresholds
from backend.reports.models import BeatClass, Measure
from processing.dsp.calibration_signal import CalibrationSignal, calibration_note
from processing.maternal.chest.mother import LEAST_RATE_HZ
from processing.messages import Message
from processing.signals import Role

Result = Mapping[str, Any]

INTERVALS = {Measure.PR: "pr", Measure.QRS: "qrs", Measure.QT: "qt", Measure.QTC: "qtc"}
QTC_STRETCH = "qtc_stretch"
FINDINGS = {
    "premature_beat": _("Premature beat, the mother's"),
    "pause": _("Pause in the mother's beats"),
    "open_pause": _("Pause in the mother's beats, which may be longer than was recorded"),
    "fast_run": _("Fast run, the mother's"),
    "slow_run": _("Slow run, the mother's"),
    "irregular_run": _("Frequent premature beats or pauses, the mother's"),
    "ventricular_run": _("Ventricular run, the mother's"),
    "ventricular_flutter": _("Possible ventricular flutter or fibrillation, the mother's"),
    "supraventricular_run": _("Supraventricular run, the mother's"),
    "irregular_rhythm": _("Irregular rhythm, the mother's"),
}
NOT_MEASURED = Message("Her intervals could not be measured.")
ABDOMINAL_ONLY = Message(
    "With no chest lead, only the mother's rate and rhythm are read: not her waves, intervals or kinds of beat."
)
NO_CLASSES = Message(
    "Her chest leads could not be read, so her beats have no classes, and ventricular runs were not looked for."
)


def has_chest_lead(result: Result) -> bool:
    channels = result["recording"]["channels"]
    return any(channel["role"] == Role.CHEST and channel["rate_hz"] >= LEAST_RATE_HZ for channel in channels)


def part(result: Result, key: str) -> Any:
    """Return a part of her section, or None if it or the section is missing."""
    return (result["maternal"] or {}).get(key)


def missing_ecg_note(result: Result) -> Message | None:
    """Say so if her beats come from abdominal leads alone."""
    if has_chest_lead(result):
        return None if part(result, "classes") else NO_CLASSES
    return ABDOMINAL_ONLY if result["maternal"] else None


def calibration_said(result: Result) -> Message | None:
    """Say so if a chest lead was left out because it held a test signal."""
    signals = [CalibrationSignal(**item) for item in part(result, "calibration_signals") or ()]
    return calibration_note(signals) if signals else None


def qtc_stretch_of(result: Result) -> Result | None:
    return (part(result, "waves") or {}).get("longest_qtc")


def shapes_of(result: Result) -> list[Result]:
    return (part(result, "groups") or {}).get("shapes", [])


def intervals_of(result: Result) -> dict[Measure, float | None]:
    if not has_chest_lead(result):
        return {}
    return {measure: (part(result, "intervals_ms") or {}).get(name) for measure, name in INTERVALS.items()}


def reasons_of(result: Result) -> dict[Measure, str]:
    """Return why, for each interval that was not measured."""
    reasons = (part(result, "waves") or {}).get("reasons", {})
    missing = [measure for measure, value in intervals_of(result).items() if value is None]
    return {measure: reasons.get(INTERVALS[measure], NOT_MEASURED) for measure in missing}


def findings_of(result: Result) -> list[Result]:
    """Return her findings in order of time. One that both of her analyses give is there once."""
    both = [*(part(result, "findings") or ()), *((result["maternal_rhythm"] or {}).get("findings") or ())]
    both += [
        {**item, "kind": "ventricular_flutter", "bpm": None, "interval_ms": None, "sustained": True}
        for item in part(result, "flutter") or ()
    ]
    once = {(item["start_s"], item["kind"]): item for item in reversed(both)}
    for pause in part(result, "open_pauses") or ():
        if (key := (round(pause["start_s"], 3), "pause")) in once:
            once[key] = {**once[key], "kind": "open_pause"}
    return [once[key] for key in sorted(once)]


def class_counts(result: Result, relabels: Sequence[Result] = ()) -> Counter[str]:
    counts = Counter(part(result, "classes") or ())
    for relabel in relabels:
        shape = shapes_of(result)[relabel["group"]]
        counts[shape["beat_class"]] -= shape["count"]
        counts[relabel["beat_class"]] += shape["count"]
    return counts


def count_rows(result: Result, relabels: Sequence[Result]) -> list[tuple[BeatClass, int, int]]:
    """Return each class that has beats, with its automatic count and its count after the relabels."""
    automatic, standing = class_counts(result), class_counts(result, relabels)
    return [
        (kind, automatic[kind], standing[kind]) for kind in BeatClass if automatic[kind] or standing[kind]
    ]


def described(result: Result, relabel: Result) -> dict[str, Any]:
    """Return a relabel with the values that a sentence about it needs."""
    shape = shapes_of(result)[relabel["group"]]
    return {
        **relabel,
        "number": relabel["group"] + 1,
        "count": shape["count"],
        "name": BeatClass(relabel["beat_class"]).label,
        "automatic": BeatClass(shape["beat_class"]).label,
    }


def beyond_limits(
    result: Result, corrections: Mapping[str, Result], relabels: Sequence[Result], limits: Thresholds
) -> dict[str, Message]:
    """Return what is long or frequent once a doctor's corrections are counted in, by measure or class."""
    standing = {
        INTERVALS[measure]: corrections[measure]["value"] if measure in corrections else value
        for measure, value in intervals_of(result).items()
    }
    long = long_intervals(standing, limits)
    found = {measure.value: long[name] for measure, name in INTERVALS.items() if name in long}
    # A corrected QTc is that of the whole recording's beat, so it does not speak for the stretch.
    if stretch := long_qtc_stretch(qtc_stretch_of(result), limits):
        found[QTC_STRETCH] = stretch
    if frequent := frequent_ventricular(class_counts(result, relabels), limits):
        found[BeatClass.VENTRICULAR] = frequent
    return found
