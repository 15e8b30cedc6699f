"""Who holds a unit. An engineer never learns that: his word reaches her as an alert for her care team."""

from collections.abc import Callable, Iterable
from datetime import datetime
from uuid import uuid4

from django.db.models import Q

from backend.alerts.raising import run_rules
from backend.alerts.subjects import OfUnit, UnitUnfit
from backend.patients.models import Patient
from devices.registry.models import Loan, Unit
from processing.messages import Message


def holder_at(unit: Unit, when: datetime) -> Patient | None:
    loan = Loan.objects.filter(unit=unit).running_at(when).select_related("patient__clinic").first()
    return loan.patient if loan else None


def tell_care_teams(units: Iterable[Unit], kind: type[OfUnit], reason: Callable[[Unit], Message]) -> int:
    """Alert the teams of those who hold these units, or units behind them. Return how many loans that was."""
    by_id = {unit.pk: unit for unit in units}
    held = Loan.objects.open().filter(Q(unit__in=by_id) | Q(unit__concentrator__in=by_id))
    loans = list(held.select_related("unit", "patient__clinic").order_by("patient"))
    for loan in loans:  # All before the first alert, whose audit entry locks the chain.
        loan.patient.lock()
    for loan in loans:
        unit = by_id.get(loan.unit_id) or by_id[loan.unit.concentrator_id]  # type: ignore[index]
        run_rules(kind(loan.patient, reason(unit)), f"unit:{uuid4()}")
    return len(loans)


def warn_of_silence(units: Iterable[Unit]) -> None:
    """For units whose way to the server has been taken away."""
    tell_care_teams(
        units,
        UnitUnfit,
        lambda unit: Message(
            "Unit %(serial)s may no longer be able to send: its key or its concentrator has been taken away. "
            "Check that her recordings arrive, or lend her another.",
            serial=unit.serial,
        ),
    )
