from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from backend.base.wording import translate
from frontend.recordings.clock_field import ClockField
from processing.lab.methods import GROUPS, LabMethod
from processing.lab.running import can_run, suitable_channels
from processing.limits import MAX_DURATION_S
from processing.signals import SignalSource


class RunForm(forms.Form):
    """Offers the methods that this recording's channels allow."""

    method = forms.ChoiceField(label=_("Method"))
    start_s = ClockField(label=_("Starts at"), initial="00:00")
    length_s = forms.IntegerField(
        label=_("Length, s"),
        help_text=_("At most a minute, or half an hour for uterine activity. Leave it empty for the most."),
        min_value=1,
        max_value=int(MAX_DURATION_S),
        required=False,
    )
    channels = forms.TypedMultipleChoiceField(
        label=_("Leads"),
        help_text=_("Tick none, and the method takes the first that suit it."),
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )

    def __init__(self, source: SignalSource, data: Any = None, **options: Any) -> None:
        super().__init__(data, **options)
        self.methods: list[LabMethod] = []
        groups = []
        for title, group in GROUPS.items():
            if offered := {name: method for name, method in group.items() if can_run(source, method)}:
                groups.append((translate(title), [(name, translate(m.title)) for name, m in offered.items()]))
                self.methods += offered.values()
        usable = sorted({index for method in self.methods for index in suitable_channels(source, method)})
        self.fields["method"].choices = groups  # type: ignore[attr-defined]
        self.fields["channels"].choices = [(index, source.channels[index].name) for index in usable]  # type: ignore[attr-defined]
