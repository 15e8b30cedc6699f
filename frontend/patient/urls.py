from django.urls import path

from frontend.patient import views

urlpatterns = [
    path("", views.home, name="my-home"),
    path("recordings/<uuid:pk>/", views.recording, name="my-recording"),
]
