from django.urls import path

from frontend.lab import views

urlpatterns = [
    path("recordings/<uuid:pk>/lab/", views.lab, name="recording-lab"),
    path("lab-runs/<uuid:pk>/", views.run, name="lab-run"),
    path("lab-runs/<uuid:pk>/progress/", views.progress, name="lab-run-progress"),
]
