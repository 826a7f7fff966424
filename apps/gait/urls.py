from django.urls import path

from apps.gait import fall_views, views

urlpatterns = [
    path("residents/<int:pk>/walking/", views.Trends.as_view(), name="gait-trends"),
    path("residents/<int:pk>/walking/strides/", views.Strides.as_view(), name="gait-strides"),
    path("residents/<int:pk>/walking/falls/", fall_views.SubjectFalls.as_view(), name="gait-falls"),
    path("walks/<int:pk>/", views.BoutPage.as_view(), name="gait-bout"),
    path("falls/", fall_views.AllFalls.as_view(), name="fall-list"),
    path("falls/<int:pk>/", fall_views.FallPage.as_view(), name="fall"),
    path("calibrations/<int:pk>/forget/", views.ForgetCalibration.as_view(), name="calibration-forget"),
]
