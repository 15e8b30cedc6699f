from datetime import date, datetime, time, timedelta

import pytest

from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading
from backend.clinical.pregnancy import set_pregnancy_state
from backend.patients.models import Patient
from tests.cast import enrolled

MONDAY = date(2027, 3, 1)


class Diary:
    """A patient who is at 33 weeks on day 0, which is a Monday."""

    def __init__(self, clinic, doctor, time_machine):
        self.clinic, self.doctor, self._time_machine = clinic, doctor, time_machine
        self.go_to(0)
        self._pk = enrolled(clinic, doctor, "Maya Okafor").pk

    @property
    def her(self):
        return Patient.objects.get(pk=self._pk)

    def day(self, number):
        return MONDAY + timedelta(days=number)

    def at(self, number, hour):
        return datetime.combine(self.day(number), time(hour), self.clinic.zone)

    def go_to(self, number, hour=9):
        self._time_machine.move_to(self.at(number, hour))

    def do(self, action, **values):
        her = self.her
        return action(self.doctor, her, seen_version=her.version, **values)

    def state(self, state, **values):
        self.do(set_pregnancy_state, state=state, **values)

    def pressure(self, number, *hours):
        for hour in hours:
            taken_at = self.at(number, hour)
            Reading.objects.create(
                patient_id=self._pk, taken_at=taken_at, systolic_mmhg=120, diastolic_mmhg=75
            )

    def glucose(self, number, *names):
        for name in names:
            values = {f"glucose_{name}": {"value": 5, "unit": "mmol/L"}}
            Measurement.objects.create(
                patient_id=self._pk, taken_at=self.at(number, 8), panel="glucose", values=values
            )


@pytest.fixture
def diary(clinic, doctor, time_machine):
    return Diary(clinic, doctor, time_machine)
