from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.care.profiles import save_profile
from backend.clinics.models import DoctorProfile, MemberRole
from frontend.access import portal_of
from frontend.care.pages import posted


class ProfileForm(forms.ModelForm):
    class Meta:
        model = DoctorProfile
        fields = ["position", "languages", "about"]
        widgets = {"about": forms.Textarea({"rows": 5})}


@portal_of(MemberRole.DOCTOR)
def edit(request: HttpRequest) -> HttpResponse:
    doctor = user_of(request)
    form = ProfileForm(posted(request), instance=DoctorProfile.objects.filter(user=doctor).first())
    if form.is_valid():
        save_profile(doctor, **form.cleaned_data)
        messages.success(request, _("Your card is saved."))
        return redirect("doctor-profile-edit")
    return render(request, "care/profile.html", {"form": form})
