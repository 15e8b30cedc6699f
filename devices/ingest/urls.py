from django.urls import path

from devices.ingest.api import FramesView, StreamsView

urlpatterns = [
    path("streams/", StreamsView.as_view(), name="api-streams"),
    path("streams/<uuid:pk>/frames/", FramesView.as_view(), name="api-stream-frames"),
]
