from django.urls import path

from apps.core.pages import poll
from apps.floorplans import plan_pages, track_pages
from apps.floorplans.board_plan import BoardPlan

urlpatterns = [
    path("board/plan/", BoardPlan.as_view(), name="board-plan"),
    path("board/plan/poll/", poll(BoardPlan, "floorplans/board_poll.html"), name="board-plan-poll"),
    path("floorplans/", plan_pages.PlanList.as_view(), name="floorplan-list"),
    path("floorplans/new/", plan_pages.NewPlan.as_view(), name="floorplan-new"),
    path("floorplans/<int:pk>/", plan_pages.PlanPage.as_view(), name="floorplan"),
    path("floorplans/<int:pk>/details/", plan_pages.Details.as_view(), name="floorplan-details"),
    path("floorplans/<int:pk>/import/", plan_pages.Import.as_view(), name="floorplan-import"),
    path("floorplans/<int:pk>/remove/", plan_pages.Remove.as_view(), name="floorplan-remove"),
    path("tracks/<int:pk>/", track_pages.TrackPage.as_view(), name="track"),
    path("recordings/<int:pk>/place/", track_pages.Place.as_view(), name="session-place"),
    path("residents/<int:pk>/location/", track_pages.Location.as_view(), name="subject-location"),
    path("residents/<int:pk>/usual-start/", track_pages.ResidentStart.as_view(), name="subject-usual-start"),
    path("devices/<int:pk>/usual-start/", track_pages.DeviceStart.as_view(), name="device-usual-start"),
]
