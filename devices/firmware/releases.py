"""Takes signed images in, approves them, and says which unit should run which."""

import hashlib
import logging
from collections.abc import Sequence

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, TooLargeError, UnavailableError
from backend.clinics.models import Clinic
from backend.patients.permissions import Action, require
from devices.firmware.models import Assignment, Release, ReleaseState, SigningKey
from devices.firmware.signatures import is_signed_by, read_public_key, read_signature
from devices.registry.history import note
from devices.registry.models import HardwareModel, Unit
from devices.registry.models.units import EventKind

# Ed25519 needs the whole image in memory. A large FPGA's bitstream is a few tens of megabytes.
MAX_IMAGE_BYTES = 64 * 2**20
logger = logging.getLogger(__name__)


@transaction.atomic
def add_signing_key(engineer: User, clinic: Clinic, *, name: str, public_key: str) -> SigningKey:
    require(engineer, Action.MANAGE_FIRMWARE, clinic)
    public_hex = read_public_key(public_key).hex()
    key, is_new = SigningKey.objects.get_or_create(
        clinic=clinic, public_hex=public_hex, defaults={"name": name}
    )
    if not is_new:
        raise ConflictError(_("This key is listed already, as “%(name)s”.") % {"name": key.name})
    log.record(engineer, "signing_key.added", key)
    return key


@transaction.atomic
def revoke_signing_key(engineer: User, key: SigningKey) -> None:
    """What only it signed is no longer approved, assigned or sent. Units that run it are for a recall to reach."""
    require(engineer, Action.MANAGE_FIRMWARE, key.clinic)
    if SigningKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now()):
        log.record(engineer, "signing_key.revoked", key)


def check_image_size(size_bytes: int) -> None:
    if size_bytes > MAX_IMAGE_BYTES:
        raise TooLargeError(
            _("An image may have at most %(limit)d MiB.") % {"limit": MAX_IMAGE_BYTES // 2**20}
        )


def signer_of(clinic: Clinic, signature: bytes, image: bytes) -> SigningKey:
    for key in SigningKey.objects.filter(clinic=clinic, revoked_at=None):
        if is_signed_by(key.public_hex, signature, image):
            return key
    raise RefusedError(
        _("None of the clinic's keys made this signature for this image. Check both files, and the keys.")
    )


def check_place(release: Release, hardware: Sequence[HardwareModel], companions: Sequence[Release]) -> None:
    """Call this with the clinic's lock."""
    if any(companion.slot == release.slot or companion == release for companion in companions):
        raise RefusedError(_("A companion release must be for another slot."))
    others = Release.objects.filter(clinic=release.clinic, slot=release.slot).exclude(pk=release.pk)
    if others.filter(version__iexact=release.version, hardware__in=hardware).exists():
        raise ConflictError(
            _("Another image for this hardware is called %(release)s.") % {"release": release}
        )


def add_release(
    engineer: User,
    release: Release,
    *,
    image: bytes,
    signature: bytes,
    hardware: Sequence[HardwareModel],
    companions: Sequence[Release] = (),
) -> Release:
    """``release`` is unsaved, and has its clinic and what a person types. It begins under test."""
    require(engineer, Action.MANAGE_FIRMWARE, release.clinic)
    check_image_size(len(image))
    signature = read_signature(signature)
    signer = signer_of(release.clinic, signature, image)
    release.slot, release.added_by = release.slot.casefold(), engineer
    release.sha256, release.size_bytes = hashlib.sha256(image).hexdigest(), len(image)
    release.signature_hex, release.signing_key = signature.hex(), signer
    try:
        default_storage.save(release.image_key, ContentFile(image))
    except OSError as error:
        logger.exception("A firmware image could not be stored")
        raise UnavailableError(_("The server could not store the image. Try again later.")) from error
    try:
        _register(engineer, release, hardware, companions)
    except RefusedError:
        default_storage.delete(release.image_key)
        raise
    return release


@transaction.atomic
def _register(
    engineer: User, release: Release, hardware: Sequence[HardwareModel], companions: Sequence[Release]
) -> None:
    known = Release.objects.filter(clinic=release.clinic.lock())
    if same := known.filter(sha256=release.sha256).first():
        raise ConflictError(_("This image is released already, as %(release)s.") % {"release": same})
    check_place(release, hardware, companions)
    release.save(force_insert=True)
    release.hardware.set(hardware)
    release.companions.set(companions)
    log.record(engineer, "release.added", release, sha256=release.sha256)


@transaction.atomic
def approve_release(engineer: User, release: Release) -> None:
    require(engineer, Action.MANAGE_FIRMWARE, release.clinic)
    release = Release.objects.select_for_update(no_key=True).get(pk=release.pk)
    if release.state != ReleaseState.TEST:
        raise ConflictError(_("Only a release that is under test can be approved."))
    if not release.is_trusted:
        raise RefusedError(_("The key that signed this release has been revoked."))
    release.state, release.approved_by, release.approved_at = ReleaseState.APPROVED, engineer, timezone.now()
    release.save(update_fields=["state", "approved_by", "approved_at"])
    log.record(engineer, "release.approved", release)


@transaction.atomic
def assign_release(engineer: User, unit: Unit, release: Release) -> None:
    """From now on the unit is expected to run it, and is offered it when it asks."""
    require(engineer, Action.MANAGE_FIRMWARE, unit.clinic)
    unit = unit.lock_in_service()
    release = Release.objects.get(pk=release.pk)
    if not release.can_be_installed:
        raise RefusedError(_("Only an approved release with a trusted signature can be assigned."))
    if not release.hardware.contains(unit.model):
        raise RefusedError(_("%(release)s is not for %(model)s.") % {"release": release, "model": unit.model})
    if release.signature_for(unit.model) is None:
        raise RefusedError(_("Only an approved release with a trusted signature can be assigned."))
    current = unit.assignments.filter(ended_at=None)
    expected = {each.slot: each.release for each in current.select_related("release")}
    if expected.get(release.slot) == release:
        return
    _check_companions(unit, release, expected)
    now = timezone.now()
    current.filter(slot=release.slot).update(ended_at=now)
    Assignment.objects.create(unit=unit, slot=release.slot, release=release, created_at=now)
    note(engineer, [unit], EventKind.EXPECTED, str(release))


def _check_companions(unit: Unit, release: Release, expected: dict[str, Release]) -> None:
    """Only the new release is asked: an older one cannot name companions that came after it."""
    hashes = {image["sha256"] for slot, image in unit.reported_firmware.items() if slot not in expected}
    hashes |= {other.sha256 for other in expected.values()}
    companions = list(release.companions.all())
    met = {companion.slot for companion in companions if companion.sha256 in hashes}
    if unmet := [str(companion) for companion in companions if companion.slot not in met]:
        raise RefusedError(
            _("%(release)s works only beside %(companions)s.")
            % {"release": release, "companions": ", ".join(unmet)}
        )


def read_image(release: Release) -> bytes:
    try:
        with default_storage.open(release.image_key) as file:
            image = file.read()
    except FileNotFoundError:
        image = b""
    if hashlib.sha256(image).hexdigest() != release.sha256:
        logger.error("The stored image of release %s is damaged", release.pk)
        raise UnavailableError(_("The stored image is damaged: it differs from the one that was signed."))
    return image
