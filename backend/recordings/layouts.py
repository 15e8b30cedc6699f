"""Remembers, for a clinic, what a doctor said of a file, for the next that is laid out like it.

Two recorders can write files that look alike, and a wrong rate or role would show a false heart rate. So a file
that does not both state its rate and name its channels is read unasked only once a doctor has confirmed the answer
for that patient, and with a remembered rate only if its mains hum bears that out. A believable heart rate proves
nothing: a fetus at 90, read too fast, is a healthy one at 125. An answer that a doctor contradicts is forgotten,
and every result that rests on one says so.
"""

from django.utils import timezone

from backend.accounts.models import User
from backend.audit import log
from backend.recordings.channels import channels_as_read
from backend.recordings.glimpses import glimpses_of
from backend.recordings.models import Analysis, Recording, RememberedLayout
from processing.dsp.mains_line import mains_line_hz


def remembered_for(recording: Recording) -> RememberedLayout | None:
    answers = RememberedLayout.objects.filter(clinic=recording.patient.clinic_id, layout=recording.layout)
    return answers.select_related("given_by").first()


def answer_to_use(recording: Recording, *, is_distinctive: bool) -> RememberedLayout | None:
    """Return the answer with which a new recording may be read unasked."""
    known = remembered_for(recording)
    if known is None or bool(known.rate_hz) != recording.needs_rate:
        return None
    if is_distinctive:
        return known
    answered = Analysis.objects.filter(
        recording__patient=recording.patient, recording__layout=recording.layout, is_remembered=False
    )
    hers = (
        answered.filter(recording__withdrawn_at=None)
        .select_related("recording")
        .order_by("created_at")
        .last()
    )
    if hers is None or not _agree(known, hers):
        return None
    return (
        known if not known.rate_hz or _has_same_mains_hum(recording, hers.recording, known.rate_hz) else None
    )


def _has_same_mains_hum(new: Recording, confirmed: Recording, rate_hz: float) -> bool:
    """The confirmed file tells which mains she has: 60 Hz sampled at 600 Hz is the same as 50 at 500."""
    lines_hz = [mains_line_hz([lead for _, lead in glimpses_of(each)], rate_hz) for each in (new, confirmed)]
    return lines_hz[0] is not None and lines_hz[0] == lines_hz[1]


def update_remembered_layout(doctor: User, analysis: Analysis, *, remember: bool | None) -> None:
    """Take in a doctor's answer. With ``remember`` None, a remembered one stays unless this contradicts it."""
    recording = analysis.recording
    known = remembered_for(recording)
    holds = known is not None and _agree(known, analysis)
    if remember and not holds and recording.layout:
        answer = {"roles": analysis.roles, "rate_hz": analysis.rate_hz, "units": analysis.units}
        RememberedLayout.objects.update_or_create(
            clinic=recording.patient.clinic,
            layout=recording.layout,
            defaults=answer | {"given_by": doctor, "given_at": timezone.now()},
        )
        log.record(doctor, "layout.remembered", recording)
    elif known and (remember is False or not holds):
        known.delete()
        log.record(doctor, "layout.forgotten", recording)


def _agree(known: RememberedLayout, analysis: Analysis) -> bool:
    return known.rate_hz == analysis.rate_hz and all(
        known.roles.get(c.name, c.role) == analysis.roles.get(c.name, c.role)
        and known.units.get(c.name, c.unit) == analysis.units.get(c.name, c.unit)
        for c in channels_as_read(analysis.recording)
    )
