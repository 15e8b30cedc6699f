"""The Patient, and the Devices that made her recordings."""

import hashlib
import json
from collections.abc import Iterator
from functools import partial

from django.db.models import F, QuerySet

from backend.accounts.models import User
from backend.fhir.codes import Json
from backend.fhir.entries import TIMELESS, Entry, Source, identifier
from backend.patients.models import Patient
from backend.recordings.models import Recording


def _rows(user: User) -> QuerySet:
    return Patient.objects.visible_to(user).select_related("clinic").annotate(key=F("pk"), at=TIMELESS)


def _patient(patient: Patient) -> Json:
    """Her name is kept as one text, and splitting it would be a guess."""
    return {
        "identifier": [identifier(patient.pk)],
        "name": [{"text": patient.name}],
        "telecom": patient.phone and [{"system": "phone", "value": patient.phone}],
        "address": [{"text": patient.address}],
        "birthDate": patient.born_on.isoformat(),
        "generalPractitioner": [{"display": doctor.name} for doctor in patient.clinicians()],
        "managingOrganization": {"display": patient.clinic.name},
    }


def _patients(patient: Patient) -> list[Entry]:
    return [Entry("Patient", str(patient.pk), patient, partial(_patient, patient))]


def _unit_of(source: Json) -> Json:
    firmware = sorted(source["firmware"].items())
    return {
        "serialNumber": source["serial"],
        "deviceName": [{"name": source["model"], "type": "model-name"}],
        "version": [
            {"type": {"text": slot}, "value": image["version"].strip() or image["sha256"]}
            for slot, image in firmware
        ],
    }


def _device_id(patient_id: object, unit: Json) -> str:
    """A unit is another Device with other firmware or another patient: none tells who else held it."""
    return f"{patient_id}-{hashlib.sha256(json.dumps(unit, sort_keys=True).encode()).hexdigest()[:16]}"


def device_of(recording: Recording) -> Json | None:
    """Return a reference, unless the unit is unknown or the one that was first presumed is now in doubt."""
    source = recording.source or {}
    if "serial" not in source or any(flag.cause.startswith("unit:") for flag in recording.source_flags.all()):
        return None
    return {"reference": f"Device/{_device_id(recording.patient_id, _unit_of(source))}"}


def _devices(patient: Patient) -> Iterator[Entry]:
    # A recording that was moved to her names the unit of the woman whom it was first filed under.
    trusted = patient.recordings.counted().exclude(source_flags__cause__startswith="unit:")
    sources = trusted.values_list("source", flat=True).distinct()
    units = [_unit_of(source) for source in sources if source and "serial" in source]
    for device_id, unit in {_device_id(patient.pk, unit): unit for unit in units}.items():
        yield Entry(
            "Device", device_id, patient, partial(dict, unit, patient={"reference": f"Patient/{patient.pk}"})
        )


PATIENTS = Source("Patient", Patient, _rows, _patients, "patient.read", patient_path="pk")
DEVICES = Source("Device", Patient, _rows, _devices, "device.read", patient_path="pk")
