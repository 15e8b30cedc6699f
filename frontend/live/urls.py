from django.urls import path

from frontend.live import demo, patient, trace, waiting

urlpatterns = [
    path("recordings/<uuid:pk>/live/", trace.news, name="recording-live"),
    path("streams/<uuid:pk>/", waiting.settle, name="waiting-stream"),
    path("my/live/", patient.now, name="my-live"),
    path("my/live/movement/", patient.movement, name="my-movement"),
    path("my/electrodes/", patient.guide, name="my-electrodes"),
    path("patients/<uuid:pk>/demo-unit/", demo.switch, name="demo-unit"),
]
