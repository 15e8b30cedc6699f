"""The limits that alert rules use. A clinic may overrule a default, and a doctor the clinic's for one patient.

The manual's page on alert rules gives each default's source.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from django.utils.translation import gettext_lazy as _

from backend.base.errors import RefusedError

# A milder limit, its graver one, and which of two values alerts sooner. No other two ranges overlap.
PAIRS = (
    ("high_systolic_mmhg", "severe_systolic_mmhg", min),
    ("high_diastolic_mmhg", "severe_diastolic_mmhg", min),
    ("high_systolic_mmhg", "urgent_systolic_mmhg", min),
    ("high_diastolic_mmhg", "urgent_diastolic_mmhg", min),
    ("low_stv_ms", "very_low_stv_ms", max),
    ("long_qtc_ms", "very_long_qtc_ms", min),
    ("low_glucose_mmol", "very_low_glucose_mmol", max),
    ("low_platelets_per_nl", "very_low_platelets_per_nl", max),
    ("high_creatinine_umol", "very_high_creatinine_umol", min),
    ("high_alt_iu", "very_high_alt_iu", min),
)
# Likewise, but nobody who lowers the graver limit has to lower the milder first: it just follows.
FOLLOWING = (
    ("urgent_systolic_mmhg", "severe_systolic_mmhg", min),
    ("urgent_diastolic_mmhg", "severe_diastolic_mmhg", min),
)


def _limit(default: float, lowest: float, highest: float, label: Any) -> Any:
    """The range keeps a slip of the finger from switching a rule off."""
    return field(default=default, metadata={"lowest": lowest, "highest": highest, "label": label})


@dataclass(frozen=True)
class Thresholds:
    severe_systolic_mmhg: float = _limit(160, 140, 170, _("Severe systolic pressure, from (mmHg)"))
    severe_diastolic_mmhg: float = _limit(110, 90, 115, _("Severe diastolic pressure, from (mmHg)"))
    urgent_systolic_mmhg: float = _limit(
        160, 140, 170, _("Systolic pressure to be seen within 4 h, from (mmHg)")
    )
    urgent_diastolic_mmhg: float = _limit(
        110, 90, 115, _("Diastolic pressure to be seen within 4 h, from (mmHg)")
    )
    high_systolic_mmhg: float = _limit(140, 120, 160, _("High systolic pressure, from (mmHg)"))
    high_diastolic_mmhg: float = _limit(90, 80, 110, _("High diastolic pressure, from (mmHg)"))
    low_systolic_mmhg: float = _limit(85, 70, 100, _("Low systolic pressure, under (mmHg)"))
    low_baseline_bpm: float = _limit(110, 100, 125, _("Low fetal baseline, under (bpm)"))
    high_baseline_bpm: float = _limit(160, 145, 180, _("High fetal baseline, over (bpm)"))
    very_low_stv_ms: float = _limit(3, 2.5, 5, _("Very low short-term variation, under (ms)"))
    low_stv_ms: float = _limit(4, 3, 7, _("Low short-term variation, under (ms)"))
    slow_mother_bpm: float = _limit(50, 40, 65, _("The mother's slow heart, under (bpm)"))
    fast_mother_bpm: float = _limit(120, 100, 140, _("The mother's fast heart, over (bpm)"))
    long_pr_ms: float = _limit(200, 180, 260, _("The mother's long PR, over (ms)"))
    wide_qrs_ms: float = _limit(120, 100, 160, _("The mother's wide QRS, from (ms)"))
    long_qtc_ms: float = _limit(460, 440, 500, _("The mother's long QTc, over (ms)"))
    very_long_qtc_ms: float = _limit(500, 470, 550, _("The mother's very long QTc, from (ms)"))
    long_pause_s: float = _limit(3, 2, 5, _("The mother's long pause, from (s)"))
    frequent_ventricular_percent: float = _limit(5, 1, 20, _("Frequent ventricular beats, from (% of beats)"))
    fever_c: float = _limit(38, 37.3, 38.5, _("Fever, from (°C)"))
    low_spo2_percent: float = _limit(93, 88, 96, _("Low oxygen saturation, under (%)"))
    fast_breaths_per_min: float = _limit(25, 20, 30, _("Fast breathing, from (per minute)"))
    very_low_glucose_mmol: float = _limit(3.5, 2.8, 4, _("Very low glucose, under (mmol/L)"))
    low_glucose_mmol: float = _limit(4, 3, 4.5, _("Low glucose, under (mmol/L)"))
    high_glucose_fasting_mmol: float = _limit(5.3, 4.8, 8, _("High fasting glucose, from (mmol/L)"))
    high_glucose_1h_mmol: float = _limit(7.8, 6, 10, _("High glucose 1 h after a meal, from (mmol/L)"))
    high_glucose_2h_mmol: float = _limit(6.4, 5.5, 10, _("High glucose 2 h after a meal, from (mmol/L)"))
    very_high_glucose_mmol: float = _limit(11.1, 10, 20, _("Very high glucose, from (mmol/L)"))
    low_growth_centile: float = _limit(10, 3, 20, _("Small baby, under (centile)"))
    very_low_platelets_per_nl: float = _limit(100, 50, 130, _("Very low platelets, under (×10⁹/L)"))
    low_platelets_per_nl: float = _limit(150, 80, 180, _("Low platelets, under (×10⁹/L)"))
    high_creatinine_umol: float = _limit(90, 70, 200, _("High creatinine, from (µmol/L)"))
    very_high_creatinine_umol: float = _limit(97, 80, 300, _("Very high creatinine, over (µmol/L)"))
    high_alt_iu: float = _limit(40, 25, 100, _("High ALT, over (U/L)"))
    very_high_alt_iu: float = _limit(70, 50, 200, _("Very high ALT, over (U/L)"))
    high_protein_ratio_mg_mmol: float = _limit(
        30, 20, 300, _("High urine protein:creatinine, from (mg/mmol)")
    )

    def __post_init__(self) -> None:
        """A clinic's change can overtake a patient's own limit. What is severe for her is then high for her too."""
        for milder, graver, sooner in (*FOLLOWING, *PAIRS):
            object.__setattr__(self, milder, sooner(getattr(self, milder), getattr(self, graver)))


THRESHOLD_FIELDS = fields(Thresholds)


def out_of_order(overrides: Mapping[str, float]) -> list[tuple[str, str, str]]:
    """Return the two names of each pair that is the wrong way round, with a sentence that says so."""
    limits = {each.name: each.default for each in THRESHOLD_FIELDS} | dict(overrides)
    labels = {each.name: each.metadata["label"] for each in THRESHOLD_FIELDS}
    found = []
    for milder, graver, sooner in PAIRS:
        lower, upper = (milder, graver) if sooner is min else (graver, milder)
        if limits[lower] > limits[upper]:  # type: ignore[operator]
            said = _("“%(lower)s” may not be above “%(upper)s”.") % {
                "lower": labels[lower],
                "upper": labels[upper],
            }
            found.append((lower, upper, said))
    return found


def check_thresholds(overrides: Mapping[str, float], inherited: Mapping[str, float]) -> None:
    ranges = {each.name: each.metadata for each in THRESHOLD_FIELDS}
    for name, value in overrides.items():
        if name not in ranges or not ranges[name]["lowest"] <= value <= ranges[name]["highest"]:
            raise RefusedError(_("The threshold %(name)s is unknown or out of its range.") % {"name": name})
    for lower, upper, said in out_of_order({**inherited, **overrides}):
        if lower in overrides or upper in overrides:
            raise RefusedError(said)
