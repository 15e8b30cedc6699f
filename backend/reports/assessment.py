"""The structured part of a report: what the program proposes for it, and what a reviewer may sign."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.base import active_clock
from backend.base.errors import RefusedError
from backend.clinics.thresholds import Thresholds
from backend.pathways.current import indication
from backend.recordings.models import Recording
from backend.reports.headline import in_words
from backend.reports.models import MOST_INDICATION, Grade, NextStep, Read, Structure
from processing.review.concerns import concerns_of
from processing.review.features import FEATURES, Proposal, proposal_for, worst_of
from processing.review.reviewed import Reviewed

GRADED = (*FEATURES, "classification")
STRUCTURE = ("indication", *GRADED, "plan")
WRITTEN = ("indication", "plan", "carry_on_reason")
# They say what to find out, and never how to treat.
PLANS: dict[str, Any] = {
    Grade.NORMAL: gettext_lazy("Continue monitoring as scheduled."),
    Grade.UNASSESSED: gettext_lazy("Repeat the recording."),
    Grade.ATYPICAL: gettext_lazy("Assess further: repeat the trace, or see her today."),
    Grade.ABNORMAL: gettext_lazy("Urgent assessment in the maternity unit."),
}


def limits_for(recording: Recording) -> Thresholds:
    """Her limits at the gestation of the recording."""
    patient = recording.patient
    return patient.limits_on(recording.taken_at.astimezone(patient.clinic.zone).date())


def proposal_of(recording: Recording, result: Reviewed | None) -> Proposal | None:
    return proposal_for(result, limits_for(recording)) if result else None


def proposed_values(recording: Recording, proposal: Proposal | None) -> dict[str, str]:
    """Return the form's fields as the program fills them in. Only a fetal trace has any."""
    if proposal is None:
        return {}
    return {
        "indication": indication(recording.patient)[:MOST_INDICATION],
        **{feature: grade.value for feature, grade in proposal.grades.items()},
        "classification": proposal.classification.value,
        "plan": str(PLANS[proposal.classification.value]),
    }


def require_consistent(values: Mapping[str, str], next_step: str) -> None:
    """A form that was filled in beforehand makes it easy to change one box and forget the next."""
    grades = [values.get(name, "") for name in GRADED]
    if not any(grades):
        return
    if not set(grades) <= set(Grade.values):
        raise RefusedError(_("Grade all four features, and give a class."))
    classification = values["classification"]
    if worst_of(grades) != classification:
        raise RefusedError(
            _("The class cannot be better than the worst feature, which is “%(grade)s”. Change one of them.")
            % {"grade": Grade(worst_of(grades)).label}
        )
    if classification != Grade.NORMAL and values.get("plan") == str(PLANS[Grade.NORMAL]):
        raise RefusedError(_("The plan is the one for a normal trace. Write the plan for this one."))
    # "Carry on" needs a reason, which can say that she is there already.
    if next_step == NextStep.REPEAT and values.get("plan") == str(PLANS[Grade.ABNORMAL]):
        raise RefusedError(
            _("The plan is urgent assessment, but she is only asked to record again. Change one of them.")
        )


def against_carrying_on(recording: Recording, result: Reviewed | None, read: Read | None = None) -> list[str]:
    """Return what speaks against "carry on". It may be signed all the same, with a reason."""
    concerns = concerns_of(result, limits_for(recording)) if result else []
    with active_clock.override(recording.clock):
        grounds = [in_words(concern) for concern in concerns if concern.is_dangerous]
    if recording.patient.alerts.calling_her_now().filter(
        created_at__lte=read.created_at if read else timezone.now()
    ):
        grounds.append(_("She has an open immediate alert."))
    if read and read.classification == Grade.ABNORMAL:
        grounds.append(_("The trace is classed as abnormal."))
    return grounds


def criteria_for_signing(result: Reviewed | None) -> list[dict[str, Any]]:
    """Return each baby's criteria as a report pins them. A later release may judge the same trace otherwise."""
    return [asdict(trace.criteria) for trace in (result.traces if result else ()) if trace.criteria]


def structure_in_words(
    words: Structure, names: Iterable[str] = (*STRUCTURE, "carry_on_reason")
) -> list[tuple[str, str]]:
    """Return the label and the value of each part that was given."""
    fields: list[Any] = [words._meta.get_field(name) for name in names]
    given = [(field, value) for field in fields if (value := getattr(words, field.name))]
    return [
        (str(field.verbose_name), str(dict(field.flatchoices).get(value, value))) for field, value in given
    ]
