"""Who was in care during a month, and how far they kept their schedules."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from uuid import UUID

from django.db.models import Exists, OuterRef, Q
from django.utils.translation import gettext as _

from backend.clinical.monthly.figures import Figure, Section, Unit, percent, share, shares
from backend.clinical.monthly.month import DAY, Month
from backend.endings.models import Discharge, DischargeGround
from backend.pathways.kept import Absence, schedules_kept
from backend.pathways.models import PatientPathway
from backend.pathways.table import PathwayCode
from backend.patients.models import Pregnancy

INSTANT = timedelta(microseconds=1)


class Caseload:
    def __init__(self, month: Month) -> None:
        self.month = month
        self._until = min(month.end, month.now + INSTANT)
        hers = {"patient": OuterRef("pk")}
        in_error = Exists(Pregnancy.with_withdrawn.filter(**hers)) & ~Exists(Pregnancy.objects.filter(**hers))
        enrolled = month.clinic.patients.filter(~in_error, created_at__lt=self._until)
        self._enrolled_at: dict[UUID, datetime] = dict(enrolled.values_list("pk", "created_at"))
        self.away: dict[UUID, list[Absence]] = defaultdict(list)
        self._grounds: list[tuple[UUID, str]] = []
        discharges = Discharge.objects.counted().filter(patient__in=enrolled, created_at__lt=self._until)
        for woman, since, until, ground in discharges.values_list(
            "patient", "created_at", "ended_at", "ground"
        ):
            self.away[woman].append((since, until))
            if since in month:
                self._grounds.append((woman, ground))
        self.women = [
            woman for woman in self._enrolled_at if self._was_in_care(woman, month.start, self._until)
        ]

    def _was_in_care(self, woman: UUID, start: datetime, end: datetime) -> bool:
        """At any moment from ``start`` up to ``end``."""
        was_away = any(
            since < start and (until is None or until >= end) for since, until in self.away.get(woman, ())
        )
        return self._enrolled_at[woman] < end and not was_away

    def _in_care_at(self, moment: datetime) -> set[UUID]:
        return {woman for woman in self.women if self._was_in_care(woman, moment, moment)}

    def by_day(self) -> dict[date, int]:
        """At the end of each day that has begun."""
        month = self.month
        days = (month.first_day + number * DAY for number in range(month.last_day.day))
        return {
            day: len(self._in_care_at(min(month.midnight_before(day + DAY), self._until)))
            for day in days
            if month.midnight_before(day) < self._until
        }

    def section(self) -> Section:
        month, at_end = self.month, self._in_care_at(self._until)
        joined = {woman for woman in self.women if self._has_joined(woman)}
        left = {woman for woman, _ground in self._grounds}
        rows = (
            ("enrolled", _("Enrolled, or taken back into care"), joined),
            ("discharged", _("Discharged"), left),
            (
                "in_care_at_end",
                _("In care at the month's end") if month.is_over else _("In care now"),
                at_end,
            ),
        )
        return Section(
            "caseload",
            _("Caseload"),
            _("Out of the women who were in care at any time in the month."),
            [
                share(code, label, ((woman, woman in some) for woman in self.women))
                for code, label, some in rows
            ],
        )

    def _has_joined(self, woman: UUID) -> bool:
        times = [self._enrolled_at[woman], *(until for _since, until in self.away.get(woman, ()))]
        return any(at in self.month for at in times if at)

    def pathways(self) -> Section:
        month, postnatal = self.month, Q(code=PathwayCode.POSTNATAL_PRESSURE)
        # A birth ends the antenatal pathways, and begins the postnatal one.
        on_its_side = (postnatal & Q(pregnancy__ended_on__lte=month.last_day)) | (
            ~postnatal & (Q(pregnancy__ended_on=None) | Q(pregnancy__ended_on__gte=month.first_day))
        )
        rows = PatientPathway.objects.counted().filter(
            on_its_side, patient__clinic=month.clinic, created_at__lt=month.end
        )
        on = set(rows.exclude(ended_at__lt=month.start).values_list("patient", "code"))
        return Section(
            "pathways",
            _("Pathways"),
            _("Women on each, out of those in care. A woman can be on several."),
            [
                share(code, label, ((woman, (woman, code) in on) for woman in self.women))
                for code, label in PathwayCode.choices
            ],
            is_clinical=True,
        )

    def discharges(self) -> Section:
        return Section(
            "discharges",
            _("Reasons for discharge"),
            _("Out of the month's discharges."),
            shares(dict(DischargeGround.choices), self._grounds),
            is_clinical=True,
            adds_up=True,
        )

    def schedules(self) -> Section:
        month = self.month
        kept = schedules_kept(month.clinic, month.first_day, month.last_day, self.away)
        return Section(
            "schedules",
            _("Schedules kept"),
            _("Done in time, out of all that the schedules asked for before today."),
            [
                Figure(
                    kind.value,
                    str(kind.label),
                    Unit.PERCENT,
                    value=percent(each.done, each.asked),
                    count=each.done,
                    of=each.asked,
                    women=len(each.women),
                )
                for kind, each in kept.items()
            ],
        )
