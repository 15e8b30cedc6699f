from django.urls import path

from frontend.recordings import upload

urlpatterns = [
    path("patients/<uuid:pk>/upload/", upload.upload, name="upload"),
    path("demo-recording.edf", upload.demo_sample, name="demo-sample"),
    path("recordings/<uuid:pk>/progress/", upload.progress, name="recording-progress"),
]
