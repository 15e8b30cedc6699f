from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.care.profiles import save_profile
from backend.clinics.models import CLINICIAN_ROLES, DoctorProfile
from frontend.access import portal_of
from frontend.editing import (
    done,
    edit,
    posted,
)


class ProfileForm(forms.ModelForm):
    class Meta:
        model = DoctorProfile
        fields = ["position", "languages", "about"]
        widgets = {"about": forms.Textarea({"rows": 5})}


@portal_of(*CLINICIAN_ROLES)
def own_card(request: HttpRequest) -> HttpResponse:
    doctor = user_of(request)
    form = ProfileForm(posted(request), instance=DoctorProfile.objects.filter(user=doctor).first())

    def save() -> HttpResponse:
        save_profile(doctor, **form.cleaned_data)
        return done(request, _("Your card is saved."), "doctor-profile-edit")

    return edit(request, form, save, "care/profile.html", {})
