"""Imports units from a spreadsheet: first as a plan that changes nothing, then all of it or none."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import translation
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, TooLargeError
from backend.clinics.models import Clinic
from backend.patients.permissions import Action, require
from devices.firmware.recalls import join_recalls
from devices.registry.history import described, note
from devices.registry.holders import warn_of_silence
from devices.registry.models.hardware import HardwareModel, Profile
from devices.registry.models.units import Calibration, EventKind, Stage, Unit, UnitEvent
from devices.registry.registering import address_taken, check_unit
from devices.registry.serials import sort_key
from devices.registry.servicing import check_calibration
from devices.registry.sheets import BareNumber, readings_of
from devices.registry.spelled_dates import is_day_first, read_date
from processing.formats import table_cells
from processing.signals import Progress

MAX_UNITS = 2000
MAX_NOTES_LENGTH = 500
# Among a row's cells, this says that its revision is a BareNumber.
IS_BARE = "revision_is_bare_number"
NOTHING = ("", "-", "–", "—", "n/a", "N/A")
IMPORTED_FIELDS = ("profile", "concentrator", "bus_address", "notes", "calibration_due_on", "version")
# Each column's heading in our export, and the others that people give it.
COLUMNS: dict[str, tuple[Any, str]] = {
    "serial": (gettext_lazy("Serial number"), "serial, serial no, sn"),
    "model": (gettext_lazy("Model"), "model name, hardware model"),
    "revision": (gettext_lazy("Revision"), "rev, hardware revision, hw rev, hw revision"),
    "profile": (gettext_lazy("Profile"), "acquisition profile"),
    "concentrator": (gettext_lazy("Concentrator"), "concentrator serial, hub"),
    "bus_address": (gettext_lazy("Bus address"), "address"),
    "calibrated_on": (
        gettext_lazy("Calibrated on"),
        "calibrated, last calibrated, last calibration, calibration date",
    ),
    "calibration_due": (gettext_lazy("Next calibration"), "calibration due, calibration due on, due, due on"),
    "notes": (gettext_lazy("Notes"), "note, comment, comments, remarks"),
}


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, dict[str, str]]]
    """Each row's number in the file, and its cells by column."""
    ignored_headings: list[str]


@dataclass
class Line:
    number: int
    serial: str
    error: str = ""
    unit: Unit | None = None
    """As it will be."""
    is_new: bool = False
    changes: str = ""
    calibration: Calibration | None = None
    leaves_concentrator: bool = False

    @property
    def does_something(self) -> bool:
        return bool(self.is_new or self.changes or self.calibration)


@dataclass(frozen=True)
class Plan:
    lines: list[Line]
    fleet: list[Any]
    """What it was made from."""

    @property
    def errors(self) -> list[Line]:
        return [line for line in self.lines if line.error]

    @property
    def new(self) -> list[Line]:
        return [line for line in self.lines if line.is_new and not line.error]

    @property
    def changed(self) -> list[Line]:
        return [line for line in self.lines if line.does_something and not line.is_new and not line.error]

    @property
    def unchanged(self) -> list[Line]:
        return [line for line in self.lines if not line.does_something and not line.error]

    @property
    def digest(self) -> str:
        seen = [(line.number, line.is_new, line.unit and line.unit.version) for line in self.lines]
        return hashlib.sha256(repr(seen).encode()).hexdigest()


def _folded(text: str) -> str:
    """Punctuation counts only between digits, where it tells 1.0 from 10."""
    return re.sub(r"[^\w.]|_|(?<![0-9])\.|\.(?![0-9])", "", text.casefold())


def _is_revision(model: HardwareModel, cells: dict[str, str]) -> bool:
    """A workbook keeps 1, 1.0 and 01 as one number unless the cell has a format, so a bare number may be any."""
    written, revision = (
        text.casefold().replace(",", ".") for text in (cells.get("revision", ""), model.revision)
    )
    if IS_BARE in cells and re.fullmatch(r"[0-9]+(\.[0-9]+)?", revision):
        return float(written) == float(revision)
    return written in ("", revision)


def _columns_by_heading() -> dict[str, str]:
    known: dict[str, str] = {}
    for language, _name in settings.LANGUAGES:
        with translation.override(language):
            for column, (heading, others) in COLUMNS.items():
                known |= {_folded(name): column for name in (str(heading), *others.split(","))}
    return known


def read_sheet(content: bytes) -> Sheet:
    """The headings are the first row that names the serial and another column, or else the serial alone."""
    known, candidates = _columns_by_heading(), []
    for table in readings_of(content):
        for index, row in enumerate(table):
            columns = [known.get(_folded(cell), "") for cell in row]
            if "serial" in columns:
                candidates.append((table, index, columns))
    if not candidates:
        raise RefusedError(_("No row of headings with a “Serial number” column was found."))
    table, index, columns = next((each for each in candidates if len(set(each[2]) - {""}) > 1), candidates[0])
    headings = table[index]
    # Where a column has our own heading, a looser match such as "Remarks" beside "Notes" is another column.
    ours = [
        bool(c) and _folded(h) == _folded(str(COLUMNS[c][0])) for h, c in zip(headings, columns, strict=True)
    ]
    taken = {column for column, is_ours in zip(columns, ours, strict=True) if is_ours}
    columns = ["" if c in taken and not is_ours else c for c, is_ours in zip(columns, ours, strict=True)]
    for heading, column in zip(headings, columns, strict=True):
        if column and columns.count(column) > 1:
            raise RefusedError(_("More than one column stands for “%(heading)s”.") % {"heading": heading})
    rows = []
    for number, row in enumerate(table[index + 1 :], index + 2):
        if any(row[len(headings) :]):  # Its cells may have shifted.
            raise RefusedError(
                _(
                    "Row %(number)d has more cells than there are headings. Put quotes round text with a comma."
                )
                % {"number": number}
            )
        if any(cell not in NOTHING for cell in row) and row != headings:
            pairs = zip(columns, row, strict=False)
            cells = {column: cell for column, cell in pairs if column and cell not in NOTHING}
            if isinstance(cells.get("revision"), BareNumber):
                cells[IS_BARE] = "yes"
            rows.append((number, cells))
    if not rows:
        raise RefusedError(_("The sheet has headings, but no units."))
    if len(rows) > MAX_UNITS:
        raise TooLargeError(_("Import at most %(limit)d units at a time.") % {"limit": MAX_UNITS})
    return Sheet(
        rows, [heading for heading, column in zip(headings, columns, strict=True) if heading and not column]
    )


def _bus_address(text: str) -> int:
    with suppress(ValueError):
        number = table_cells.number(text)
        # 1.000 may be a thousand.
        if number.is_integer() and 0 <= number < 1e6 and not re.search(r"[.,][0-9]{3}$", text):
            return int(number)
    raise RefusedError(_("The bus address “%(text)s” is not a whole number.") % {"text": text})


class _Planner:
    """An empty cell leaves what is stored. Concentrators are placed last, so that rows may come in any order."""

    def __init__(self, clinic: Clinic, day_first: bool | None) -> None:
        self.clinic, self.day_first = clinic, day_first
        self.models = list(HardwareModel.objects.filter(clinic=clinic))
        self.profiles = list(Profile.objects.filter(clinic=clinic, withdrawn_at=None))
        stored = clinic.units.select_related("model", "profile", "concentrator__model")
        self.stored = {unit.serial_key: unit for unit in stored}
        self.planned: dict[str, Line] = {}
        self.calibrated = set(
            Calibration.objects.filter(unit__clinic=clinic, withdrawn_at=None).values_list(
                "unit", "done_on", "due_on"
            )
        )

    def identify(self, line: Line, cells: dict[str, str]) -> None:
        key = sort_key(line.serial)
        if not line.serial:
            raise RefusedError(_("The serial is missing."))
        if re.fullmatch(r"[0-9][.,]?[0-9]*E\+[0-9]+", line.serial, re.IGNORECASE):
            raise RefusedError(
                _("The spreadsheet has rounded this serial. Format the column as text, and type it again.")
            )
        if earlier := self.planned.get(key):
            raise RefusedError(_("Row %(number)d has this serial too.") % {"number": earlier.number})
        self.planned[key] = line
        if stored := self.stored.get(key):
            if "model" in cells and stored.model not in self._models_named(cells):
                raise RefusedError(_("It is registered as %(model)s.") % {"model": stored.model})
            line.unit = copy(stored)
        else:
            line.is_new = True
            line.unit = Unit(clinic=self.clinic, serial=line.serial, serial_key=key, model=self._model(cells))

    def _models_named(self, cells: dict[str, str]) -> list[HardwareModel]:
        name = _folded(cells["model"])
        named = [model for model in self.models if name in (_folded(model.name), _folded(str(model)))]
        return [model for model in named if _is_revision(model, cells)]

    def _model(self, cells: dict[str, str]) -> HardwareModel:
        if "model" not in cells:
            raise RefusedError(_("A new unit needs a model."))
        found, name = self._models_named(cells), f"{cells['model']} {cells.get('revision', '')}".strip()
        if not found:
            raise RefusedError(
                _("There is no model “%(name)s”. Add it under Hardware first.") % {"name": name}
            )
        if len(found) > 1 and IS_BARE in cells:
            raise RefusedError(
                _(
                    "This revision is a number, and may stand for any of %(revisions)s. Format the column as text."
                )
                % {"revisions": ", ".join(model.revision for model in found)}
            )
        if len(found) > 1:
            raise RefusedError(_("“%(name)s” has several revisions. Say which.") % {"name": name})
        return found[0]

    def fill(self, line: Line, cells: dict[str, str]) -> None:
        unit = line.unit
        assert unit is not None
        changes = {name: value for name, value in self._values(cells) if getattr(unit, name) != value}
        line.changes = "" if line.is_new else described(unit, changes)
        line.leaves_concentrator = unit.concentrator_id is not None and "concentrator" in changes
        for name, value in changes.items():
            setattr(unit, name, value)
        check_unit(unit)
        line.calibration = self._calibration(unit, cells)
        if unit.stage == Stage.RETIRED and line.does_something:
            raise RefusedError(_("This unit is retired."))

    def _values(self, cells: dict[str, str]) -> Iterable[tuple[str, Any]]:
        if name := cells.get("profile"):
            if not (
                found := [profile for profile in self.profiles if profile.name.casefold() == name.casefold()]
            ):
                raise RefusedError(
                    _("There is no profile “%(name)s”. Add it under Hardware first.") % {"name": name}
                )
            yield "profile", found[0]
        if serial := cells.get("concentrator"):
            planned = self.planned.get(sort_key(serial))
            if not (hub := self.stored.get(sort_key(serial)) or (planned and planned.unit)):
                raise RefusedError(_("There is no concentrator “%(serial)s”.") % {"serial": serial})
            yield "concentrator", hub
        if address := cells.get("bus_address"):
            yield "bus_address", _bus_address(address)
        if notes := cells.get("notes"):
            if len(notes) > MAX_NOTES_LENGTH:
                raise RefusedError(_("Notes may have %(limit)d characters.") % {"limit": MAX_NOTES_LENGTH})
            yield "notes", notes

    def _calibration(self, unit: Unit, cells: dict[str, str]) -> Calibration | None:
        texts = [cells[column] for column in ("calibrated_on", "calibration_due") if column in cells]
        if len(texts) == 1:
            raise RefusedError(_("Give both the day of calibration and the day when the next is due."))
        days = [read_date(text, self.day_first) for text in texts]
        if not days or (unit.pk, *days) in self.calibrated:
            return None
        calibration = Calibration(unit=unit, done_on=days[0], due_on=days[1])
        check_calibration(calibration)
        return calibration

    def check_addresses(self) -> None:
        places: dict[tuple[UUID | None, int | None], Unit] = {
            (unit.concentrator_id, unit.bus_address): unit
            for key, unit in self.stored.items()
            if key not in self.planned
        }
        for line in self.planned.values():
            if (unit := line.unit) and unit.concentrator and not line.error:
                there = places.setdefault((unit.concentrator.pk, unit.bus_address), unit)
                if there is not unit:
                    line.error = str(address_taken(there))


def _fleet_of(clinic: Clinic, units: QuerySet[Unit]) -> list[Any]:
    """Whatever could change a plan changes this, which is far quicker to read."""
    rows = (
        units.values_list("pk", "version", "stage"),
        HardwareModel.objects.filter(clinic=clinic).values_list("pk", "version"),
        Profile.objects.filter(clinic=clinic).values_list("pk", "withdrawn_at"),
        Calibration.objects.filter(unit__clinic=clinic).values_list("pk", "withdrawn_at"),
    )
    return [list(each.order_by("pk")) for each in rows]


def plan_import(
    clinic: Clinic, sheet: Sheet, *, day_first: bool | None = None, progress: Progress = lambda share: None
) -> Plan:
    """``day_first`` settles dates such as 03/04/2026, where the file's other dates do not."""
    if day_first is None:
        dates = (
            text for _number, cells in sheet.rows for name, text in cells.items() if name.startswith("calib")
        )
        day_first = is_day_first(dates)
    fleet = _fleet_of(clinic, clinic.units.all())
    planner = _Planner(clinic, day_first)
    lines = [Line(number, cells.get("serial", "")) for number, cells in sheet.rows]
    for steps_done, step in enumerate((planner.identify, planner.fill)):
        for index, (line, (_number, cells)) in enumerate(zip(lines, sheet.rows, strict=True)):
            progress((steps_done + index / len(lines)) / 2)
            try:
                if not line.error:
                    step(line, cells)
            except RefusedError as error:
                line.error = str(error)
    planner.check_addresses()
    return Plan(lines, fleet)


@transaction.atomic
def run_import(engineer: User, clinic: Clinic, plan: Plan, *, seen_digest: str) -> None:
    """The plan is made beforehand, so that no lock is held meanwhile. On SQLite a reading would wait for it."""
    require(engineer, Action.MANAGE_FLEET, clinic)
    clinic.lock()
    fleet = _fleet_of(clinic, clinic.units.select_for_update(no_key=True))
    if plan.errors or plan.digest != seen_digest or plan.fleet != fleet:
        raise ConflictError(
            _("Nothing was imported: the fleet has changed since the dry run. Check this one.")
        )
    new, changed = ([line.unit for line in lines if line.unit] for lines in (plan.new, plan.changed))
    calibrations = [line.calibration for line in plan.lines if line.calibration]
    newest = dict(
        Calibration.objects.filter(unit__clinic=clinic, withdrawn_at=None)
        .order_by("done_on")
        .values_list("unit", "done_on")
    )
    for calibration in calibrations:
        calibration.entered_by = engineer
        if calibration.done_on >= newest.get(calibration.unit.pk, calibration.done_on):
            calibration.unit.calibration_due_on = calibration.due_on
    # Off the bus first, so that two units can swap addresses.
    Unit.objects.filter(pk__in=[unit.pk for unit in changed]).update(concentrator=None, bus_address=None)
    Unit.objects.bulk_create(new)
    for unit in changed:
        unit.version += 1
    # Only these fields: a unit may have reported its battery or its firmware since the plan was made.
    Unit.objects.bulk_create(
        changed, update_conflicts=True, unique_fields=["id"], update_fields=IMPORTED_FIELDS
    )
    Calibration.objects.bulk_create(calibrations)
    warn_of_silence(line.unit for line in plan.changed if line.unit and line.leaves_concentrator)
    UnitEvent.objects.bulk_create(
        UnitEvent(unit=line.unit, kind=EventKind.CHANGED, engineer=engineer, text=line.changes[:1000])
        for line in plan.changed
        if line.unit and line.changes
    )
    note(engineer, new, EventKind.REGISTERED)
    note(engineer, [calibration.unit for calibration in calibrations], EventKind.CALIBRATED)
    join_recalls(clinic, new)
    log.record(engineer, "units.imported", clinic, new=len(new), changed=[unit.pk for unit in changed])
