from uuid import UUID

from backend.clinics.models import MemberRole
from devices.firmware.models import SigningKey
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
    "unit": Case(ENGINEER, "unit"),
    "unit-edit": Case(ENGINEER, "unit"),
    "hardware-edit": Case(ENGINEER, "hardware"),
    "release": Case(ENGINEER, "release"),
    "signing-key-revoke": Case(ENGINEER, "signing_key"),
    "recall": Case(ENGINEER, "recall"),
    "recall-export": Case(ENGINEER, "recall", query="?of=recordings&format=csv"),
    "patient-units": Case(DOCTOR, "patient"),
    "loan-end": Case(DOCTOR, "loan", "post"),
    # Only a unit may make these. tests/devices/firmware/ tries them with units' keys.
    "api-firmware-updates": Case(set(), method="post"),
    "api-firmware-image": Case(set(), arguments=(UUID(int=1),)),
}


def subjects(cast):
    shop = Shop(cast.clinic, cast.clinic.members(MemberRole.ENGINEER).first(), cast.doctor)
    unit = shop.unit("AB-1")
    return {
        "unit": unit,
        "loan": shop.lend(unit, cast.patient),
        "hardware": shop.model,
        "release": shop.release("1.0"),
        "signing_key": SigningKey.objects.get(),
        "recall": shop.recall(model=shop.model),
    }
