from django.urls import path

from frontend.alerts import alert, board, rules, worklist

urlpatterns = [
    path("worklist/", worklist.worklist, name="worklist"),
    path("board/", board.board, name="board"),
    path("board/all/", board.board, {"is_whole": True}, name="board-whole"),
    path("alerts/band/", worklist.band, name="alert-band"),
    path("alerts/<uuid:pk>/", alert.alert, name="alert"),
    path("alert-rules/", rules.first_clinics_rules, name="alert-rules"),
    path("alert-rules/<uuid:pk>/", rules.rules, name="clinic-rules"),
    path("alert-rules/<uuid:pk>/approve/", rules.approve, name="clinic-rules-approve"),
]
