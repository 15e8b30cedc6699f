from django.urls import path

from frontend.recordings import details, documents, ecg, figures, moving, review, tabs, withdrawing

urlpatterns = [
    path("recordings/<uuid:pk>/", review.review, name="recording"),
    path("recordings/<uuid:pk>/draft/", review.keep_draft, name="recording-draft"),
    path("recordings/<uuid:pk>/move/", moving.move, name="recording-move"),
    path("recordings/<uuid:pk>/withdraw/", withdrawing.withdraw, name="recording-withdraw"),
    path("recordings/<uuid:pk>/put-back/", withdrawing.put_back, name="recording-put-back"),
    path("recordings/<uuid:pk>/rhythm/", tabs.rhythm, name="recording-rhythm"),
    path("recordings/<uuid:pk>/morphology/", tabs.morphology, name="recording-morphology"),
    path("recordings/<uuid:pk>/ecg/", ecg.ecg, name="recording-ecg"),
    path("recordings/<uuid:pk>/details/", details.details, name="recording-details"),
    path("analyses/<uuid:pk>/trace/", figures.trace, name="analysis-trace"),
    path("analyses/<uuid:pk>/signals/", figures.signals, name="analysis-signals"),
    path("analyses/<uuid:pk>/ecg/", figures.ecg, name="analysis-ecg"),
    path("analyses/<uuid:pk>/ecg/beat/", figures.ecg_beat, name="analysis-ecg-beat"),
    path("files/<uuid:pk>/", details.download, name="file-download"),
    path("reports/<uuid:pk>/pdf/", documents.pdf, name="report-pdf"),
    path("reports/<uuid:pk>/trace/", documents.trace, name="report-trace"),
]
