import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from backend.alerts.models import Alert
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import UnchangeableError
from backend.recordings.source import flag, flags_in_force
from backend.reports.models import Mark, Report
from backend.reports.seen import revision_of
from devices.firmware import amending
from devices.firmware.closure import close_item
from devices.firmware.models import Outcome
from devices.firmware.releases import add_signing_key, assign_release, read_image, revoke_signing_key
from devices.firmware.signatures import is_signed_by
from devices.firmware.withdrawing import reopen_item, withdraw_recall
from devices.registry.loans import lendable
from processing.messages import Message
from tests.devices.ingest.cast import client_of
from tests.devices.registry.cast import doubts_about, fresh


def offered(client, **question):
    return client.post("/api/v1/firmware/updates/", question, "application/json").json()["updates"]


def amend(shop, release, **fields):
    seen = release.amendments.count()
    amending.amend_release(shop.engineer, release, reason="Maker's note 12", seen_version=seen, **fields)


def sign_again(shop, release, **options):
    signer = Ed25519PrivateKey.generate()
    public_key = signer.public_key().public_bytes_raw().hex()
    add_signing_key(shop.engineer, shop.clinic, name="New key", public_key=public_key)
    signature = signer.sign(read_image(release))
    return amending.add_signature(shop.engineer, release, signature=signature, reason="Rotated", **options)


def test_a_release_gains_and_loses_a_hardware_revision_and_its_image_stays(shop):
    release, newer = shop.release("1"), shop.hardware("C")
    unit = shop.unit("AB-1", model=newer)
    client = client_of(unit)

    amend(shop, release, hardware=[shop.model, newer])
    assign_release(shop.engineer, unit, release)

    assert [update["sha256"] for update in offered(client)] == [release.sha256]
    entry = release.amendments.get()
    assert (entry.engineer, entry.reason) == (shop.engineer, "Maker's note 12")
    assert entry.text == "compatible hardware: Abdo 4 (B) → Abdo 4 (B), Abdo 4 (C)"
    with pytest.raises(UnchangeableError):
        amend(shop, release, sha256="0" * 64)
    with pytest.raises(ConflictError, match="meanwhile"):
        amending.amend_release(shop.engineer, release, reason="Stale", seen_version=0, notes="x")

    amend(shop, release, hardware=[shop.model])
    assert offered(client) == []


def test_an_amendment_cannot_give_two_images_one_name(shop):
    newer = shop.hardware("C")
    release = shop.release("1")
    other = shop.release("1.0", hardware=[newer])
    amend(shop, other, version="1")

    with pytest.raises(ConflictError, match="Another image"):
        amend(shop, release, hardware=[shop.model, newer])
    assert (list(release.hardware.all()), release.amendments.count()) == ([shop.model], 0)


def test_each_unit_gets_a_signature_that_its_key_can_check(shop):
    newer = shop.hardware("C")
    release = shop.release("1", hardware=[shop.model, newer])
    units = [shop.unit("AB-1"), shop.unit("AB-2", model=newer)]
    clients = [client_of(unit) for unit in units]
    for unit in units:
        assign_release(shop.engineer, unit, release)
    for_all, for_newer = sign_again(shop, release), sign_again(shop, release, model=newer)
    first, second, third = (each.signing_key.public_hex for each in (release, for_all, for_newer))

    def key_for(client, **question):
        (update,) = offered(client, **question)
        image = client.get(update["path"]).content
        assert is_signed_by(update["public_key"], bytes.fromhex(update["signature"]), image)
        return update["public_key"]

    assert [key_for(client) for client in clients] == [first, third]
    assert key_for(clients[0], public_key=second.upper()) == second
    revoke_signing_key(shop.engineer, shop.signing_key)
    amending.withdraw_signature(shop.engineer, for_newer, "For another board")
    assert [key_for(client) for client in clients] == [second, second]
    assert offered(clients[0], public_key=first) == []
    with pytest.raises(RefusedError, match="None of the clinic's keys"):
        amending.add_signature(shop.engineer, release, signature=bytes(64), reason="Wrong file")


def test_an_approval_and_an_assignment_can_be_taken_back(shop):
    unit, release, boot = shop.unit("AB-1"), shop.release("1"), shop.release("1", "boot")
    client = client_of(unit)
    for each in (release, boot):
        assign_release(shop.engineer, unit, each)

    amending.withdraw_approval(shop.engineer, release, "Not tested yet")
    assert [update["slot"] for update in offered(client)] == ["boot"]
    amending.cancel_assignment(shop.engineer, unit, boot, "Wrong unit")
    assert offered(client) == []


def test_a_recall_opened_in_error_is_undone_but_for_its_alerts(shop, patient):
    release, held, spare = shop.release("1"), shop.unit("AB-1"), shop.unit("AB-2")
    shop.lend(held, patient, days=1)
    recording = shop.streamed(held, patient, release)
    shop.signed(recording)
    recall = shop.recall(release=release)
    meanwhile, revision = shop.streamed(held, patient, release), revision_of(recording)
    assert fresh(recording).awaits_review

    withdraw_recall(shop.engineer, recall, "Wrong release")

    later = shop.streamed(held, patient, release)
    assert [doubts_about(each) for each in (recording, meanwhile, later)] == [[], [], []]
    assert not flags_in_force().exists()
    assert (fresh(recording).awaits_review, fresh(meanwhile).awaits_review) == (False, True)
    assert revision_of(recording) > revision
    assert fresh(release).can_be_installed
    assert list(lendable(shop.clinic)) == [spare]
    assert Alert.objects.open().count() == Alert.objects.count() == 2
    with pytest.raises(ConflictError, match="already"):
        withdraw_recall(shop.engineer, recall, "Again")


@pytest.mark.parametrize("since", ["another recall", "a doubt", "a mark"])
def test_a_report_stays_on_the_worklist_if_anything_else_has_touched_it(shop, patient, recording, since):
    shop.signed(recording)
    Report._base_manager.filter(recording=recording).update(analysis=recording.analysis)
    recall = shop.recall(model=shop.model, takes_unknown_units=True)
    if since == "another recall":
        shop.recall(model=shop.model, takes_unknown_units=True)
    elif since == "a doubt":
        flag(recording, "loan:1", Message("Whose?"))
    else:
        Mark.objects.create(
            recording=recording,
            analysis=recording.analysis,
            author=shop.doctor,
            kind="noise",
            start_s=0,
            end_s=5,
        )

    withdraw_recall(shop.engineer, recall, "In error")

    assert fresh(recording).awaits_review


def test_a_unit_cleared_in_error_is_recalled_again_with_what_it_has_recorded_since(shop, patient):
    unit, release = shop.unit("AB-1"), shop.release("1")
    recall = shop.recall(model=shop.model)
    close_item(shop.engineer, recall, unit, Outcome.UNAFFECTED, "Looked at")
    shop.lend(unit, patient)
    recording, item = shop.streamed(unit, patient, release), recall.items.get()
    assert doubts_about(recording) == []

    reopen_item(shop.engineer, item, "That was AB-11")

    assert [each.cause for each in doubts_about(recording)] == [recall.cause]
    assert [each.cause for each in doubts_about(shop.streamed(unit, patient, release))] == [recall.cause]
    assert Alert.objects.open().get().patient == patient
    with pytest.raises(ConflictError):
        reopen_item(shop.engineer, item, "Again")
