from django.urls import path

from frontend.patient import calling, entries, recordings, records, today

urlpatterns = [
    path("", today.home, name="my-home"),
    path("state/", calling.state, name="my-state"),
    path("recordings/", recordings.recordings, name="my-recordings"),
    path("recordings/<uuid:pk>/", recordings.recording, name="my-recording"),
    path("readings/", records.readings, name="my-readings"),
    path("<uuid:pk>/reading/", entries.reading, name="my-reading-entry"),
    path("<uuid:pk>/symptoms/", entries.symptoms, name="my-symptoms"),
    path("<uuid:pk>/summary/", records.summary, name="my-summary"),
    path("<uuid:pk>/export/", records.export, name="my-export"),
]
