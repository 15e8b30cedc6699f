"""Writes down, once, what made a recording, and flags what a doctor should know of it. Nothing is refused here."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from backend.recordings.models import Recording
from backend.recordings.source import flag
from devices.firmware.reach import UNIT_UNKNOWN
from devices.firmware.recalls import flag_if_recalled
from devices.firmware.status import ReleaseIndex
from devices.registry.contact import FirmwareSet, firmware_set
from devices.registry.fitness import weaknesses_of
from devices.registry.models import Calibration, Loan, Profile, Provenance, Unit
from devices.registry.models.hardware import Purpose
from processing.messages import Message
from processing.protocol.messages import Firmware, Lead
from processing.protocol.opening import Opening

MEASURED = ("gain_error_percent", "offset_uv", "noise_uv", "rate_error_ppm")


@dataclass(frozen=True)
class _Setup:
    """A unit as it stood at one moment."""

    unit: Unit
    at: datetime
    firmware: FirmwareSet
    profile: Profile | None
    leads: Sequence[Lead]
    other_firmware: FirmwareSet
    """What it may have installed without saying so."""

    @property
    def calibration(self) -> Calibration | None:
        return self.unit.calibrations.filter(
            withdrawn_at=None, done_on__lte=self.at.astimezone(self.unit.clinic.zone).date()
        ).first()


def stamp(
    recording: Recording,
    unit: Unit,
    *,
    captured_at: datetime | None,
    profile: Opening,
    reported_firmware: Sequence[Firmware],
) -> None:
    """Call this in the transaction that saves a unit's new recording. ``profile`` is the stream's opening."""
    if recording.source is not None:
        return
    unit = Unit.objects.select_related("clinic", "model", "profile", "concentrator").get(pk=unit.pk)
    captured_at = captured_at or recording.created_at
    registered = _registered_profile(unit, profile)
    setup = _Setup(unit, captured_at, firmware_set(reported_firmware), registered, profile.leads, {})
    _write_source(recording, {"known_by": "stream", **_snapshot(setup)})
    _link(recording, setup)
    if unit.concentrator:  # The signal passed through it, so its recall must find the recording too.
        _index(recording, _assumed(unit.concentrator, captured_at))
    flag_if_recalled(recording, [unit, unit.concentrator] if unit.concentrator else [unit])


def link_upload(recording: Recording) -> None:
    """Link a file to the unit that its patient held when it was made.

    It is asked again after a move or a change to her loans. The source stays, and a flag tells what is new.
    """
    patient, at = recording.patient.lock(), recording.taken_at
    loans = Loan.objects.filter(patient=patient, unit__model__purpose=Purpose.SENSOR).running_at(at)
    held = [loan.unit for loan in loans.select_related("unit__clinic", "unit__model", "unit__profile")]
    linked = set(recording.provenances.values_list("unit", flat=True))
    setups = [_assumed(unit, at) for unit in held if unit.pk not in linked]
    serials = ", ".join(sorted(unit.serial for unit in held))
    if recording.source is None:
        is_known = len(setups) == 1
        _write_source(
            recording, {"known_by": "loan", **_snapshot(setups[0])} if is_known else {"known_by": "nothing"}
        )
        if len(held) > 1:
            flag(recording, "unit:several", Message("She held several units: %(serials)s.", serials=serials))
    elif setups:
        reason = Message("It is now presumed to come from %(serials)s, which she held then.", serials=serials)
        flag(recording, f"unit:{setups[0].unit.pk}", reason)
    elif linked and not held:
        flag(
            recording,
            UNIT_UNKNOWN,
            Message("Unit unknown: she did not hold the unit that was first presumed."),
        )
    for setup in setups:
        _link(recording, setup)
    flag_if_recalled(recording, held)


def _write_source(recording: Recording, source: dict[str, Any]) -> None:
    Recording.objects.filter(pk=recording.pk, source__isnull=True).update(source=source)
    recording.source = source


def _registered_profile(unit: Unit, opening: Opening) -> Profile | None:
    """Return the profile that the unit names, or else the one that it is set to, if its leads bear that out."""
    named = Profile.objects.filter(
        clinic=unit.clinic_id, withdrawn_at=None, name__iexact=opening.hello.profile
    ).first()
    profile = named or unit.profile

    def shape(leads: Sequence[Lead]) -> list[tuple[str, float]]:
        return [(lead.role, lead.rate_hz) for lead in leads]

    return profile if profile and shape(profile.leads) == shape(opening.leads) else None


def _assumed(unit: Unit, at: datetime) -> _Setup:
    report = unit.firmware_reports.filter(created_at__lte=at).order_by("created_at").last()
    assigned = unit.assignments.filter(created_at__lte=at).exclude(ended_at__lte=at).select_related("release")
    expected = {
        each.slot: {"version": each.release.version, "sha256": each.release.sha256} for each in assigned
    }
    firmware = expected | (report.firmware if report else {})
    return _Setup(unit, at, firmware, unit.profile, unit.profile.leads if unit.profile else [], expected)


def _snapshot(setup: _Setup) -> dict[str, Any]:
    calibration = setup.calibration
    return {
        "serial": setup.unit.serial,
        "model": str(setup.unit.model),
        "firmware": setup.firmware,
        "profile": setup.profile and setup.profile.name,
        "leads": [asdict(lead) for lead in setup.leads],
        "calibration": calibration
        and {
            "done_on": calibration.done_on.isoformat(),
            "due_on": calibration.due_on.isoformat(),
            **{name: getattr(calibration, name) for name in MEASURED},
        },
    }


def _link(recording: Recording, setup: _Setup) -> None:
    _index(recording, setup)
    for number, reason in enumerate(_doubts(setup)):
        flag(recording, f"doubt:{setup.unit.pk}:{number}", reason)


def _index(recording: Recording, setup: _Setup) -> None:
    images = [*setup.firmware.items(), *setup.other_firmware.items()]
    Provenance.objects.create(
        recording=recording,
        unit=setup.unit,
        profile=setup.profile,
        calibration=setup.calibration,
        firmware_sha256s="".join(dict.fromkeys(f" {slot}={image['sha256']}" for slot, image in images)),
    )


def _doubts(setup: _Setup) -> Iterator[Message]:
    unit, calibration, releases = setup.unit, setup.calibration, ReleaseIndex(setup.unit.clinic_id)
    if unit.model.is_bench_only:
        yield Message("Unit %(serial)s is for the bench only, not for patients.", serial=unit.serial)
    if unit.quarantined_at:
        yield Message("Unit %(serial)s was in quarantine when this arrived.", serial=unit.serial)
    if not setup.firmware:
        yield Message("It is not known what firmware unit %(serial)s ran.", serial=unit.serial)
    for slot, image in setup.firmware.items():
        release, name = releases.release_on(unit, image["sha256"]), f"{slot} {image['version']}"
        if release is None:
            yield Message("The unit ran firmware that the clinic does not know: %(name)s.", name=name)
        elif not release.approved_at:
            yield Message("The unit ran firmware that is not approved: %(name)s.", name=str(release))
    if calibration and calibration.due_on < setup.at.astimezone(unit.clinic.zone).date():
        yield Message(
            "The unit's calibration had been due since %(day)s.", day=calibration.due_on.isoformat()
        )
    yield from weaknesses_of(setup.leads)
