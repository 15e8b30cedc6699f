"""Which of an alert's firings a list must show, so that a milder repeat hides nothing.

A firing is judged by the numbers in its stored reason, each by itself: of 205/95 and 165/130, both are shown.
"""

import re
from collections.abc import Hashable, Iterator, Sequence

from backend.alerts.models import Alert, Firing
from backend.alerts.rules import RULES
from backend.recordings.models import Recording
from processing.messages import Message

# By the names that the checks give to the values in their reasons.
HIGHER_IS_WORSE = {
    "pressure",
    "degrees",
    "pluses",
    "percent",
    "count",
    "seconds",
    "ms",
    "premature",
    "pauses",
    "runs",
}
LOWER_IS_WORSE = {"stv"}
# These rules tell of a pressure or an oxygen saturation only when it is low, and count breaths.
VITAL_SIGNS, LOW_VITAL_SIGNS = ("vital_signs", "critical_vital_signs"), {"pressure", "percent"}
RATE = "bpm"
# A rate is the worse the further it is from the usual one. A slow and a fast one are different dangers.
USUAL_FETAL_BPM, USUAL_MATERNAL_BPM, USUAL_BREATHS = 135, 85, 16

Scores = dict[Hashable, float]


def worst_firings(alert: Alert, beside: Recording | None = None) -> list[Firing]:
    """Return each that is the worst in some respect, and the latest, in order of time.

    One whose source was withdrawn, or that a doctor's review has changed, hides no other, and comes last.
    The worst of the recording that they stand ``beside`` come first: it must not seem to have raised nothing.
    """
    firings = [firing for firing in alert.firings.all() if firing.withdrawn_at is None]
    counted = [firing for firing in firings if not firing.source_withdrawn_at]
    unchanged = [firing for firing in counted if not firing.review_note]
    shown: list[Firing] = []
    for among in (unchanged, counted, firings):
        shown += sorted(_not_yet_told(alert.rule, among, shown), key=lambda firing: firing.created_at)
    own = _not_yet_told(
        alert.rule, [each for each in firings if beside and each.recording_id == beside.pk], ()
    )
    return own + [firing for firing in shown if firing not in own]


def _not_yet_told(rule: str, firings: Sequence[Firing], shown: Sequence[Firing]) -> list[Firing]:
    scores = {firing: _scores(rule, firing) for firing in firings}
    chosen = list(shown or firings[-1:])
    for respect in dict.fromkeys(key for each in scores.values() for key in each):
        # Of equals, one that is shown anyway will do, or else the latest.
        candidates = [firing for firing in (*chosen, *reversed(firings)) if respect in scores[firing]]
        if (worst := max(candidates, key=lambda firing: scores[firing][respect])) not in chosen:
            chosen.append(worst)
    return chosen[len(shown) :]


def _scores(rule: str, firing: Firing) -> Scores:
    """Higher is worse. A sentence without a number, such as a warning sign, is a respect of its own."""
    scores: Scores = {}
    if firing.start_s is not None and firing.end_s is not None:
        scores[firing.baby, "length"] = firing.end_s - firing.start_s
    # A recording's note gives its figures as reviewed. A reading's gives those that were mistyped.
    for stored in filter(None, (firing.reason, firing.review_note if firing.recording_id else None)):
        for sentence in _sentences(Message.from_json(stored)):
            for respect, score in list(_numbers(rule, sentence)) or [(sentence.template, 0)]:
                scores[firing.baby, respect] = max(score, scores.get((firing.baby, respect), score))
    return scores


def _sentences(message: Message) -> Iterator[Message]:
    parts = [value for value in message.values.values() if isinstance(value, Message)]
    if not parts or len(parts) < len(message.values):
        yield message
    for part in parts:
        yield from _sentences(part)


def _numbers(rule: str, sentence: Message) -> Iterator[tuple[Hashable, float]]:
    lower = LOWER_IS_WORSE
    usual = {RATE: USUAL_FETAL_BPM if RULES[rule].is_about_the_baby else USUAL_MATERNAL_BPM}
    if rule in VITAL_SIGNS:
        lower, usual = lower | LOW_VITAL_SIGNS, usual | {"count": USUAL_BREATHS}
    for name, value in sentence.values.items():
        sign = -1 if name in lower else 1
        if name in usual and not isinstance(value, str):
            yield (name, value > usual[name]), abs(value - usual[name])
        elif name.startswith("worse_") and not isinstance(value, str):
            yield name, value
        elif name == "pressure":
            for place, mmhg in enumerate(str(value).split("/")):
                if re.fullmatch(r"[0-9]+", mmhg):
                    yield (name, place), sign * int(mmhg)
        elif name in lower | HIGHER_IS_WORSE and not isinstance(value, str):
            yield (name, sentence.template), sign * value
