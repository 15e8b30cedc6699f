"""Her routes outside /my/. A service worker serves only what lies under its own folder."""

from django.urls import path

from backend.care.models.observations import Reading, SymptomCheck
from frontend.patient import changes, cuff_import, offline
from frontend.recordings import upload

urlpatterns = [
    path("warning-signs/", offline.signs, name="warning-signs"),
    path("offline/", offline.page, name="offline"),
    path("service-worker.js", offline.service_worker, name="service-worker"),
    path("manifest.webmanifest", offline.manifest, name="web-manifest"),
    path("patients/<uuid:pk>/upload/", upload.upload, name="upload"),
    *(
        path(
            f"{folder}/<uuid:pk>/{view.__name__}/",
            view,
            {"model": model},
            name=f"{model.KIND}-{view.__name__}",
        )
        for folder, model in (("readings", Reading), ("symptom-checks", SymptomCheck))
        for view in (changes.correct, changes.withdraw, changes.move)
    ),
    path("patients/<uuid:pk>/readings/import/", cuff_import.import_history, name="cuff-import"),
    path("cuff-imports/<uuid:pk>/withdraw/", cuff_import.withdraw, name="cuff-import-withdraw"),
    path("demo-recording.edf", upload.demo_sample, name="demo-sample"),
    path("recordings/<uuid:pk>/progress/", upload.progress, name="recording-progress"),
]
