"""The hardware that Shatnyi (2021) describes, in sections 2.3.1, 3.2, 3.4.1 and 4.1.

These are bench prototypes for adult ECG. The source states no patient isolation, gain or noise for any, so all are
for the bench only, and what it does not state is left empty.
"""

from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.clinics.models import Clinic
from devices.registry.models.hardware import Component, HardwareModel, Purpose
from devices.registry.models.hardware import ComponentKind as Kind
from devices.registry.registering import save_model


@dataclass(frozen=True)
class Part:
    slot: str
    kind: Kind
    part_number: str = ""
    clock_mhz: float | None = None


@dataclass(frozen=True)
class Entry:
    code: str
    name: Any
    parts: tuple[Part, ...]
    notes: Any
    purpose: Purpose = Purpose.SENSOR
    maker: str = ""
    links: str = ""
    power: str = ""


CATALOGUE = (
    Entry(
        "cardiograph",
        _("Prototype cardiograph"),
        (Part("adc", Kind.ADC),),
        _(
            "A 12-bit ADC at up to 500 Hz; no part is named. Across ±5 mV a count is 2.4 µV, too coarse for a fetus."
        ),
    ),
    Entry(
        "control-unit",
        _("Control unit"),
        (Part("mcu", Kind.MCU, clock_mhz=0.4), Part("radio", Kind.RADIO)),
        _(
            "One analogue input and a 220 V control output, with no patient isolation. Never connect it to a person."
        ),
        links="RS-232, 9600 bit/s",
        power="5 V DC",
    ),
    Entry(
        "concentrator",
        _("Data concentrator"),
        (
            Part("mcu1", Kind.MCU, "PIC18F4620", 40),
            Part("mcu2", Kind.MCU, "PIC18F4620", 40),
            Part("radio", Kind.RADIO),
        ),
        _(
            "Collects from up to 128 control units by radio. It was only simulated; the clock is its test board's."
        ),
        purpose=Purpose.CONCENTRATOR,
        links="RS-232",
    ),
    Entry(
        "cyclone-iii",
        _("Cyclone III sorting board"),
        (Part("fpga", Kind.FPGA, "EP3C16Q240"), Part("adc", Kind.ADC)),
        _(
            "Sorts and selects samples from an external ADC on an 8-bit bus. Built in Quartus II; no rate is stated."
        ),
        maker="Altera",
        links="RS-232",
    ),
    Entry(
        "sbrio-9637",
        _("sbRIO-9637 test bed"),
        (Part("fpga", Kind.FPGA, clock_mhz=40),),
        _("A LabVIEW test bed for the parallel memory of a Fuzzy ART network."),
        maker="National Instruments",
    ),
    Entry(
        "analogue-blocks",
        _("Analogue arithmetic blocks"),
        (Part("amplifier", Kind.OTHER, "AD626"),),
        _("Absolute value, division and summation. They are not an ECG front end."),
    ),
)


def add_from_catalogue(engineer: User, clinic: Clinic, entry: Entry) -> HardwareModel:
    model = HardwareModel(
        clinic=clinic,
        catalogue_code=entry.code,
        name=str(entry.name),
        revision="2021",
        maker=entry.maker,
        purpose=entry.purpose,
        links=entry.links,
        power=entry.power,
        notes=str(entry.notes),
        is_bench_only=True,
    )
    save_model(engineer, model, [Component(**vars(part)) for part in entry.parts], seen_version=0)
    return model
