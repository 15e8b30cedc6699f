from devices.registry.models.hardware import Component, HardwareModel, Profile
from devices.registry.models.imports import SheetImport
from devices.registry.models.units import Calibration, FirmwareReport, Loan, Provenance, Unit, UnitEvent

__all__ = [
    "Calibration",
    "Component",
    "FirmwareReport",
    "HardwareModel",
    "Loan",
    "Profile",
    "Provenance",
    "SheetImport",
    "Unit",
    "UnitEvent",
]
