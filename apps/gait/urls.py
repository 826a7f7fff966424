from django.urls import path

from apps.gait import views

urlpatterns = [
    path("residents/<int:pk>/walking/", views.Trends.as_view(), name="gait-trends"),
    path("residents/<int:pk>/walking/strides/", views.Strides.as_view(), name="gait-strides"),
    path("walks/<int:pk>/", views.BoutPage.as_view(), name="gait-bout"),
    path("calibrations/<int:pk>/forget/", views.ForgetCalibration.as_view(), name="calibration-forget"),
]
