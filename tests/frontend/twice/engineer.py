from datetime import timedelta

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.utils import timezone

from devices.firmware.closure import close_item
from devices.firmware.models import Release
from devices.firmware.releases import add_signing_key, assign_release, read_image
from devices.ingest.models import Stream
from devices.registry.contact import note_contact
from devices.registry.keys import issue_key
from devices.registry.loans import take_back
from devices.registry.models import HardwareModel, Profile, Unit
from devices.registry.registering import register_unit
from frontend.engineer.actions import ACTIONS
from tests.devices.registry.cast import Shop, ago, images
from tests.frontend.twice.case import Form, Press

SIGNER = Ed25519PrivateKey.generate()
PUBLIC_KEY = SIGNER.public_key().public_bytes_raw().hex()
RELEASE = {
    "image": b"code",
    "signature": SIGNER.sign(b"code"),
    "slot": "mcu",
    "version": "2",
    "toolchain": "gcc",
}
LEADS = {"form-0-names": "a, b", "form-0-rate_hz": 250, "form-0-scale": 1, "form-0-adc_bits": 12}
RECALL = {"title": "Loose lead", "reason": "Gaps.", "first_serial": "AB-1", "last_serial": "AB-1"}
DONE = "Done for 1 unit."


def spare(**state):
    """Register a unit of a model that no recall touches."""

    def prepare(world):
        model = HardwareModel.objects.create(
            clinic=world.clinic, name="Belt", is_bench_only=False, isolation="bf"
        )
        world.release.hardware.add(model)
        world.spare = register_unit(world.engineer, Unit(clinic=world.clinic, serial="ZZ-1", model=model))
        Unit.objects.filter(pk=world.spare.pk).update(**state)
        Profile.objects.create(clinic=world.clinic, name="Slow", channels=[])

    return prepare


def taken_back(world):
    take_back(world.doctor, world.loan)


def has_a_key(world):
    issue_key(world.engineer, world.unit)


def trust_the_signer(world):
    add_signing_key(world.engineer, world.clinic, name="Second maker", public_key=PUBLIC_KEY)


def under_test(world):
    Release.objects.update(state="test")


def recalled_and_updated(world):
    HardwareModel.objects.update(name="Older")
    shop = Shop(world.clinic, world.engineer, world.doctor)
    old, new, unit = shop.release("0.8"), shop.release("0.9"), shop.unit("ZZ-2")
    note_contact(unit, reported_firmware=images(old))
    world.recall = shop.recall(release=old)
    note_contact(unit, reported_firmware=images(new))


def unit_action(code, at="spare", prepare=None, says=DONE, **typed):
    words = str(ACTIONS[code].label)
    return Form(
        "engineer", "unit", Press(words), Press(words, typed), at=at, says=says, prepare=prepare or spare()
    )


def assigned(world):
    assign_release(world.engineer, world.unit, world.release)


def signed_by_another(world):
    trust_the_signer(world)
    world.new_signature = SIGNER.sign(read_image(world.release))


def cleared(world):
    taken_back(world)
    close_item(world.engineer, world.recall, world.unit, "unaffected", "Checked")


def set_aside(world):
    Stream.objects.update(dismissed_at=timezone.now(), waits_since=None)


def withdrawal(route, button, says, by="engineer", **options):
    return Form(by, route, Press(button, reason="A slip"), says=says, **options)


FORMS = [
    unit_action("send-back", text="Wrong row"),
    unit_action(
        "cancel-firmware", at="unit", prepare=assigned, release=lambda world: world.release, text="Slip"
    ),
    Form("engineer", "release-amend", Press("Save", notes="Faster", reason="Left out"), says="is amended"),
    Form(
        "engineer",
        "release-sign",
        Press("Save", signature=lambda world: world.new_signature, reason="New key"),
        says="signature is added",
        prepare=signed_by_another,
    ),
    withdrawal("approval-withdraw", "Withdraw the approval", "approval is withdrawn"),
    withdrawal("signature-withdraw", "Withdraw the signature", "signature is withdrawn"),
    withdrawal("recall-withdraw", "Withdraw the recall", "recall is withdrawn"),
    withdrawal("recall-item-reopen", "Recall this unit again", "open again", prepare=cleared),
    withdrawal("calibration-withdraw", "Withdraw the calibration", "calibration is withdrawn"),
    withdrawal("profile-withdraw", "Withdraw the profile", "profile is withdrawn"),
    withdrawal("loan-withdraw", "Withdraw the loan", "loan is withdrawn", "doctor"),
    withdrawal(
        "stream-restore", "Bring the data back", "waits on the worklist again", "doctor", prepare=set_aside
    ),
    Form(
        "doctor",
        "loan-correct",
        Press("Correct the loan", starts_at=lambda world: f"{ago(days=2):%Y-%m-%d}T12:00", reason="A slip"),
        says="loan is corrected",
    ),
    unit_action("clean", prepare=spare(stage="returned")),
    unit_action("pass", prepare=spare(stage="cleaned")),
    unit_action("fail", text="Noisy"),
    unit_action("calibrate", due_on=lambda world: world.patient.today + timedelta(365)),
    unit_action("firmware", release=lambda world: world.release),
    unit_action("profile", profile=lambda world: Profile.objects.get(name="Slow")),
    unit_action("issue-key", says="duocor_unit_"),
    unit_action("revoke-key", at="unit", prepare=has_a_key),
    unit_action("reach", at="unit", text="Please charge it."),
    unit_action("quarantine", text="Dropped"),
    unit_action("lift", prepare=spare(quarantined_at=timezone.now()), text="Mended"),
    unit_action("retire", text="Worn out"),
    Form(
        "engineer",
        "engineering",
        Press("Continue", units=lambda world: world.unit, action="quarantine"),
        Press("Put in quarantine", text="Dropped"),
        says=DONE,
    ),
    Form(
        "engineer", "unit-new", Press("Save", serial="AB-2", model=lambda world: world.hardware), says="AB-2"
    ),
    Form("engineer", "unit-edit", Press("Save", notes="Scratched"), says="Scratched"),
    Form(
        "engineer",
        "unit-import",
        Press("Dry run", file=b"serial,model,revision\nAB-3,Abdo 4,B\n"),
        says="Waiting for its turn",
    ),
    Form("engineer", "unit-import-job", Press("Import these units"), says="Importing the units"),
    Form("engineer", "hardware", Press("Add to the models"), says="Hardware"),
    Form("engineer", "hardware-new", Press("Save", name="Belt", revision="2"), says="Belt"),
    Form("engineer", "hardware-edit", Press("Save", maker="Acme"), says="Acme"),
    Form("engineer", "profile-new", Press("Save", LEADS, name="Slow"), says="Slow"),
    Form(
        "engineer",
        "releases",
        Press("Trust this key", name="Second maker", public_key=PUBLIC_KEY),
        says="Second maker",
    ),
    Form("engineer", "signing-key-revoke", Press("Revoke"), says="Revoked"),
    Form(
        "engineer",
        "release-new",
        Press("Save", RELEASE, hardware=lambda world: world.hardware),
        says="Under test",
        prepare=trust_the_signer,
    ),
    Form("engineer", "release", Press("Approve for patients' units"), says="Approved", prepare=under_test),
    Form(
        "engineer",
        "release",
        Press("Assign to all compatible units"),
        Press("Assign firmware"),
        says="Done for",
    ),
    Form(
        "engineer",
        "recall-new",
        Press("Preview", RECALL),
        Press("Preview again"),
        Press("Open the recall"),
        says="Loose lead",
    ),
    Form(
        "engineer",
        "recall",
        Press(
            "Close for the ticked units", units=lambda world: world.unit, outcome="unaffected", text="Checked"
        ),
        prepare=taken_back,
        says=DONE,
    ),
    Form("engineer", "recall", Press("Close for all updated units"), says=DONE, prepare=recalled_and_updated),
    Form("doctor", "patient-units", Press("End the loan"), says="is taken back"),
    Form(
        "doctor",
        "patient-units",
        Press("Lend it to her", unit=lambda world: world.spare),
        says="is lent to her",
        prepare=spare(),
    ),
]
