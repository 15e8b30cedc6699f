"""The addresses under /api/."""

from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpResponse, HttpResponsePermanentRedirect
from django.urls import include, is_valid_path, path, re_path
from django.views.generic import TemplateView
from drf_spectacular.views import SpectacularAPIView
from rest_framework.request import Request
from rest_framework.routers import SimpleRouter
from rest_framework.views import APIView

from backend.alerts.api import AlertViewSet
from backend.base.api_views import AlwaysJson
from backend.clinical.api.endings import EndingViewSet
from backend.clinical.api.measurements import MeasurementViewSet
from backend.clinical.api.patients import PatientViewSet
from backend.clinical.api.readings import ReadingViewSet
from backend.identity.api import TokenViewSet
from backend.reports.api import ReportViewSet
from backend.reports.recordings_api import RecordingViewSet
from devices.registry.api import UnitViewSet


class NoSlashView(APIView):
    """Django would answer 301, on which a client repeats a POST as a GET and takes the list's 200 for a receipt."""

    authentication_classes = []
    permission_classes = []
    content_negotiation_class = AlwaysJson
    schema = None

    def get(self, request: Request, rest: str) -> HttpResponse:
        if not is_valid_path(f"{request.path_info}/"):
            raise Http404
        return HttpResponsePermanentRedirect(
            request.get_full_path(force_append_slash=True), preserve_request=True
        )

    post = put = patch = delete = get


router = SimpleRouter(use_regex_path=False)
router.register("patients", PatientViewSet, basename="api-patient")
router.register("patients", EndingViewSet, basename="api-ending")
router.register("readings", ReadingViewSet, basename="api-reading")
router.register("measurements", MeasurementViewSet, basename="api-measurement")
router.register("recordings", RecordingViewSet, basename="api-recording")
router.register("reports", ReportViewSet, basename="api-report")
router.register("alerts", AlertViewSet, basename="api-alert")
router.register("units", UnitViewSet, basename="api-unit")
router.register("tokens", TokenViewSet, basename="api-token")

urlpatterns = [
    path("v1/schema/", SpectacularAPIView.as_view(), name="api-schema"),
    path(
        "v1/docs/",
        login_not_required(TemplateView.as_view(template_name="api/reference.html")),
        name="api-docs",
    ),
    path("v1/", include(router.urls)),
    path("v1/", include("devices.ingest.urls")),
    path("v1/", include("devices.firmware.urls")),
    re_path(r"^v1/(?P<rest>.*[^/])$", NoSlashView.as_view(), name="api-no-slash"),
    path("fhir/", include("backend.fhir.urls")),
]
