"""A mark or a correction in one line. It needs no result, so a list of them loads none."""

from django.utils.formats import number_format
from django.utils.translation import gettext as _

from backend.base import active_clock
from backend.base.wording import translate
from backend.reports.models import Correction, Mark
from processing.review.measures import MEASURES, prefix
from processing.rhythm.babies import baby_name, of_baby

MOST_BABIES = 9


def what_it_says(row: Mark | Correction) -> str:
    if isinstance(row, Mark):
        with active_clock.override(row.recording.clock):
            return f"{active_clock.exact_stretch(row.start_s, row.end_s)} {row.get_kind_display()}"
    if row.group is not None:
        words = {"number": row.group + 1, "name": row.get_beat_class_display()}
        return _("Group %(number)s of her beats: %(name)s") % words
    assert row.value is not None
    return figure_in_words(row.measure, row.value)


def figure_in_words(code: str, value: float) -> str:
    return f"{_label(code)}: {number_format(f'{value:g}')}"


def _label(code: str) -> str:
    for number in range(1, MOST_BABIES + 1):
        for measure in MEASURES:
            if measure.reported and code == prefix(number) + measure.code:
                label = measure.reported.label
                return translate(label if number == 1 else of_baby(baby_name(number), label))
    return _("Measurement")
