import hashlib

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.test import Client

from backend.base.errors import RefusedError
from devices.firmware.releases import assign_release, revoke_signing_key
from devices.firmware.signatures import is_signed_by, read_public_key
from devices.registry.keys import issue_key, revoke_key


def client_of(unit):
    return Client(headers={"Authorization": f"Bearer {issue_key(None, unit)}"})


def ask(client, *running, **body):
    firmware = [{"slot": r.slot, "version": r.version, "sha256": r.sha256} for r in running]
    return client.post(
        "/api/v1/firmware/updates/", {"firmware": firmware, **body}, content_type="application/json"
    )


def test_a_public_key_is_read_in_each_usual_form():
    key = Ed25519PrivateKey.generate().public_key()
    pem = key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    ssh = key.public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)

    forms = (pem.decode(), ssh.decode(), key.public_bytes_raw().hex().upper())
    assert set(map(read_public_key, forms)) == {key.public_bytes_raw()}
    with pytest.raises(RefusedError, match="not an Ed25519"):
        read_public_key("ключ")


def test_an_image_needs_a_signature_of_these_bytes_by_a_trusted_key(shop):
    stranger = Ed25519PrivateKey.generate()
    for given in ({"image": b"changed"}, {"image": b"x", "signature": stranger.sign(b"x")}):
        with pytest.raises(RefusedError, match="None of the clinic's keys"):
            shop.release("1", **given)
    revoke_signing_key(shop.engineer, shop.signing_key)
    with pytest.raises(RefusedError, match="None of the clinic's keys"):
        shop.release("1")


def test_only_an_approved_release_for_its_hardware_and_companions_is_assigned(shop):
    unit, bitstream = shop.unit("AB-1"), shop.release("7", "fpga")
    needy = shop.release("3", companions=[bitstream])
    unfit = {
        "approved": shop.release("1", approved=False),
        "not for": shop.release("2", hardware=[shop.hardware("C")]),
    }
    for why, release in (unfit | {"beside fpga 7": needy}).items():
        with pytest.raises(RefusedError, match=why):
            assign_release(shop.engineer, unit, release)
    for release in (bitstream, needy):
        assign_release(shop.engineer, unit, release)

    assert [update["slot"] for update in ask(client_of(unit)).json()["updates"]] == ["fpga", "mcu"]


def test_a_unit_asks_downloads_resumes_and_reports_its_update(shop):
    unit, old, new = shop.unit("AB-1"), shop.release("1"), shop.release("2")
    client = client_of(unit)
    assign_release(shop.engineer, unit, new)

    (update,) = ask(client, old).json()["updates"]
    image = client.get(update["path"], headers={"Accept": "application/octet-stream"}).content
    rest = client.get(update["path"], headers={"Range": "bytes=5-"})

    assert hashlib.sha256(image).hexdigest() == update["sha256"] == new.sha256
    assert is_signed_by(shop.signing_key.public_hex, bytes.fromhex(update["signature"]), image)
    assert (rest.status_code, rest.content) == (206, image[5:])
    assert client.get(update["path"], headers={"Range": "bytes=500-"}).status_code == 416
    assert ask(client, new).json() == ask(client, new).json() == {"updates": []}
    assert [r.firmware["mcu"]["version"] for r in unit.firmware_reports.order_by("created_at")] == ["1", "2"]


@pytest.mark.parametrize("why", ["recalled", "distrusted"])
def test_a_release_that_is_no_longer_sound_is_neither_offered_nor_sent(shop, why):
    unit, release = shop.unit("AB-1"), shop.release("1")
    client = client_of(unit)
    assign_release(shop.engineer, unit, release)
    (update,) = ask(client).json()["updates"]

    shop.recall(release=release) if why == "recalled" else revoke_signing_key(shop.engineer, shop.signing_key)

    assert ask(client).json() == {"updates": []}
    assert client.get(update["path"]).status_code == 404


def test_a_key_opens_only_its_own_units_firmware(shop):
    hub, other, release = shop.hub(), shop.unit("AB-2"), shop.release("1")
    assign_release(shop.engineer, shop.unit("AB-1", concentrator=hub, bus_address=1), release)
    client, stranger = client_of(hub), client_of(other)

    (update,) = ask(client, serial="ab-1").json()["updates"]

    assert (client.get(update["path"]).status_code, stranger.get(update["path"]).status_code) == (200, 404)
    assert ask(stranger, serial="AB-1").status_code == 403
    assert client.get("/api/v1/recordings/").status_code == 401
    assert ask(client, serial="x" * 20_000).status_code == 413
    assert ask(client, firmware=[{"slot": "mcu", "version": "1", "sha256": "zz"}]).status_code == 400
    revoke_key(None, hub)
    assert ask(client).status_code == 401
