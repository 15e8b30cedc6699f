"""The warning signs, for anyone, and the copy of them that a phone keeps for when it has no connection."""

import hashlib
import json
import re
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.templatetags.static import static
from django.urls import reverse
from django.utils import translation

from backend.clinics.models import Clinic
from backend.clinics.thresholds import Thresholds
from frontend.patient.calling import calling
from frontend.patient.entries import reading_context, signs_context
from frontend.patient.forms import ReadingForm
from frontend.results.forms import GlucoseForm
from frontend.results.glucose import glucose_context


def _for_anyone() -> dict[str, Any]:
    clinics = list(Clinic.objects.order_by("name"))
    return signs_context(is_expecting=True) | {"clinics": clinics, "limits": Thresholds()}


@login_not_required
def signs(request: HttpRequest) -> HttpResponse:
    if her := calling(request):
        context = signs_context(is_expecting=her.speaks_of_baby) | {
            "clinics": [record.clinic for record in her.records],
            "limits": her.records[0].limits,
            "records": her.records,
        }
    else:
        context = _for_anyone()
    return render(request, "patient/warning_signs.html", context)


def _language(request: HttpRequest) -> str:
    asked = request.GET.get("language", "")
    return asked if asked in dict(settings.LANGUAGES) else settings.LANGUAGE_CODE


def _offline_page(language: str) -> str:
    """It is drawn without the request, so nothing of anyone's can get into the phone's cache."""
    context = _for_anyone() | reading_context(ReadingForm(initial={"sender_key": None}))
    with translation.override(language):
        context |= glucose_context(GlucoseForm(None, None))
        return render_to_string(
            "patient/offline.html",
            context | {"is_offline_page": True, "is_demo": settings.IS_DEMO},
        )


@login_not_required
def page(request: HttpRequest) -> HttpResponse:
    return HttpResponse(_offline_page(_language(request)))


@login_not_required
def service_worker(request: HttpRequest) -> HttpResponse:
    """The script holds the page's hash: a browser installs it anew, and so the page, when either changes."""
    language = _language(request)
    html = _offline_page(language)
    kept = {
        "cache": f"offline-{hashlib.sha256(html.encode()).hexdigest()[:16]}",
        "page": f"{reverse('offline')}?language={language}",
        "assets": sorted(
            set(re.findall(rf'(?:src|href)="({re.escape(str(settings.STATIC_URL))}[^"]+)"', html))
        ),
        "impatient": [reverse("my-home"), reverse("warning-signs")],
        "signIn": reverse("account_login"),
    }
    script = render_to_string("patient/service_worker.js", {"kept": json.dumps(kept)})
    return HttpResponse(script, content_type="text/javascript")


@login_not_required
def manifest(request: HttpRequest) -> JsonResponse:
    # "minimal-ui" keeps a way back from a PDF.
    content = {
        "name": "Duocor",
        "start_url": reverse("home"),
        "display": "minimal-ui",
        "background_color": "#f3f6f7",
        "theme_color": "#0b5c75",
        "icons": [{"src": static("logo.svg"), "sizes": "any", "type": "image/svg+xml"}],
    }
    return JsonResponse(content, content_type="application/manifest+json")
