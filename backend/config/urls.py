from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView
from rest_framework.routers import SimpleRouter

from backend.config.health import healthz
from backend.recordings.api import RecordingViewSet

api = SimpleRouter(use_regex_path=False)
api.register("recordings", RecordingViewSet, basename="api-recording")

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("api/v1/schema/", SpectacularAPIView.as_view(), name="api-schema"),
    path("api/v1/", include(api.urls)),
    path("api/v1/", include("devices.ingest.urls")),
    path("api/v1/", include("devices.firmware.urls")),
    path("", include("frontend.urls")),
]

handler400 = "frontend.errors.bad_request"
handler403 = "frontend.errors.forbidden"
handler404 = "frontend.errors.not_found"
handler500 = "frontend.errors.server_error"
