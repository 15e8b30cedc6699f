from django.urls import path

from frontend.recordings import details, figures, review, tabs, upload

urlpatterns = [
    path("patients/<uuid:pk>/upload/", upload.upload, name="upload"),
    path("demo-recording.edf", upload.demo_sample, name="demo-sample"),
    path("recordings/<uuid:pk>/", review.review, name="recording"),
    path("recordings/<uuid:pk>/progress/", upload.progress, name="recording-progress"),
    path("recordings/<uuid:pk>/rhythm/", tabs.rhythm, name="recording-rhythm"),
    path("recordings/<uuid:pk>/morphology/", tabs.morphology, name="recording-morphology"),
    path("recordings/<uuid:pk>/details/", details.details, name="recording-details"),
    path("analyses/<uuid:pk>/trace/", figures.trace, name="analysis-trace"),
    path("analyses/<uuid:pk>/signals/", figures.signals, name="analysis-signals"),
    path("files/<uuid:pk>/", details.download, name="file-download"),
]
