"""Firmware releases, and the keys that must have signed them."""

from collections import Counter
from uuid import UUID

from django import forms
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.clinics.models import MemberRole
from devices.firmware import amending
from devices.firmware import releases as actions
from devices.firmware.models import Release, ReleaseKind, ReleaseState, SigningKey
from devices.registry.fleet import fleet_of
from devices.registry.models.hardware import HardwareModel
from devices.registry.models.units import Stage
from frontend.access import portal_of
from frontend.clinic.views import back_to
from frontend.editing import (
    VersionedForm,
    done,
    edit,
    posted,
    press,
)
from frontend.engineer.pages import ClinicForm, context_of, managed, open_clinic, page_of
from frontend.withdrawing import ReasonField
from processing.protocol.frames import VERSION

MAX_SIGNATURE_FILE_BYTES = 1000


class SigningKeyForm(forms.Form):
    name = forms.CharField(label=_("Whose key it is"), max_length=100)
    public_key = forms.CharField(
        label=_("Ed25519 public key"),
        max_length=5000,
        widget=forms.Textarea({"rows": 3}),
        help_text=_("PEM, OpenSSH, hexadecimal or Base64. Confirm it with the maker by another route."),
    )


class DetailsForm(ClinicForm):
    slot = forms.RegexField(
        r"\A[A-Za-z0-9_.-]+\Z",
        label=_("Slot"),
        max_length=32,
        strip=True,
        help_text=_("As the unit reports it, such as mcu, boot, fpga or weights."),
    )
    kind = forms.ChoiceField(label=_("Kind"), choices=ReleaseKind.choices)
    version = forms.CharField(label=_("Version"), max_length=40)
    toolchain = forms.CharField(label=_("Toolchain"), max_length=200)
    source_revision = forms.CharField(label=_("Source revision"), max_length=100, required=False)
    protocol_version = forms.IntegerField(
        label=_("Version of the wire protocol"), initial=VERSION, min_value=1, max_value=VERSION
    )
    hardware = forms.ModelMultipleChoiceField(
        HardwareModel.objects.all(), label=_("Compatible hardware"), widget=forms.CheckboxSelectMultiple
    )
    companions = forms.ModelMultipleChoiceField(
        Release.objects.exclude(state=ReleaseState.RECALLED),
        label=_("Works only beside"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_("In each slot that you tick, a unit must have one of the ticked releases."),
    )
    notes = forms.CharField(
        label=_("Notes"), max_length=2000, required=False, widget=forms.Textarea({"rows": 3})
    )


class ReleaseForm(DetailsForm):
    field_order = ["image", "signature"]

    image = forms.FileField(label=_("Image"))
    signature = forms.FileField(label=_("Its Ed25519 signature"))


class AmendmentForm(DetailsForm, VersionedForm):
    reason = ReasonField()


class SignatureForm(ClinicForm):
    signature = forms.FileField(label=_("Its Ed25519 signature"))
    model = forms.ModelChoiceField(
        HardwareModel.objects.all(),
        label=_("Only for this hardware"),
        required=False,
        help_text=_(
            "Choose it if the units of one revision have the new key built in, and the others do not."
        ),
    )
    reason = ReasonField()


@portal_of(MemberRole.ENGINEER)
def releases(request: HttpRequest) -> HttpResponse:
    """A POST adds a signing key."""
    clinic, form = open_clinic(request), SigningKeyForm(posted(request))

    def add_key() -> HttpResponse:
        actions.add_signing_key(user_of(request), clinic, **form.cleaned_data)
        return back_to("releases", clinic)

    slots = [slot for row in fleet_of(clinic) if row.unit.stage != Stage.RETIRED for slot in row.slots]
    running, expected = Counter(slot.running for slot in slots), Counter(slot.expected for slot in slots)
    listed = Release.objects.filter(clinic=clinic).select_related("signing_key").prefetch_related("hardware")
    page = page_of(request, listed)
    rows = [(release, expected[release], running[release]) for release in page]
    context = context_of(request, clinic, page=page, rows=rows, keys=SigningKey.objects.filter(clinic=clinic))
    return edit(request, form, add_key, "engineer/releases.html", context)


def revoke_signing_key(request: HttpRequest, pk: UUID) -> HttpResponse:
    key = managed(request, SigningKey, pk)
    form = forms.Form(posted(request))

    def revoke() -> HttpResponse:
        actions.revoke_signing_key(user_of(request), key)
        return back_to("releases", key.clinic)

    context = context_of(
        request,
        key.clinic,
        title=_("Revoke the key “%(name)s”") % {"name": key.name},
        explanation=_(
            "This cannot be undone. A release that only it has signed is sent to no unit, until you add another "
            "signature. Units that already run such a release go on running it: recall the release if you doubt it."
        ),
        button=_("Revoke"),
        back=reverse("releases", query={"clinic": str(key.clinic_id)}),
    )
    return edit(request, form, revoke, "engineer/form.html", context)


@portal_of(MemberRole.ENGINEER)
def new_release(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    form = ReleaseForm(clinic, posted(request), request.FILES or None)

    def add() -> HttpResponse:
        typed = dict(form.cleaned_data)
        actions.check_image_size(typed["image"].size)
        given = {
            "image": typed.pop("image").read(),
            "signature": typed.pop("signature").read(MAX_SIGNATURE_FILE_BYTES),
            "hardware": list(typed.pop("hardware")),
            "companions": list(typed.pop("companions")),
        }
        return redirect(
            "release", actions.add_release(user_of(request), Release(clinic=clinic, **typed), **given).pk
        )

    context = context_of(
        request,
        clinic,
        title=_("Add a release"),
        explanation=_(
            "The signature is checked against the clinic's keys. No unit gets it until you approve it."
        ),
        back=reverse("releases", query={"clinic": str(clinic.pk)}),
    )
    return edit(request, form, add, "engineer/form.html", context)


def release_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A POST approves it."""
    release = managed(request, Release, pk)
    if request.method == "POST":
        onward = redirect("release", release.pk)
        return press(request, lambda: actions.approve_release(user_of(request), release), onward)
    fitting = set(release.hardware.all())
    rows = [row for row in fleet_of(release.clinic) if row.unit.stage != Stage.RETIRED]
    slots = {row.unit: next((slot for slot in row.slots if slot.name == release.slot), None) for row in rows}
    units = [(unit, slot) for unit, slot in slots.items() if unit.model in fitting]
    unassigned = [unit for unit, slot in units if not slot or slot.expected != release]
    context = context_of(
        request,
        release.clinic,
        release=release,
        page=page_of(request, units),
        unassigned=unassigned,
        amendments=release.amendments.select_related("engineer"),
        recalls=release.recalls.filter(withdrawn_at=None),
    )
    return render(request, "engineer/release.html", context)


def amend_release(request: HttpRequest, pk: UUID) -> HttpResponse:
    release, back = managed(request, Release, pk), reverse("release", args=[pk])
    stored = {name: getattr(release, name) for name in DetailsForm.base_fields}
    stored |= {name: list(stored[name].all()) for name in amending.LISTS}
    form = AmendmentForm(
        release.clinic, posted(request), initial=stored | {"seen_version": release.amendments.count()}
    )
    others = Release.objects.filter(clinic=release.clinic).exclude(pk=pk)
    kept = Q(pk__in=release.companions.all()) | ~Q(state=ReleaseState.RECALLED)
    form.fields["companions"].queryset = others.filter(kept)  # type: ignore[attr-defined]

    def amend() -> HttpResponse:
        amending.amend_release(user_of(request), release, **form.cleaned_data)
        return done(request, _("The release is amended."), back)

    context = context_of(
        request,
        release.clinic,
        title=_("Amend %(release)s") % {"release": release},
        explanation=_(
            "The image does not change. A unit that the release no longer fits loses its assignment."
        ),
        back=back,
    )
    return edit(request, form, amend, "engineer/form.html", context)


def add_signature(request: HttpRequest, pk: UUID) -> HttpResponse:
    release, back = managed(request, Release, pk), reverse("release", args=[pk])
    form = SignatureForm(release.clinic, posted(request), request.FILES or None)
    form.fields["model"].queryset = release.hardware.all()  # type: ignore[attr-defined]

    def sign() -> HttpResponse:
        signature = form.cleaned_data["signature"].read(MAX_SIGNATURE_FILE_BYTES)
        amending.add_signature(user_of(request), release, **form.cleaned_data | {"signature": signature})
        return done(request, _("The signature is added."), back)

    context = context_of(
        request,
        release.clinic,
        title=_("Add a signature to %(release)s") % {"release": release},
        explanation=_(
            "Add its key under Firmware first. A unit gets the signature of the key that it names, or else one "
            "for its hardware, or else the oldest whose key is not revoked."
        ),
        back=back,
    )
    return edit(request, form, sign, "engineer/form.html", context)
