from django.urls import path

from apps.core import views

urlpatterns = [
    path("", views.Home.as_view(), name="home"),
    path("healthz", views.healthz, name="healthz"),
    path("settings/", views.Settings.as_view(), name="settings"),
]
