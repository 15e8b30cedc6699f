"""The words of a discharge letter. It is for her, and for whoever looks after her next.

They are stored with the discharge, so the page and the PDF always say the same.
"""

from datetime import date
from typing import Any

from django.conf import settings
from django.db.models import Max
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.care.measures import Panel
from backend.care.models.observations import ONLY_IN_PREGNANCY, Reading, Symptom
from backend.care.models.plans import Prescription, Visit, VisitState
from backend.clinical.open_matters import UNITS_HELD
from backend.endings.models import Discharge, DischargeGround, birth_of
from backend.endings.wording import describe_baby
from backend.pathways.models import PatientPathway
from backend.patients.models import Patient, Pregnancy, PregnancyState
from backend.reports.pdf import written_time
from backend.reports.typesetting import isolated
from processing.gestation import format_gestation

Fact = tuple[str, str]
Section = dict[str, Any]


def letter_of(discharge: Discharge) -> dict[str, Any]:
    """It is in the clinic's language, and then in hers if that is another."""
    clinic, user = discharge.patient.clinic, discharge.patient.user
    versions = []
    for language in dict.fromkeys([clinic.language, (user and user.language) or clinic.language]):
        with translation.override(language), timezone.override(clinic.zone):
            versions.append(_version(discharge, language))
    return {"versions": versions}


def _version(discharge: Discharge, language: str) -> dict[str, Any]:
    patient, clinic = discharge.patient, discharge.patient.clinic
    is_alive = discharge.ground != DischargeGround.DIED
    ended = _("Your home monitoring has ended. Nobody watches your record, readings or messages any more.")
    signed = {
        "name": isolated(discharge.discharged_by.name),
        "time": f"{written_time(discharge.created_at)} ({clinic.time_zone})",
    }
    footer = [
        _("This is a demo. The people and their recordings are simulated.") if settings.IS_DEMO else "",
        _("Duocor has no regulatory clearance, and does not replace a clinician's judgement."),
    ]
    sections = [_next(discharge), *summary_of(patient, timezone.localdate(discharge.created_at))]
    return {
        "language": language[:2],
        "title": _("Discharge from home monitoring"),
        "clinic": f"{isolated(clinic.name)} · {clinic.phone}",
        "patient": isolated(patient.name),
        "identity": f"{isolated(patient.name)} · {_day(patient.born_on)}",
        "notice": ended if is_alive else "",
        "sections": [*sections, _when_to_call(patient)] if is_alive else sections,
        "signature": _("Signed by %(name)s, %(time)s") % signed,
        "footer": " ".join(footer).strip(),
        "reference": str(discharge.pk),
    }


def summary_of(patient: Patient, last_day: date | None = None) -> list[Section]:
    """The part that is taken from her record. Whoever discharges her reads it first."""
    pregnancy = patient.latest_pregnancy
    person = [(_("Date of birth"), _day(patient.born_on)), (_("Address"), patient.address)]
    return [
        _section(_("The patient"), [*person, (_("Allergies"), _allergies(patient)), *_medicines(patient)]),
        *([_section(_("Pregnancy"), _pregnancy(patient, pregnancy))] if pregnancy else []),
        _section(_("Home monitoring"), _monitoring(patient, pregnancy, last_day or patient.today)),
    ]


def _section(heading: str, facts: list[Fact], lines: list[str] | None = None) -> Section:
    given = [(label, isolated(text.replace("\r\n", "\n"))) for label, text in facts if text]
    return {"heading": heading, "facts": given, "lines": lines or []}


def _day(day: date) -> str:
    return formats.date_format(day, "j E Y")


def _next(discharge: Discharge) -> Section:
    patient = discharge.patient
    planned = Visit.objects.filter(patient=patient, state=VisitState.PLANNED, starts_at__gt=timezone.now())
    units = ", ".join(UNITS_HELD.value(patient))
    give_back = _("Please bring the monitor (%(serials)s) back to the clinic.") % {"serials": units}
    if discharge.ground == DischargeGround.DIED:  # Her family may read it, and nothing is asked of them.
        planned, units = planned.none(), ""
    facts = [
        (_("Reason"), str(DischargeGround(discharge.ground).label)),
        (_("What happens next"), discharge.follow_up),
        (_("Care passes to"), " · ".join(filter(None, [discharge.carer, discharge.carer_phone]))),
        *(
            (_("Planned visit"), f"{written_time(v.starts_at)} · {v.service}")
            for v in planned.order_by("starts_at")
        ),
        (_("To give back"), give_back if units else ""),
    ]
    return _section(_("The discharge"), facts)


def _allergies(patient: Patient) -> str:
    if patient.has_allergies is None:
        return _("Not asked")
    return patient.allergies if patient.has_allergies else _("No known allergies")


def _medicines(patient: Patient) -> list[Fact]:
    def line(row: Prescription) -> str:
        first = _day(row.starts_on)
        days = _("From %(first)s") % {"first": first}
        if row.ends_on:
            days = _("From %(first)s to %(last)s") % {"first": first, "last": _day(row.ends_on)}
        return f"{row.name} · {row.instructions} · {days}"

    current = Prescription.objects.not_over(patient.today).filter(patient=patient)
    lines = [*map(line, current.order_by("starts_on", "created_at")), patient.medicines]
    return [(_("Medicines"), "\n".join(filter(None, lines)) or _("None recorded"))]


def _pregnancy(patient: Patient, pregnancy: Pregnancy) -> list[Fact]:
    facts = [
        (_("Earlier births"), "" if pregnancy.parity is None else str(pregnancy.parity)),
        (_("Risk factors"), pregnancy.risk_factors),
    ]
    if pregnancy.ended_on is None:
        gestation = format_gestation(pregnancy.gestation_days_on(patient.today))
        now = f"{gestation} · {pregnancy.get_fetuses_display()}"
        return [(_("Due date"), _day(pregnancy.due_date)), (_("Gestation"), now), *facts]
    gestation = format_gestation(pregnancy.gestation_days_on(pregnancy.ended_on))
    if (birth := birth_of(pregnancy)) is None:
        label = _("Gave birth") if pregnancy.state == PregnancyState.DELIVERED else _("Pregnancy ended")
        return [(label, _day(pregnancy.ended_on)), (_("Gestation"), gestation), *facts]
    babies = list(birth.babies.all())
    names = [_("Baby %(number)d") % {"number": baby.number} for baby in babies]
    return [
        (_("Birth"), f"{written_time(birth.born_at)} · {birth.get_mode_display()}"),
        (_("Gestation"), gestation),
        *zip(names if len(babies) > 1 else [_("Baby")], map(describe_baby, babies), strict=True),
        *facts,
    ]


def _monitoring(patient: Patient, pregnancy: Pregnancy | None, last_day: date) -> list[Fact]:
    """Of her latest pregnancy. It gives no automatic result, since she reads it."""
    since, first_day = patient.created_at, patient.born_on
    if pregnancy and patient.pregnancies.exclude(pk=pregnancy.pk).exists():
        since, first_day = pregnancy.created_at, pregnancy.first_day
    readings = patient.readings.filter(systolic_mmhg__isnull=False, taken_at__date__gte=first_day)
    pathways = PatientPathway.objects.counted().filter(patient=patient, pregnancy=pregnancy)
    days = {"first": _day(timezone.localdate(since, patient.clinic.zone)), "last": _day(last_day)}
    # A queried reading may be mistyped.
    sure = readings.filter(queried__isnull=True).order_by("-taken_at")
    top = sure.aggregate(systolic=Max("systolic_mmhg"), diastolic=Max("diastolic_mmhg"))
    highest = [sure.filter(**{f"{name}_mmhg": value}).first() for name, value in top.items() if value]
    tests = (
        patient.measurements.filter(panel=Panel.LABS, taken_at__date__gte=first_day)
        .order_by("taken_at")
        .last()
    )
    recordings = patient.recordings.counted().filter(pregnancy=pregnancy, is_duplicate=False)
    return [
        (_("Dates"), _("From %(first)s to %(last)s") % days),
        (_("Pathways"), "; ".join(dict.fromkeys(map(str, pathways)))),
        (_("Recordings"), str(recordings.count())),
        (_("Blood pressure readings"), str(readings.count())),
        (_("Highest blood pressure"), "\n".join(dict.fromkeys(map(_pressure, highest)))),
        (_("Last blood pressure"), _pressure(readings.order_by("taken_at").last())),
        (
            _("Last blood or urine tests"),
            f"{translate(tests.summary)} · {written_time(tests.taken_at)}" if tests else "",
        ),
    ]


def _pressure(reading: Reading | None) -> str:
    if reading is None:
        return ""
    doubt = [_("It may be mistyped.")] if reading.is_queried else []
    return " · ".join([reading.pressure, written_time(reading.taken_at), *doubt])


def _when_to_call(patient: Patient) -> Section:
    may_be_pregnant = patient.is_expecting or patient.latest_pregnancy is None
    limits = {
        "upper": f"{patient.limits.urgent_systolic_mmhg:g}",
        "lower": f"{patient.limits.urgent_diastolic_mmhg:g}",
    }
    signs = [str(sign.label) for sign in Symptom if may_be_pregnant or sign not in ONLY_IN_PREGNANCY]
    signs.append(
        _("Blood pressure with an upper number from %(upper)s, or a lower number from %(lower)s") % limits
    )
    whom = _("%(phone)s, or the maternity unit nearest to you, by day or by night.") % {
        "phone": patient.clinic.phone
    }
    later = _(
        "These signs matter for a year after a pregnancy, too. If you cannot get through, call an ambulance."
    )
    heading = _("Call your maternity unit now if you have any of these")
    return _section(heading, [(_("Whom to call"), f"{whom}\n{later}")], signs)
