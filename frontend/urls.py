from django.urls import include, path

from frontend import navigation

urlpatterns = [
    path("", navigation.home, name="home"),
    path("accounts/", include("frontend.account.urls")),
    path("my/", include("frontend.patient.urls")),
    path("", include("frontend.patient.public_urls")),
    path("", include("frontend.alerts.urls")),
    path("", include("frontend.care.urls")),
    path("", include("frontend.doctor.urls")),
    path("", include("frontend.pathways.urls")),
    path("", include("frontend.endings.urls")),
    path("", include("frontend.monthly.urls")),
    path("", include("frontend.recordings.urls")),
    path("", include("frontend.results.urls")),
    path("", include("frontend.pressure.urls")),
    path("", include("frontend.lab.urls")),
    path("", include("frontend.exports.urls")),
    path("", include("frontend.security.urls")),
    path("", include("frontend.live.urls")),
    path("", include("frontend.clinic.urls")),
    path("", include("frontend.rota.urls")),
    path("", include("frontend.engineer.urls")),
]
