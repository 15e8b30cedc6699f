"""A clinic's administrator adjusts its pathways, and a doctor approves them."""

from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.base.history import Snapshot
from backend.clinics.models import Clinic, ClinicEdit, ClinicPart
from backend.clinics.thresholds import PAIRS
from backend.pathways.frequency import Kind
from backend.pathways.limits import EARLY_UNTIL_DAYS, LIMIT_NAMES, at_gestation, label_of, range_of
from backend.pathways.table import PATHWAYS, Pathway, pathway_in
from backend.patients.permissions import Action, require


def _snapshot(clinic: Clinic) -> Snapshot:
    """The values in force, since a later release may have other defaults."""
    values: dict[str, object] = {}
    for code in PATHWAYS:
        stored = pathway_in(clinic, code).to_json()
        parts = {
            **{kind: stored["frequencies"].get(kind) for kind in Kind.values},
            "lasts_days": stored["lasts_days"],
            **{name: stored["limits"].get(name) for name in LIMIT_NAMES},
            "columns": stored["columns"],
            **{
                f"advice_{language}": stored["own_advice"].get(language)
                for language, _name in settings.LANGUAGES
            },
        }
        values |= {f"pathways.{code}.{name}": value for name, value in parts.items()}
    return values | {"approved_by": clinic.pathways_approved_by}


def _keep_edit(actor: User, clinic: Clinic, before: Snapshot, reason: str = "") -> UUID | None:
    edit = ClinicEdit.keep(
        before, _snapshot(clinic), clinic=clinic, part=ClinicPart.PATHWAYS, edited_by=actor, reason=reason
    )
    return edit.pk if edit else None


def _check(pathway: Pathway) -> None:
    for kind, frequency in pathway.frequencies.items():
        frequency.check(kind)
    if pathway.is_postnatal and Kind.RECORDING in pathway.frequencies:
        raise RefusedError(_("No recording is asked for after a birth."))
    for name, value in pathway.limits.items():
        if name not in LIMIT_NAMES or not range_of(name)[0] <= value <= range_of(name)[1]:
            raise RefusedError(_("The threshold %(name)s is unknown or out of its range.") % {"name": name})
    for gestation_days in (0, EARLY_UNTIL_DAYS):
        limits = at_gestation(pathway.limits, gestation_days)
        for milder, graver, sooner in PAIRS:
            if limits.keys() >= {milder, graver} and sooner(limits[milder], limits[graver]) != limits[milder]:
                said = _("“%(milder)s” must be reached before “%(graver)s”.")
                raise RefusedError(said % {"milder": label_of(milder), "graver": label_of(graver)})


@transaction.atomic
def adjust_pathway(
    admin: User, clinic: Clinic, *, seen_version: int, pathway: Pathway, reason: str = ""
) -> None:
    """Patients who are on it keep their schedules, and get a changed limit only if it is stricter."""
    require(admin, Action.SET_RULES, clinic)
    clinic = clinic.lock()
    clinic.require_version(seen_version)
    _check(pathway)
    code, stored, before = pathway.code.value, pathway.to_json(), _snapshot(clinic)
    if stored == pathway_in(clinic, code).to_json():
        return
    clinic.pathways[code] = stored
    if stored == PATHWAYS[code].to_json():
        del clinic.pathways[code]
    clinic.pathways_approved_by = clinic.pathways_approved_at = None
    clinic.save_next_version()
    log.record(admin, "pathways.changed", clinic, edit=_keep_edit(admin, clinic, before, reason))


@transaction.atomic
def approve_pathways(doctor: User, clinic: Clinic, *, seen_version: int) -> None:
    require(doctor, Action.APPROVE_RULES, clinic)
    clinic = clinic.lock()
    clinic.require_version(seen_version)
    before = _snapshot(clinic)
    clinic.pathways_approved_by, clinic.pathways_approved_at = doctor, timezone.now()
    clinic.save()
    _keep_edit(doctor, clinic, before)
    log.record(doctor, "pathways.approved", clinic)
