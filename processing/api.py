"""The public Python interface. Anything in ``processing`` that is not named here may change."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats.cuff import read_cuff_table
from processing.formats.cuff_reading import CuffReading, check_pressures
from processing.formats.reading import ReadOptions, open_recording
from processing.maternal.result import Method
from processing.messages import Message
from processing.pipeline import run_pipeline
from processing.result import Analysis
from processing.signals import ArraySource, Channel, Role

__all__ = [
    "Analysis",
    "Channel",
    "InputError",
    "LimitError",
    "Method",
    "NeedsInputError",
    "Role",
    "analyze",
    "analyze_arrays",
]

Cuff = str | os.PathLike[str] | Iterable[Sequence[float]]


def analyze(
    path: str | os.PathLike[str],
    *,
    channels: Sequence[str] | None = None,
    roles: Mapping[str, Role | str] | None = None,
    rate_hz: float | None = None,
    gestation_days: int | None = None,
    method: Method | str = Method.DEFAULT,
    cuff: Cuff = (),
    cuff_user: str | None = None,
    started_at: datetime | None = None,
    movements_s: Iterable[float] = (),
) -> Analysis:
    """Analyse a recording in any supported format; raise InputError, which names the cause, if it is refused.

    ``channels`` keeps only the named ones. ``roles`` overrules the roles guessed from their labels.
    ``rate_hz`` is for a table that has no time column. ``method`` puts a published chain in place of a default
    one: kwta for the mother's chest leads, bispectral or classic for the fetal beats.
    ``cuff`` calibrates the estimates of pressure: ``(time_s, systolic, diastolic)`` for each
    reading, or the path of a table of them. ``cuff_user`` chooses among the users of a shared cuff.
    ``started_at`` places readings that have dates, where the recording does not give its own start.
    ``movements_s`` are the times at which the mother felt the baby move, besides any that the file marks.
    """
    options = ReadOptions(
        rate_hz=rate_hz, roles={name: _role(role) for name, role in (roles or {}).items()}, channels=channels
    )
    with open_recording([Path(path)], options) as recording:
        readings, notes = _cuff(cuff, cuff_user, recording.duration_s, recording.started_at, started_at)
        return run_pipeline(
            recording,
            gestation_days=gestation_days,
            method=_method(method),
            cuff=readings or recording.cuff,
            movements_s=(*recording.movements_s, *_movements(movements_s)),
            notes=(*recording.notes, *notes),
        )


def analyze_arrays(
    channels: Sequence[Channel],
    samples: Sequence[ArrayLike],
    *,
    gestation_days: int | None = None,
    method: Method | str = Method.DEFAULT,
    cuff: Cuff = (),
    cuff_user: str | None = None,
    started_at: datetime | None = None,
    movements_s: Iterable[float] = (),
) -> Analysis:
    """Analyse signals in memory: one array for each channel, all starting together, with gaps as NaN."""
    arrays = [np.asarray(signal, dtype=float) for signal in samples]
    if not channels or len(arrays) != len(channels) or any(array.ndim != 1 for array in arrays):
        raise InputError(Message("Give one or more channels, and a one-dimensional array for each."))
    if not all(0 < channel.rate_hz < np.inf for channel in channels):
        raise InputError(Message("Every channel needs a sampling rate above zero."))
    checked = [Channel(c.name, _role(c.role), c.unit, c.rate_hz) for c in channels]
    source = ArraySource(checked, arrays)
    readings, notes = _cuff(cuff, cuff_user, source.duration_s, None, started_at)
    return run_pipeline(
        source,
        gestation_days=gestation_days,
        method=_method(method),
        cuff=readings,
        movements_s=_movements(movements_s),
        notes=notes,
    )


def _cuff(
    cuff: Cuff, user: str | None, duration_s: float, own_start: datetime | None, given_start: datetime | None
) -> tuple[list[CuffReading], list[Message]]:
    if isinstance(cuff, str | os.PathLike):
        return read_cuff_table(Path(cuff), user).placed(duration_s, own_start, given_start)
    try:
        rows = [(float(time_s), float(systolic), float(diastolic)) for time_s, systolic, diastolic in cuff]
    except (TypeError, ValueError):
        rows = None
    if rows is None or not np.isfinite(rows).all():
        raise InputError(Message("Each cuff reading needs three numbers: time_s, systolic and diastolic."))
    for _, systolic, diastolic in rows:
        check_pressures(systolic, diastolic)
    return [CuffReading(*row) for row in sorted(rows)], []


def _movements(movements_s: Iterable[float]) -> list[float]:
    try:
        return [float(at_s) for at_s in movements_s]
    except (TypeError, ValueError):
        raise InputError(Message("Give each movement as a number of seconds from the start.")) from None


def _method(method: Method | str) -> Method:
    try:
        return Method(method)
    except ValueError:
        raise InputError(
            Message(
                "%(method)s is not a method. The methods are: %(methods)s.",
                method=method,
                methods=", ".join(Method),
            )
        ) from None


def _role(role: Role | str) -> Role:
    try:
        return Role(role)
    except ValueError:
        raise InputError(
            Message("%(role)s is not a role. The roles are: %(roles)s.", role=role, roles=", ".join(Role))
        ) from None
