"""Every alert rule, with its default level. A clinic may change a level; ``checks`` holds the conditions."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from django.utils.translation import gettext_lazy as _

from backend.alerts.checks import criteria, measurements, monitor, mother, readings, recordings, trace, trend
from backend.alerts.models import Level
from backend.alerts.subjects import Analysed, HolderWanted, Missed, RuleMatch, UnitUnfit, Unread, Waiting
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading, SymptomCheck
from backend.clinics.models import Clinic
from processing.messages import Message

Check = Callable[[Any], Message | list[RuleMatch] | None]
NOW, HOUR, DAY = Level.IMMEDIATE, Level.WITHIN_THE_HOUR, Level.SAME_DAY
HISTORY_RULE = "imported_danger"
"""The only rule for a reading that was old when it was imported."""


@dataclass(frozen=True)
class Rule:
    code: str
    """Stored with alerts and in clinics' settings, so it never changes."""
    default_level: Level
    subject: type
    check: Check
    """Says why the rule fires on a subject, or on which stretches of it; or gives nothing."""
    title: Any
    is_about_the_baby: bool = False
    may_be_immediate: bool = True
    """False if what it fires on may be days old: that level would tell the patient to call now."""

    def level_in(self, clinic: Clinic) -> Level:
        return Level(clinic.rule_levels.get(self.code, self.default_level))


def _baby(code: str, level: Level, subject: type, check: Check, title: Any) -> Rule:
    return Rule(code, level, subject, check, title, is_about_the_baby=True)


def _result(code: str, level: Level, check: Check, title: Any, *, of_baby: bool = False) -> Rule:
    return Rule(
        code, level, Measurement, check, title, is_about_the_baby=of_baby, may_be_immediate=level == NOW
    )


# fmt: off
RULES = {rule.code: rule for rule in (
    _baby("fetal_slow", NOW, Analysed, trace.slow, _("Fetal rate under 100 for 3 minutes")),
    _baby("fetal_fast", NOW, Analysed, trace.fast, _("Fetal rate over 180 for 10 minutes")),
    _baby("long_deceleration", NOW, Analysed, trace.long_deceleration, _("Deceleration over 3 minutes")),
    _baby("loss_after_fall", NOW, Analysed, trace.loss_after_fall, _("Signal lost after a falling rate")),
    _baby("sinusoidal", NOW, Analysed, trace.sinusoidal, _("Sinusoidal pattern")),
    _baby("stv_very_low_long", NOW, Analysed, trace.stv_very_low_long, _("Very low STV over 30 minutes or more")),
    Rule("mother_arrest", NOW, Analysed, mother.arrest, _("The mother's heart stops or flutters for 10 s")),
    Rule("severe_pressure", NOW, Reading, readings.severe_pressure, _("Severe blood pressure")),
    Rule("fever", NOW, Reading, readings.fever, _("Fever")),
    Rule("critical_vital_signs", NOW, Reading, readings.critical_vital_signs,
         _("Critical pulse, breathing, oxygen or low pressure")),
    Rule("warning_sign", NOW, SymptomCheck, readings.warning_sign, _("Warning sign")),
    _result("dangerous_glucose", NOW, measurements.dangerous_glucose, _("Very low or very high glucose")),
    _result("absent_flow", NOW, measurements.absent_flow, _("Absent or reversed flow on a scan"), of_baby=True),

    _baby("unreadable", HOUR, Unread, recordings.unreadable, _("Recording unreadable")),
    _baby("false_signal", HOUR, Analysed, monitor.false_signal, _("Much of the trace is not the baby's")),
    _baby("twin_unheard", HOUR, Analysed, monitor.twin_unheard, _("A twin may not have been recorded")),
    Rule("analysis_failed", HOUR, Analysed, recordings.failed, _("Failed analysis")),
    Rule("analysis_stalled", HOUR, Waiting, recordings.stalled, _("Recording not analysed")),
    _baby("decelerations", HOUR, Analysed, trace.repeated_decelerations, _("Repeated decelerations")),
    _baby("stv_very_low", HOUR, Analysed, trace.stv_very_low, _("Very low STV over 10 to 30 minutes")),
    _baby("criteria_not_met", HOUR, Analysed, criteria.not_met, _("Criteria not met at 60 minutes")),
    _baby("fetal_arrhythmia", HOUR, Analysed, trace.arrhythmia, _("Sustained fetal arrhythmia")),
    Rule("mother_rate", HOUR, Analysed, mother.rate, _("The mother's heart is slow or fast")),
    Rule("mother_qtc", HOUR, Analysed, mother.very_long_qtc, _("The mother's QTc is very long")),
    Rule("mother_ventricular_run", HOUR, Analysed, mother.ventricular_run, _("Ventricular run, the mother's")),
    Rule("mother_pause", HOUR, Analysed, mother.long_pause, _("Long pause in the mother's beats")),
    Rule("mother_unreadable", HOUR, Analysed, mother.unreadable, _("The mother's ECG is mostly unreadable")),
    Rule("urgent_pressure", HOUR, Reading, readings.urgent_pressure, _("Blood pressure to be seen within 4 h")),
    Rule("vital_signs", HOUR, Reading, readings.vital_signs, _("Pulse, breathing, oxygen or low pressure")),
    _result("earlier_absent_flow", HOUR, measurements.earlier_absent_flow,
            _("Absent or reversed flow on an earlier scan"), of_baby=True),
    _result("grave_tests", HOUR, measurements.grave_tests, _("Blood test far outside its limit")),

    _baby("baseline", DAY, Analysed, trace.baseline, _("Fetal baseline outside its limits")),
    _baby("not_reactive", DAY, Analysed, criteria.not_reactive, _("Not reactive at 40 minutes")),
    _baby("criteria_unfinished", DAY, Analysed, criteria.unfinished, _("Recording ended with the criteria not met")),
    _baby("stv_low", DAY, Analysed, trace.stv_low, _("Low STV")),
    _baby("stv_falling", DAY, Analysed, trend.stv_falling, _("STV is falling steadily")),
    _baby("deep_deceleration", DAY, Analysed, trace.deep_deceleration, _("Deceleration to under 100")),
    _baby("fetal_rhythm", DAY, Analysed, trace.other_findings, _("Other fetal rhythm findings")),
    Rule("mother_rhythm", DAY, Analysed, mother.rhythm, _("Other findings in the mother's rhythm")),
    Rule("mother_gap", DAY, Analysed, mother.partly_unreadable, _("The mother's ECG is unreadable in part")),
    Rule("mother_intervals", DAY, Analysed, mother.intervals, _("The mother's PR, QRS or QTc is long")),
    Rule("high_pressure", DAY, Reading, readings.high_pressure, _("High blood pressure")),
    Rule(HISTORY_RULE, DAY, Reading, readings.imported_danger, _("Dangerous reading in an imported history")),
    Rule("urine_protein", DAY, Reading, readings.urine_protein, _("Protein in the urine")),
    _result("earlier_glucose", DAY, measurements.earlier_glucose, _("An earlier glucose was very low or very high")),
    _result("low_glucose", DAY, measurements.low_glucose, _("Low glucose")),
    _result(measurements.OVER_TARGET_RULE, DAY, measurements.over_target, _("Glucose is often over target")),
    _result("scan_findings", DAY, measurements.scan_findings, _("Scan outside its limits"), of_baby=True),
    _result("other_tests", DAY, measurements.other_tests, _("Blood or urine test outside its limit")),
    _baby("missed_recording", DAY, Missed, recordings.missed_recording, _("Missed recording")),
    Rule("missed_pressure", DAY, Missed, readings.missed_pressure, _("Missed pressure reading")),
    Rule("missed_glucose", DAY, Missed, readings.missed_glucose, _("Missed glucose tests")),
    Rule("unit_unfit", DAY, UnitUnfit, attrgetter("reason"), _("The patient's unit cannot be relied on")),
    Rule("holder_wanted", DAY, HolderWanted, attrgetter("reason"), _("An engineer asks you to reach the patient")),
)}
# fmt: on
TRACE_RULES = {code for code, rule in RULES.items() if rule.is_about_the_baby and rule.subject is Analysed}
