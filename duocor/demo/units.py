"""The demo's fleet. Its maker and its products are invented, and its images are a line of text."""

from datetime import timedelta

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.utils import timezone

from backend.accounts.models import User
from backend.clinics.models import Clinic
from backend.patients.models import Patient
from devices.firmware import releases
from devices.firmware.models import Release, ReleaseKind
from devices.registry import servicing
from devices.registry.catalogue import CATALOGUE, add_from_catalogue
from devices.registry.contact import firmware_set
from devices.registry.keys import issue_key
from devices.registry.loans import lend, take_back
from devices.registry.models import Component, FirmwareReport, HardwareModel, Profile, Unit
from devices.registry.models.hardware import ComponentKind, Isolation, Purpose
from devices.registry.registering import add_profile, register_unit, save_model
from devices.simulator.unit import IMAGE
from processing.protocol.messages import Firmware, Lead

MAKER = "Example Medical"
LENT_FOR = timedelta(weeks=4)
FOUR_LEADS = [Lead(f"abd{n}", "abdominal", "uV", 1000, 0.05, adc_bits=24) for n in range(1, 5)]
TWO_LEADS = [Lead(f"abd{n}", "abdominal", "uV", 250, 2.4, adc_bits=12) for n in range(1, 3)]
# Serial, holder, revision, MCU version, hours since its last contact, battery, drift in seconds, signal loss.
SENSORS = (
    ("AB4-0101", "patient", "B", "1.0", 1, 82, 1, 0.02),
    ("AB4-0102", "other_patient", "B", "1.0", 1, 64, -2, 0.24),
    ("AB4-0103", "growth_restricted", "B", "1.0", 1, 91, 0, 0.01),
    ("AB4-0104", "severe_pressure", "B", "1.0", 25, 17, 3, 0.04),
    ("AB4-0105", "silent", "B", "1.0", 121, 9, 4, 0.06),
    ("AB4-0106", "unreadable", "B", "1.0", 1, 73, 0, 0.03),
    ("AB4-0107", "routine", "B", "1.0", 2, 55, 1, 0.02),
    ("AB4-0108", "", "B", "1.0", 50, 100, 0, 0.0),
    ("AB4-0109", "", "B", "1.0", 51, 100, 0, 0.0),
    ("AB4-0110", "", "B", "1.0", 52, 98, 0, 0.0),
    ("AB4-0111", "delivered", "B", "1.0", 70, 41, 2, 0.05),
    ("AB4-0041", "twins", "A", "0.9", 26, 60, 94, 0.08),
    ("AB4-0042", "asking", "A", "0.9", 24, 77, 12, 0.03),
    ("AB4-0043", "", "A", "0.9", 200, 35, 8, 0.41),
)


class _FleetBuilder:
    def __init__(self, engineer: User, clinic: Clinic) -> None:
        self.engineer, self.clinic, self.signer = engineer, clinic, Ed25519PrivateKey.generate()
        public_key = self.signer.public_key().public_bytes_raw().hex()
        releases.add_signing_key(engineer, clinic, name=MAKER, public_key=public_key)

    def model(
        self, name: str, revision: str, purpose: Purpose, *parts: tuple[str, str, float | None]
    ) -> HardwareModel:
        model = HardwareModel(clinic=self.clinic, maker=MAKER, name=name, revision=revision, purpose=purpose)
        model.is_bench_only = False
        model.isolation = Isolation.NONE if purpose == Purpose.CONCENTRATOR else Isolation.BF
        components = [
            Component(slot=kind, kind=kind, part_number=part, clock_mhz=mhz) for kind, part, mhz in parts
        ]
        save_model(self.engineer, model, components, seen_version=0)
        return model

    def profile(self, name: str, leads: list[Lead]) -> Profile:
        profile = Profile(
            clinic=self.clinic, name=name, electrodes="Around the navel; reference above the pubis"
        )
        add_profile(self.engineer, profile, leads)
        return profile

    def release(
        self, kind: ReleaseKind, slot: str, version: str, hardware: list[HardwareModel], image: bytes = b""
    ) -> Release:
        image = image or f"Demo image {slot} {version}".encode()
        toolchain = "Yosys, nextpnr" if kind == ReleaseKind.BITSTREAM else "arm-none-eabi-gcc 14.2"
        release = Release(clinic=self.clinic, kind=kind, slot=slot, version=version, toolchain=toolchain)
        return releases.add_release(
            self.engineer, release, image=image, signature=self.signer.sign(image), hardware=hardware
        )

    def unit(self, serial: str, model: HardwareModel, **fields: object) -> Unit:
        return register_unit(self.engineer, Unit(clinic=self.clinic, serial=serial, model=model, **fields))


def create_fleet(engineer: User, doctor: User, patients: dict[str, Patient]) -> str:
    """Return the key of the four-lead unit that ``patients["patient"]`` holds."""
    shop, now = _FleetBuilder(engineer, patients["patient"].clinic), timezone.now()
    parts = [(ComponentKind.MCU, "nRF52840", 64), (ComponentKind.ADC, "ADS1299-4", None)]
    models = {
        "A": shop.model("Abdo 4", "A", Purpose.SENSOR, *parts, (ComponentKind.FPGA, "iCE40UP5K", 24)),
        "B": shop.model("Abdo 4", "B", Purpose.SENSOR, *parts, (ComponentKind.RADIO, "ESP32-C3", 160)),
    }
    profile = shop.profile("4 leads, 1 kHz", FOUR_LEADS)
    mcu = {
        "0.9": shop.release(ReleaseKind.MCU, "mcu", "0.9", list(models.values())),
        "1.0": shop.release(
            ReleaseKind.MCU, "mcu", "1.0", list(models.values()), IMAGE
        ),  # The simulator's own.
    }
    bitstream = shop.release(ReleaseKind.BITSTREAM, "fpga", "2.3", [models["A"]])
    for release in (*mcu.values(), bitstream):
        releases.approve_release(engineer, release)
    shop.release(ReleaseKind.MCU, "mcu", "1.1-rc1", [models["B"]])

    keys, units = {}, {}
    for number, (serial, holder, revision, version, hours, battery, drift_s, loss) in enumerate(SENSORS):
        unit = units[serial] = shop.unit(serial, models[revision], profile=profile)
        keys[serial] = issue_key(engineer, unit)
        done_on = timezone.localdate() - timedelta(days=60 + 22 * number)
        measured = {"gain_error_percent": 0.1 + number / 50, "offset_uv": 2 - number / 4, "noise_uv": 0.3}
        servicing.calibrate(engineer, unit, done_on=done_on, due_on=done_on + timedelta(days=365), **measured)
        running = [mcu[version], bitstream] if revision == "A" else [mcu[version]]
        for release in [mcu["1.0"], *running[1:]]:
            releases.assign_release(engineer, unit, release)
        images = [Firmware(bytes.fromhex(each.sha256), each.slot, each.version) for each in running]
        FirmwareReport.objects.create(unit=unit, firmware=firmware_set(images), created_at=now - LENT_FOR)
        heard_at = now - timedelta(hours=hours, minutes=7 * number)
        Unit.objects.filter(pk=unit.pk).update(
            last_contact_at=heard_at,
            firmware_reported_at=heard_at,
            reported_firmware=firmware_set(images),
            battery_percent=battery,
            clock_offset_s=drift_s,
            signal_loss=loss,
        )
        if holder:
            loan = lend(doctor, patients[holder], unit, starts_at=now - LENT_FOR)
            if holder == "delivered":
                take_back(doctor, loan)
    servicing.fail_test(engineer, units["AB4-0043"], "Lead 3 is intermittent at the connector.")

    hub = shop.unit("HUB-01", shop.model("Ward hub", "1", Purpose.CONCENTRATOR))
    issue_key(engineer, hub)
    cuff = shop.model("Cuff 1", "C", Purpose.CUFF)
    for address in (1, 2):
        shop.unit(f"BP-020{address}", cuff, concentrator=hub, bus_address=address)
    prototype = add_from_catalogue(engineer, shop.clinic, CATALOGUE[0])
    shop.unit("BENCH-1", prototype, profile=shop.profile("2 leads, 250 Hz", TWO_LEADS))
    return keys["AB4-0101"]
