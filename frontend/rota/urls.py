from django.urls import path

from frontend.rota import shifts, teams

urlpatterns = [
    path("rota/", shifts.rota, name="rota"),
    path("rota/shifts/new/", shifts.new_shift, name="shift-new"),
    path("rota/shifts/<uuid:pk>/", shifts.swap, name="shift-swap"),
    path("rota/weekly/<uuid:pk>/withdraw/", shifts.withdraw_weekly, name="weekly-shift-withdraw"),
    path("rota/pagers/<uuid:pk>/", teams.pager_number, name="pager-number"),
    path("teams/", teams.teams, name="teams"),
    path("teams/whole-clinic/", teams.whole_clinic, name="whole-clinic"),
    path("teams/<uuid:pk>/", teams.team, name="team"),
    path("teams/<uuid:pk>/name/", teams.rename, name="team-name"),
    path("teams/<uuid:pk>/close/", teams.close_or_reopen, name="team-close"),
    path("teams/places/<uuid:pk>/approve/", teams.approve, name="place-approve"),
    path("teams/places/<uuid:pk>/end/", teams.end_place, name="place-end"),
]
