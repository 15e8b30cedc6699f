"""The pregnancies that ended in a month, and their babies."""

from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _

from backend.care.models.observations import Reading
from backend.clinical.monthly.figures import Section, share, shares
from backend.clinical.monthly.month import DAY, Month
from backend.endings.models import Baby, BabyOutcome, Birth, BirthMode
from backend.patients.models import Pregnancy, PregnancyState

PRETERM_BEFORE_DAYS = 37 * 7
# Saving Babies' Lives counts the babies under the 3rd centile who are born after 37+6 weeks.
LATE_FOR_A_SMALL_BABY_DAYS = 38 * 7
# NICE NG133 asks for a blood pressure between these days after the birth.
CHECK_DAYS = range(3, 6)


def birth_sections(month: Month, in_care: list[UUID]) -> list[Section]:
    ended = Pregnancy.objects.filter(
        patient__clinic=month.clinic, ended_on__range=(month.first_day, month.last_day)
    )
    births = Birth.objects.counted().filter(pregnancy__in=ended)
    modes = dict(births.values_list("pregnancy", "mode"))
    pregnancies = list(ended)
    days = {each.pk: each.gestation_days_on(each.ended_on) for each in pregnancies if each.ended_on}
    babies = [
        (baby.birth.patient_id, baby, days.get(baby.birth.pregnancy_id, 0))
        for baby in Baby.objects.filter(birth__in=births).select_related("birth")
    ]
    endings = dict(BirthMode.choices) | {
        PregnancyState.DELIVERED.value: _("Gave birth, outcome not recorded"),
        PregnancyState.LOSS.value: _("Loss, with no birth recorded"),
    }
    placed = [(woman, baby.centile, at) for woman, baby, at in babies if baby.centile is not None]
    details = [
        share(
            "preterm",
            _("Born before 37 weeks"),
            ((woman, at < PRETERM_BEFORE_DAYS) for woman, _baby, at in babies),
        ),
        share(
            "neonatal_admission",
            _("Admitted to the neonatal unit"),
            (
                (woman, baby.neonatal_admission)
                for woman, baby, _at in babies
                if baby.neonatal_admission is not None and baby.outcome != BabyOutcome.STILLBORN
            ),
        ),
        share(
            "under_10th",
            _("Under the 10th centile"),
            ((woman, centile < 10) for woman, centile, _at in placed),
        ),
        share(
            "under_3rd_late",
            _("Under the 3rd centile, and born from 38 weeks"),
            ((woman, centile < 3 and at >= LATE_FOR_A_SMALL_BABY_DAYS) for woman, centile, at in placed),
        ),
    ]
    theirs = {each.patient_id for each in pregnancies}
    return [
        Section(
            "ended",
            _("Births and losses"),
            _("Out of the women in care, with any whose outcome was learnt after her discharge."),
            [
                share(
                    "ended",
                    _("The pregnancy ended"),
                    ((woman, woman in theirs) for woman in {*in_care, *theirs}),
                )
            ],
            is_clinical=True,
        ),
        Section(
            "births",
            _("Mode of birth"),
            _("Out of the pregnancies that ended in the month."),
            shares(endings, [(each.patient_id, modes.get(each.pk, each.state)) for each in pregnancies]),
            is_clinical=True,
            adds_up=True,
        ),
        Section(
            "babies",
            _("Babies"),
            _("Out of the babies whose birth is recorded."),
            shares(dict(BabyOutcome.choices), [(woman, baby.outcome) for woman, baby, _at in babies]),
            is_clinical=True,
            adds_up=True,
        ),
        Section(
            "newborn",
            _("The babies at birth"),
            _("Out of the babies for whom each is known. Admissions are out of those born alive."),
            details,
            is_clinical=True,
        ),
        _postnatal_checks(month, pregnancies),
    ]


def _postnatal_checks(month: Month, ended: list[Pregnancy]) -> Section:
    soon = Q(taken_at__gte=month.start, taken_at__lt=month.end + CHECK_DAYS.stop * DAY)
    pressures = Reading.objects.filter(
        soon,
        patient__clinic=month.clinic,
        patient__pregnancies__ended_on__range=(month.first_day, month.last_day),
        systolic_mmhg__isnull=False,
    )
    measured = {(woman, month.day_of(at)) for woman, at in pressures.values_list("patient", "taken_at")}
    cases = [
        (each.patient_id, any((each.patient_id, each.ended_on + day * DAY) in measured for day in CHECK_DAYS))
        for each in ended
        if each.ended_on and each.ended_on + CHECK_DAYS[-1] * DAY < month.day_of(month.now)
    ]
    return Section(
        "postnatal",
        _("Postnatal checks"),
        _("Out of the pregnancies that ended in the month, once day 5 is over."),
        [share("pressure_days_3_to_5", _("Blood pressure recorded on day 3, 4 or 5"), cases)],
        is_clinical=True,
    )
