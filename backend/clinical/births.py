"""A birth and its outcome are entered, corrected or withdrawn. The pregnancy's state follows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.clinical.pregnancy import EARLIEST_LIKELY_BIRTH_DAYS, LIKELY_DELAY, enter_state
from backend.endings.models import Baby, BabyOutcome, Birth, BirthMode, birth_of
from backend.patients.models import Patient, Pregnancy, PregnancyState
from backend.patients.permissions import Action, lock_for
from processing.gestation import MAX_GESTATION_DAYS, format_gestation

MOST_BABIES = 4
LIGHTEST_G, HEAVIEST_G = 100, 7500
# Our own choices, wide enough to catch only a slipped digit: up to each week, the likely weights.
LIKELY_WEIGHTS_G = ((28, range(250, 1800)), (34, range(400, 3500)), (46, range(1200, 5500)))


@dataclass(frozen=True)
class BabyFacts:
    outcome: BabyOutcome
    weight_g: int | None = None
    centile: float | None = None
    neonatal_admission: bool | None = None

    @classmethod
    def of(cls, baby: Baby) -> "BabyFacts":
        return cls(BabyOutcome(baby.outcome), baby.weight_g, baby.centile, baby.neonatal_admission)


@transaction.atomic
def record_birth(
    clinician: User,
    patient: Patient,
    *,
    seen_version: int,
    born_at: datetime,
    mode: BirthMode,
    babies: Sequence[BabyFacts],
    reason: str = "",
    confirmed: bool = True,
) -> Birth:
    """Enter the birth of her latest pregnancy, or with a ``reason`` replace the one that was entered.

    If no baby lives, the pregnancy's state is a loss, so that nothing speaks to her of the baby.
    """
    patient = lock_for(clinician, Action.CHANGE_PREGNANCY, patient, seen_version)
    if (pregnancy := patient.latest_pregnancy) is None:
        raise RefusedError(_("The patient has no pregnancy on record."))
    birth = Birth(patient=patient, pregnancy=pregnancy, born_at=born_at, mode=mode, entered_by=clinician)
    _require_possible(birth, babies)
    day, old = born_at.astimezone(patient.clinic.zone).date(), birth_of(pregnancy)
    if old and (old.born_at, old.mode, [*map(BabyFacts.of, old.babies.all())]) == (born_at, mode, [*babies]):
        raise RefusedError(_("Nothing was changed."))
    if old and not reason.strip():
        raise RefusedError(_("Say why the birth is being corrected."))
    is_any_alive = any(baby.outcome == BabyOutcome.LIVE for baby in babies)
    doubts = _doubts(birth, pregnancy, babies)
    if not old and pregnancy.state == PregnancyState.LOSS and is_any_alive:
        doubts.append(_("The pregnancy is on record as a loss."))
    query_unlikely(doubts, confirmed=confirmed)
    birth.previous_state, birth.previous_ended_on = pregnancy.state, pregnancy.ended_on
    if old:
        old.withdraw(clinician, reason)
        birth.replaces = old
        birth.previous_state, birth.previous_ended_on = old.previous_state, old.previous_ended_on
    birth.save()
    Baby.objects.bulk_create(
        Baby(birth=birth, number=number, **asdict(baby)) for number, baby in enumerate(babies, 1)
    )
    state = PregnancyState.DELIVERED if is_any_alive else PregnancyState.LOSS
    enter_state(clinician, patient, pregnancy, state, day, reason)
    # An administrator reads the log, so it does not say how the pregnancy ended.
    log.record(clinician, "pregnancy.state_changed", pregnancy)
    return birth


@transaction.atomic
def withdraw_birth(clinician: User, patient: Patient, *, seen_version: int, reason: str) -> None:
    """It was entered in error. The pregnancy stands again as it did before."""
    patient = lock_for(clinician, Action.CHANGE_PREGNANCY, patient, seen_version)
    pregnancy = patient.latest_pregnancy
    if pregnancy is None or (birth := birth_of(pregnancy)) is None:
        raise ConflictError(_("No birth is on record for this pregnancy."))
    birth.withdraw(clinician, reason)
    state = PregnancyState(birth.previous_state)
    enter_state(clinician, patient, pregnancy, state, birth.previous_ended_on, birth.withdrawn_reason)
    log.record(clinician, "pregnancy.state_changed", pregnancy)


def _require_possible(birth: Birth, babies: Sequence[BabyFacts]) -> None:
    if birth.born_at > timezone.now():
        raise RefusedError(_("That time is in the future."))
    if not 0 <= birth.gestation_days <= MAX_GESTATION_DAYS:
        raise RefusedError(_("This gives a gestation outside 0 to 45 weeks. Check the day and the due date."))
    if not 1 <= len(babies) <= MOST_BABIES:
        raise RefusedError(_("Give the outcome of one to four babies."))
    if any(baby.outcome == BabyOutcome.STILLBORN and baby.neonatal_admission for baby in babies):
        raise RefusedError(_("A stillborn baby cannot have been admitted. Check the outcome."))


def _doubts(birth: Birth, pregnancy: Pregnancy, babies: Sequence[BabyFacts]) -> list[str]:
    doubts, days = [], birth.gestation_days
    if days < EARLIEST_LIKELY_BIRTH_DAYS:
        doubts.append(_("This would be a birth before 22 weeks."))
    if pregnancy.ended_on is None and timezone.now() - birth.born_at > LIKELY_DELAY:
        doubts.append(_("The day is more than four weeks ago."))
    if pregnancy.is_multiple and len(babies) == 1:
        doubts.append(_("She was expecting twins or more, and one baby is entered."))
    if not pregnancy.is_multiple and len(babies) > 1:
        doubts.append(_("She was expecting one baby, and more are entered."))
    likely = next(weights for weeks, weights in LIKELY_WEIGHTS_G if days < weeks * 7)
    doubt = _("A weight of %(weight)d g is unusual at %(gestation)s weeks.")
    return doubts + [
        doubt % {"weight": baby.weight_g, "gestation": format_gestation(days)}
        for baby in babies
        if baby.weight_g is not None and baby.weight_g not in likely
    ]
