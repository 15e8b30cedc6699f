"""Hardware models with their components, the catalogue, and acquisition profiles."""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.base.errors import RefusedError
from backend.clinics.models import MemberRole
from devices.registry.catalogue import CATALOGUE, add_from_catalogue
from devices.registry.models.hardware import Component, HardwareModel, ModelAmendment, Profile
from devices.registry.registering import MODEL_FIELDS, add_profile, save_model
from frontend.access import portal_of
from frontend.clinic.views import back_to
from frontend.editing import (
    VersionedForm,
    edit,
    merged,
    posted,
    press,
)
from frontend.engineer.pages import context_of, managed, open_clinic
from frontend.forms import NumberField
from frontend.recordings.details_form import ROLE_CHOICES
from frontend.withdrawing import ReasonField
from processing import limits
from processing.protocol.messages import NON_LINEAR, Lead

COMPONENT_FIELDS = ("slot", "kind", "part_number", "clock_mhz")


def _form_of(model: Any, names: tuple[str, ...], base: type[forms.Form] = forms.Form) -> type[forms.Form]:
    """A plain form with a model's fields. Unlike a ModelForm, it leaves the stored row alone."""
    fields = forms.fields_for_model(model, names, widgets={"notes": forms.Textarea({"rows": 2})})
    return type(f"{model.__name__}Form", (base,), fields)


class ChannelsForm(forms.Form):
    """Channels that differ only in name."""

    names = forms.CharField(label=_("Names, with commas between"), max_length=500)
    role = forms.ChoiceField(label=_("Role"), choices=ROLE_CHOICES[1:], initial="abdominal")
    rate_hz = NumberField(label=_("Rate, Hz"), min_value=0.01, max_value=limits.MAX_RATE_HZ)
    scale = NumberField(label=_("One count is"), min_value=1e-12)
    unit = forms.CharField(label=_("Unit of measure"), max_length=32, initial="uV")
    offset = NumberField(label=_("Count zero is"), initial=0)
    adc_bits = forms.IntegerField(label=_("ADC bits"), min_value=1, max_value=32)
    band_low_hz = NumberField(label=_("Band from, Hz"), min_value=0, max_value=1e6, required=False)
    band_high_hz = NumberField(label=_("Band to, Hz"), min_value=0, max_value=1e6, required=False)
    is_non_linear = forms.BooleanField(label=_("Filtered non-linearly on the unit"), required=False)


def _leads(group: dict[str, Any]) -> list[Lead]:
    shared: dict[str, Any] = {
        name: group[name] for name in ("role", "unit", "rate_hz", "scale", "offset", "adc_bits")
    } | {
        "flags": NON_LINEAR * group["is_non_linear"],
        "band_low_millihz": round(1000 * (group["band_low_hz"] or 0)),
        "band_high_millihz": round(1000 * (group["band_high_hz"] or 0)),
    }
    return [Lead(name.strip(), **shared) for name in group["names"].split(",") if name.strip()]


ProfileForm = _form_of(Profile, ("name", "electrodes", "processing"))
MOST_ROWS = 100  # That are read at all, however many the sender claims.
Components = forms.formset_factory(
    _form_of(Component, COMPONENT_FIELDS),
    extra=4,
    max_num=40,
    absolute_max=MOST_ROWS,
    can_delete=True,
    can_delete_extra=False,
)
Channels = forms.formset_factory(ChannelsForm, extra=3, max_num=20, absolute_max=MOST_ROWS)


def _filled(formset: Any) -> list[dict[str, Any]]:
    if not formset.is_valid():
        raise RefusedError(_("Nothing was saved. Check the marked fields."))
    rows = [form.cleaned_data for form in formset if form.cleaned_data and form not in formset.deleted_forms]
    return [{name: value for name, value in row.items() if name != "DELETE"} for row in rows]


def _as_texts(rows: Iterable[dict[str, Any]]) -> list[dict[str, str]]:
    return [{name: "" if row[name] is None else str(row[name]) for name in COMPONENT_FIELDS} for row in rows]


class _WithComponents(VersionedForm):
    """After a conflict, its rows are merged as a list of ticks is."""

    seen_components = forms.JSONField(widget=forms.HiddenInput, required=False)

    def __init__(self, data: Any, model: HardwareModel) -> None:
        rows = _as_texts(Component.objects.filter(model=model.pk).values(*COMPONENT_FIELDS))
        stored = {name: getattr(model, name) for name in MODEL_FIELDS}
        super().__init__(data, initial=stored | {"seen_version": model.version, "seen_components": rows})
        if not model._state.adding:
            help_text = _("Needed to correct the name or revision of a model that has units.")
            self.fields["reason"] = ReasonField(required=False, help_text=help_text)
        self.rows = Components(initial=rows) if data is None else Components(data)

    def catch_up(self) -> list[tuple[Any, str]]:
        seen, stored = self.cleaned_data["seen_components"], self.initial["seen_components"]
        typed = _as_texts(_filled(self.rows))
        self.rows = Components(initial=merged(seen if isinstance(seen, list) else [], typed, stored))
        self.data["seen_components"] = json.dumps(stored)  # type: ignore[index]
        return super().catch_up()


ModelForm: Any = _form_of(HardwareModel, MODEL_FIELDS, _WithComponents)


@portal_of(MemberRole.ENGINEER)
def hardware(request: HttpRequest) -> HttpResponse:
    """A POST copies an entry of the catalogue to the clinic."""
    clinic = open_clinic(request)
    models = (
        HardwareModel.objects.filter(clinic=clinic)
        .annotate(unit_count=Count("units"))
        .order_by("name", "revision")
    )
    catalogue = [entry for entry in CATALOGUE if entry.code not in {model.catalogue_code for model in models}]
    if request.method == "POST":
        onward = back_to("hardware", clinic)
        for entry in catalogue:
            if entry.code == request.POST.get("entry"):
                return press(request, partial(add_from_catalogue, user_of(request), clinic, entry), onward)
        return onward
    context = context_of(
        request,
        clinic,
        models=models.prefetch_related("components"),
        profiles=Profile.objects.filter(clinic=clinic).select_related("withdrawn_by"),
        catalogue=catalogue,
    )
    return render(request, "engineer/hardware.html", context)


@portal_of(MemberRole.ENGINEER)
def new_model(request: HttpRequest) -> HttpResponse:
    return _model_page(request, HardwareModel(clinic=open_clinic(request)), _("Add a model"))


def edit_model(request: HttpRequest, pk: UUID) -> HttpResponse:
    model = managed(request, HardwareModel, pk)
    return _model_page(request, model, str(model))


def _model_page(request: HttpRequest, model: HardwareModel, title: Any) -> HttpResponse:
    form = ModelForm(posted(request), model)

    def save() -> HttpResponse:
        for name in MODEL_FIELDS:
            setattr(model, name, form.cleaned_data[name])
        parts = [Component(**row) for row in _filled(form.rows)]
        save_model(
            user_of(request),
            model,
            parts,
            seen_version=form.cleaned_data["seen_version"],
            reason=form.cleaned_data.get("reason", ""),
        )
        return back_to("hardware", model.clinic)

    context = context_of(request, model.clinic, title=title, formset_title=_("Components"))
    context["amendments"] = ModelAmendment.objects.filter(model=model.pk).select_related("engineer")
    return edit(request, form, save, "engineer/form_with_rows.html", lambda: context | {"formset": form.rows})


@portal_of(MemberRole.ENGINEER)
def new_profile(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    form, channels = ProfileForm(posted(request)), Channels(posted(request))

    def save() -> HttpResponse:
        leads = [lead for group in _filled(channels) for lead in _leads(group)]
        add_profile(user_of(request), Profile(clinic=clinic, **form.cleaned_data), leads)
        return back_to("hardware", clinic, "profiles")

    context = context_of(
        request,
        clinic,
        title=_("Add a profile"),
        formset=channels,
        formset_title=_("Channels, in the order in which the unit sends them"),
        explanation=_("A profile cannot be changed once it is saved, since recordings point to it."),
    )
    return edit(request, form, save, "engineer/form_with_rows.html", context)
