"""An engineer's bench, for tests."""

from datetime import timedelta
from uuid import uuid4

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.utils import timezone

from backend.clinics.models import MemberRole
from backend.recordings.models import Recording
from backend.recordings.source import in_force
from backend.reports.models import Report
from devices.firmware import reach, releases
from devices.firmware.models import Recall, Release
from devices.firmware.recalls import open_recall
from devices.registry.contact import note_contact
from devices.registry.loans import lend
from devices.registry.models import HardwareModel, Unit
from devices.registry.provenance import stamp
from devices.registry.registering import register_unit
from processing.protocol.messages import Firmware, Hello, Lead
from processing.protocol.opening import Opening
from tests.cast import member

LEADS = [Lead(f"abd{n}", "abdominal", "uV", 1000, 0.1) for n in range(4)]


def ago(**span):
    return timezone.now() - timedelta(**span)


def fresh(row):
    return type(row).objects.get(pk=row.pk)


def images(*running):
    return [Firmware(bytes.fromhex(release.sha256), release.slot, release.version) for release in running]


def flags(recording):
    return [flag.why for flag in recording.source_flags.all()]


def doubts_about(recording):
    return in_force(recording.source_flags.all())


class Shop:
    def __init__(self, clinic, engineer, doctor):
        self.clinic, self.engineer, self.doctor = clinic, engineer, doctor
        self.model = self.hardware("B")
        self.signer = Ed25519PrivateKey.generate()
        public_key = self.signer.public_key().public_bytes_raw().hex()
        self.signing_key = releases.add_signing_key(engineer, clinic, name="Maker", public_key=public_key)

    def hardware(self, revision, **fields):
        fields = {"name": "Abdo 4", "is_bench_only": False, "isolation": "bf", **fields}
        return HardwareModel.objects.create(clinic=self.clinic, revision=revision, **fields)

    def hub(self, serial="HUB-1"):
        return self.unit(serial, model=self.hardware(serial, name="Hub", purpose="concentrator"))

    def unit(self, serial, **fields):
        return register_unit(
            self.engineer, Unit(clinic=self.clinic, serial=serial, **{"model": self.model, **fields})
        )

    def lend(self, unit, patient, **span):
        return lend(self.doctor, patient, unit, starts_at=ago(**span) if span else None)

    def release(self, version, slot="mcu", *, approved=True, **given):
        image = f"image of {slot} {version}".encode()
        release = Release(clinic=self.clinic, slot=slot, kind="mcu", version=version, toolchain="gcc")
        given = {"image": image, "signature": self.signer.sign(image), "hardware": [self.model], **given}
        releases.add_release(self.engineer, release, **given)
        if approved:
            releases.approve_release(self.engineer, release)
        return fresh(release)

    def streamed(self, unit, patient, *running, leads=LEADS, at=None):
        """A recording as ingest leaves it, without its samples."""
        opening = Opening(Hello(), images(*running), leads)
        note_contact(unit, reported_firmware=opening.firmware)
        at = at or timezone.now()
        recording = Recording.objects.create(
            patient=patient, sha256=uuid4().hex, is_streamed=True, captured_at=at
        )
        stamp(recording, unit, captured_at=at, profile=opening, reported_firmware=opening.firmware)
        return recording

    def signed(self, recording):
        """A report without its PDF, which takes a while to make."""
        patient = recording.patient
        Recording.objects.filter(pk=recording.pk).update(awaits_review=False)
        return Report.objects.create(
            recording=recording,
            signed_by=self.doctor,
            patient=patient,
            patient_name=patient.name,
            patient_born_on=patient.born_on,
        )

    def draft(self, **scope):
        return Recall(clinic=self.clinic, title="Dropped samples", reason="Beats can be missed.", **scope)

    def recall(self, **scope):
        recall = self.draft(**scope)
        return open_recall(self.engineer, recall, seen_digest=reach.preview(recall).digest)


@pytest.fixture
def shop(clinic, doctor):
    return Shop(clinic, member(clinic, MemberRole.ENGINEER, "Taras Bondar"), doctor)
