from datetime import date
from uuid import UUID

from django.core.files.base import ContentFile

from backend.clinics.models import MemberRole
from backend.jobs.running import run_job
from devices.firmware.models import SigningKey
from devices.registry.import_jobs import upload_sheet
from devices.registry.models import Profile
from devices.registry.servicing import calibrate
from tests.devices.registry.cast import Shop
from tests.frontend.access.case import DOCTOR, Case

ENGINEER = {"engineer"}
PAGES = (
    "engineering fleet-export unit-import unit-new hardware hardware-new profile-new releases release-new "
    "recalls recall-new"
)
CASES = {
    **{name: Case(ENGINEER) for name in PAGES.split()},
    "units-act": Case(ENGINEER, method="post"),
    "unit-import-job": Case(ENGINEER, "sheet"),
    "unit": Case(ENGINEER, "unit"),
    "unit-edit": Case(ENGINEER, "unit"),
    "hardware-edit": Case(ENGINEER, "hardware"),
    "release": Case(ENGINEER, "release"),
    "signing-key-revoke": Case(ENGINEER, "signing_key"),
    "recall": Case(ENGINEER, "recall"),
    "recall-export": Case(ENGINEER, "recall", query="?of=recordings&format=csv"),
    "release-amend": Case(ENGINEER, "release"),
    "release-sign": Case(ENGINEER, "release"),
    "approval-withdraw": Case(ENGINEER, "release"),
    "signature-withdraw": Case(ENGINEER, "signature"),
    "recall-withdraw": Case(ENGINEER, "recall"),
    "recall-item-reopen": Case(ENGINEER, "recall_item"),
    "calibration-withdraw": Case(ENGINEER, "calibration"),
    "profile-withdraw": Case(ENGINEER, "profile"),
    "loan-correct": Case(DOCTOR, "loan"),
    "loan-withdraw": Case(DOCTOR, "loan"),
    "patient-units": Case(DOCTOR, "patient"),
    "loan-end": Case(DOCTOR, "loan", "post"),
    # Only a unit may make these. tests/devices/firmware/ tries them with units' keys.
    "api-firmware-updates": Case(set(), method="post"),
    "api-firmware-image": Case(set(), arguments=(UUID(int=1),)),
}


def subjects(cast):
    shop = Shop(cast.clinic, cast.clinic.members(MemberRole.ENGINEER).first(), cast.doctor)
    unit = shop.unit("AB-1")
    loan, release, recall = shop.lend(unit, cast.patient), shop.release("1.0"), shop.recall(model=shop.model)
    calibrate(shop.engineer, unit, done_on=date(2025, 1, 1), due_on=date(2029, 1, 1))
    signed = {"signing_key": shop.signing_key, "signature_hex": release.signature_hex, "model": shop.model}
    sheet = upload_sheet(
        shop.engineer, cast.clinic, ContentFile(b"serial,model,revision\nAB-3,Abdo 4,B\n"), day_first=None
    )
    run_job(sheet.job_id)
    return {
        "sheet": sheet,
        "unit": unit,
        "loan": loan,
        "calibration": unit.calibrations.get(),
        "profile": Profile.objects.create(clinic=cast.clinic, name="Spare", channels=[]),
        "signature": release.later_signatures.create(**signed),
        "recall_item": recall.items.get(unit=unit),
        "hardware": shop.model,
        "release": release,
        "signing_key": SigningKey.objects.get(),
        "recall": recall,
    }
