"""The values that a result as reviewed has for the table's measures."""

from dataclasses import dataclass

from processing.messages import Message
from processing.result import Analysis
from processing.review.corrections import MAX_READABLE_LOSS
from processing.review.entries import Correction
from processing.review.measures import MEASURES, SIGNAL_LOSS, Limits, Measure, Reported, Value, prefix
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import ONE_HEART, Baby, babies_of, baby_name, of_baby

UNREAD = Message("The fetal heart could not be read in most or all of this recording.")


@dataclass(frozen=True)
class Figure:
    code: str
    value: Value
    automatic: Value
    reason: str | None
    correction: Correction | None
    entry: Correction | None
    """What a doctor entered for it, even if a later mark or correction has overtaken that."""


@dataclass(frozen=True)
class ReportedFigure(Figure):
    value: float | None
    automatic: float | None
    measure: Measure
    reported: Reported
    baby: Baby | None
    caution: Message | None
    """Without these words the value misleads. An outlet that may lose them withholds it."""

    @property
    def label(self) -> Message:
        if self.baby and self.baby.name:
            # A report says once which channels the first two are on.
            name = self.baby.name if self.baby.number > 2 else baby_name(self.baby.number)
            return of_baby(name, self.reported.label)
        return self.reported.label

    @property
    def is_derived(self) -> bool:
        """It follows from the correction of another measure."""
        return self.correction is None and self.value != self.automatic

    def flag(self, limits: Limits) -> Message | bool:
        return self.value is not None and self.reported.flag(self.value, limits)


def _places(baby_count: int) -> list[tuple[Measure, int]]:
    further = [(m, number) for number in range(2, max(baby_count, 2) + 1) for m in MEASURES if m.is_per_baby]
    return [(measure, 1) for measure in MEASURES] + further


def figure_codes() -> list[str]:
    """Every result has these. Only a third baby adds to them."""
    return [prefix(number) + measure.code for measure, number in _places(2)]


# Those that other systems know: the mother's, and two babies'.
REPORTED_CODES = [prefix(number) + measure.code for measure, number in _places(2) if measure.reported]


def _read(measure: Measure, result: Analysis, number: int) -> tuple[Value, str | None] | None:
    baby = next((baby for baby in babies_of(result) if baby.number == number), None)
    section = measure.section(result, baby) if baby or number == 1 else None
    return None if section is None else (measure.value(section), measure.reason(section))


def _applies(measure: Measure, result: Reviewed, number: int) -> bool:
    needs_verdict = measure.reported and measure.is_per_baby and measure is not SIGNAL_LOSS
    return _read(measure, result, number) is not None and (result.has_verdict or not needs_verdict)


def _figure(measure: Measure, result: Reviewed, number: int) -> Figure:
    code = prefix(number) + measure.code
    value, reason = _read(measure, result, number) or (None, None)
    automatic, _ = _read(measure, result.uncorrected, number) or (None, None)
    correction = result.in_force.correction_of(code) if _applies(measure, result, number) else None
    if correction:  # A count has no place in the result.
        value = correction.value
    return Figure(code, value, automatic, reason, correction, result.review.correction_of(code))


def figures_of(result: Reviewed) -> list[Figure]:
    return [_figure(measure, result, number) for measure, number in _places(len(result.traces))]


def reported_figures(result: Reviewed) -> list[ReportedFigure]:
    """Return those that apply to the recording: each baby's, with its signal loss last, and then the mother's."""
    babies, figures = babies_of(result), []
    for measure, number in _places(len(babies)):
        if measure.reported and _applies(measure, result, number):
            baby = babies[number - 1] if measure.is_per_baby else None
            caution = _caution(result, baby) if baby and measure is not SIGNAL_LOSS else None
            figure = vars(_figure(measure, result, number))
            figures.append(
                ReportedFigure(
                    **figure, measure=measure, reported=measure.reported, baby=baby, caution=caution
                )
            )
    return sorted(
        figures, key=lambda f: (f.baby.number if f.baby else len(babies) + 1, f.measure is SIGNAL_LOSS)
    )


def _caution(result: Reviewed, baby: Baby) -> Message | None:
    if (second := result.second_trace) is None:
        return UNREAD if result.fetus_is_readable is False else None
    if second.may_be_same_baby and (baby.number > 1 or result.review.is_multiple):
        return ONE_HEART
    loss = max(baby.trace.signal_loss, result.uncorrected.traces[baby.number - 1].signal_loss)
    return UNREAD if loss > MAX_READABLE_LOSS else None
