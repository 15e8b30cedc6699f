from django.urls import path

from frontend.exports import views

urlpatterns = [
    path("recordings/<uuid:pk>/export/", views.recording, name="recording-export"),
    path("patients/<uuid:pk>/readings/export/", views.readings, name="patient-readings-export"),
]
