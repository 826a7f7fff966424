from django.urls import path

from apps.alerts import setting_pages as setup
from apps.alerts import views
from apps.alerts.board_pages import Board
from apps.core.pages import poll

urlpatterns = [
    path("board/", Board.as_view(), name="board"),
    path("board/poll/", poll(Board, "alerts/board_poll.html"), name="board-poll"),
    path("alerts/", views.AlertList.as_view(), name="alert-list"),
    path("alerts/banner/", views.Banner.as_view(), name="alert-banner"),
    path("alerts/statistics/", views.Statistics.as_view(), name="alert-statistics"),
    path("alerts/<int:pk>/", views.AlertPage.as_view(), name="alert"),
    path("alerts/<int:pk>/acknowledge/", views.Acknowledge.as_view(), name="alert-acknowledge"),
    path("alerts/<int:pk>/resolve/", views.Resolve.as_view(), name="alert-resolve"),
    path("alerts/<int:pk>/snooze/", views.Snooze.as_view(), name="alert-snooze"),
    path("residents/<int:pk>/alerts/", setup.SubjectAlerts.as_view(), name="subject-alerts"),
    path("residents/<int:pk>/alerts/<slug:kind>/", setup.EditSubjectRule.as_view(), name="subject-rule"),
    path("settings/alerts/", setup.FacilityRules.as_view(), name="alert-rules"),
    path("settings/alerts/<slug:kind>/", setup.EditFacilityRule.as_view(), name="alert-rule"),
    path("settings/notices/", setup.Destinations.as_view(), name="alert-destinations"),
    path(
        "settings/notices/poll/",
        poll(setup.Destinations, "alerts/destination_table.html"),
        name="destination-poll",
    ),
    path("settings/notices/add/", setup.AddDestination.as_view(), name="destination-add"),
    path("settings/notices/<int:pk>/", setup.EditDestination.as_view(), name="destination-edit"),
    path("settings/notices/<int:pk>/remove/", setup.RemoveDestination.as_view(), name="destination-remove"),
    path("settings/notices/<int:pk>/test/", setup.TryDestination.as_view(), name="destination-test"),
]
