from django.urls import path

from devices.firmware.api import ImageView, UpdatesView

urlpatterns = [
    path("firmware/updates/", UpdatesView.as_view(), name="api-firmware-updates"),
    path("firmware/<uuid:pk>/image/", ImageView.as_view(), name="api-firmware-image"),
]
