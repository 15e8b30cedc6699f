"""The classes of the mother's beats, with a doctor's relabels, as the screen and the PDF both list them."""

from dataclasses import dataclass

from backend.reports.models import BeatClass
from processing.review.entries import Relabel
from processing.review.mother import class_counts, shapes_of
from processing.review.reviewed import Reviewed


@dataclass(frozen=True)
class Relabelled:
    entry: Relabel
    number: int
    count: int
    name: str
    automatic: str


def count_rows(result: Reviewed) -> list[tuple[BeatClass, int, int]]:
    """Return each class that has beats, with its automatic count and its count after the relabels."""
    automatic, reviewed = class_counts(result.uncorrected), class_counts(result)
    return [
        (kind, automatic[kind], reviewed[kind]) for kind in BeatClass if automatic[kind] or reviewed[kind]
    ]


def relabelled(result: Reviewed) -> list[Relabelled]:
    rows = []
    for relabel in result.review.relabels:
        shape = shapes_of(result)[relabel.group]
        names = (str(BeatClass(letter).label) for letter in (relabel.beat_class, shape.beat_class))
        rows.append(Relabelled(relabel, relabel.group + 1, shape.count, *names))
    return rows
