"""The review screen's forms."""

from collections.abc import Callable, Mapping
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.base.wording import translate
from backend.recordings.models import Recording
from backend.reports.models import BeatClass, MarkKind
from backend.reports.seen import Seen, require_seen
from frontend.editing import Refusal, attempt
from frontend.forms import NumberField
from frontend.recordings.clock_field import ClockField
from processing.limits import MAX_DURATION_S
from processing.review.figures import ReportedFigure


class SeenForm(forms.Form):
    seen_patient_id = forms.UUIDField()
    seen_analysis_id = forms.UUIDField(required=False)
    seen_report_id = forms.UUIDField(required=False)
    seen_read_id = forms.UUIDField(required=False)
    seen_revision = forms.IntegerField(min_value=0)


def posted_seen(request: HttpRequest) -> Seen:
    form = SeenForm(request.POST)
    if not form.is_valid():
        raise BadRequest
    return form.cleaned_data  # type: ignore[return-value]


Actions = Mapping[str, tuple[Callable[[Any], forms.Form], Callable[..., Any]]]


def attempt_action(
    request: HttpRequest,
    recording: Recording,
    actions: Actions,
    onward: Callable[[str, forms.Form, Any], HttpResponse],
    first: Callable[[], object] = lambda: None,
) -> tuple[dict[str, forms.Form], HttpResponse | Refusal | None]:
    """Try the action whose button was pressed. Return its form, by its name, and the outcome.

    ``onward`` gets the name, the form and what the action returned.
    """
    if request.method != "POST":
        return {}, None
    name, seen = request.POST.get("action", ""), posted_seen(request)
    if name not in actions:
        raise BadRequest
    form_class, action = actions[name]
    form = form_class(request.POST)

    def check_seen() -> None:
        first()
        require_seen(recording, **seen)

    def act() -> HttpResponse:
        return onward(name, form, action(user_of(request), recording, **form.cleaned_data, **seen))

    # Before the typing is judged: the page that shows a mistake counts as seen, with all that is new on it.
    return {name: form}, attempt(forms.Form(request.POST), check_seen) or attempt(form, act)


class MarkForm(forms.Form):
    prefix = "mark"

    start_s = ClockField(label=_("Starts at"))
    end_s = ClockField(label=_("Ends at"))
    kind = forms.ChoiceField(label=_("What it is"), choices=MarkKind.choices)
    text = forms.CharField(label=_("Note"), max_length=300, required=False)

    def __init__(self, data: Any = None, *, recording: Recording) -> None:
        super().__init__(data)
        for name in ("start_s", "end_s"):
            self.fields[name].read_by(recording)  # type: ignore[attr-defined]


class CorrectionForm(forms.Form):
    prefix = "correction"

    measure = forms.CharField(label=_("Measurement"), widget=forms.Select)
    value = NumberField(label=_("Your value"), widget=forms.TextInput({"inputmode": "decimal"}))
    text = forms.CharField(label=_("Reason"), max_length=300, required=False)

    def offer(self, figures: list[ReportedFigure]) -> None:
        self.fields["measure"].widget.choices = [(figure.code, translate(figure.label)) for figure in figures]


class RelabelForm(forms.Form):
    group = forms.IntegerField(min_value=0)
    beat_class = forms.TypedChoiceField(choices=BeatClass.choices, coerce=BeatClass)


class PlaceForm(forms.Form):
    at_s = forms.FloatField(min_value=0, max_value=2 * MAX_DURATION_S)


class RemovalForm(forms.Form):
    annotation_id = forms.UUIDField()
    reason = forms.CharField(max_length=300)
