"""The one place that decides what a result may show. Screens, reports, alerts and exports all read this."""

from dataclasses import dataclass, fields, replace
from typing import Any

from processing.fetal.result import FetalBeats
from processing.messages import Message
from processing.result import Analysis
from processing.review.corrections import MAX_READABLE_LOSS, in_force, with_corrections
from processing.review.entries import Review
from processing.review.marks import without_marked
from processing.review.twins import for_twins
from processing.rhythm.result import Origin, Trace
from processing.signals import Stretch
from processing.stored import plain

CALIBRATION_WITHDRAWN = Message("The estimates were withdrawn, since their calibration was not hers.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reviewed(Analysis):
    review: Review
    in_force: Review
    """Without the corrections that later entries have overtaken."""
    uncorrected: Analysis
    """With the program's values and classes where a doctor gave others."""
    unmarked: tuple[Trace, ...]
    """The traces with the marked stretches still in them, to draw those."""

    @property
    def has_verdict(self) -> bool:
        """Twins are judged only where a monitor gives each a trace."""
        return bool(self.second_trace) or not self.review.is_multiple

    @property
    def heard(self) -> Trace | FetalBeats | None:
        """What tells how well the baby was recorded. Of twins, it is the one who was heard least."""
        return self._heard_in(self)

    @property
    def fetus_is_readable(self) -> bool | None:
        """None where the channels could not show a fetus. A correction cannot bring back a signal that was lost."""
        heard, uncorrected = self.heard, self._heard_in(self.uncorrected)
        if not (heard and uncorrected):
            return None
        has_rate = heard.median_bpm is not None or bool(self.review.is_multiple)
        return has_rate and max(heard.signal_loss, uncorrected.signal_loss) <= MAX_READABLE_LOSS

    def _heard_in(self, result: Analysis) -> Trace | FetalBeats | None:
        monitors = [trace for trace in result.traces if trace.origin is Origin.MONITOR]
        choose = max if self.review.is_multiple else min
        return choose(monitors, key=lambda trace: trace.signal_loss, default=None) or result.fetal

    def to_dict(self) -> dict[str, Any]:
        result = super().to_dict()
        return result | {"review": plain(self.review, result["wording"])}


def as_reviewed(stored: Analysis, review: Review = Review()) -> Reviewed:  # noqa: B008
    def limited(result: Analysis) -> Analysis:
        return for_twins(result) if review.is_multiple else result

    stretches = tuple(Stretch(*times) for times in sorted((m.start_s, m.end_s) for m in review.exclusions))
    result = without_marked(stored, stretches) if stretches else stored
    if review.is_calibration_withdrawn and result.pressure:
        withdrawn = replace(
            result.pressure,
            estimates=None,
            estimates_reason=CALIBRATION_WITHDRAWN,
            estimates_notes=(),
            calibration=(),
        )
        result = replace(result, pressure=withdrawn)
    current = in_force(review, result)
    corrected = limited(with_corrections(result, current))
    return Reviewed(
        **{field.name: getattr(corrected, field.name) for field in fields(Analysis)},
        review=review,
        in_force=current,
        uncorrected=limited(result),
        unmarked=tuple(stored.traces),
    )
