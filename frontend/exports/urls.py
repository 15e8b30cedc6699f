from django.urls import path

from frontend.exports import downloads, views

urlpatterns = [
    path("exports/", downloads.listing, name="exports"),
    path("exports/<uuid:pk>/", downloads.page, name="export"),
    path("exports/<uuid:pk>/file/", downloads.file, name="export-file"),
    path("exports/<uuid:pk>/again/", downloads.again, name="export-again"),
    path("exports/<uuid:pk>/delete/", downloads.delete, name="export-delete"),
    path("recordings/<uuid:pk>/export/", views.recording, name="recording-export"),
    path("patients/<uuid:pk>/readings/export/", views.readings, name="patient-readings-export"),
]
