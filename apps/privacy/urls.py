from django.urls import path

from apps.privacy import views

urlpatterns = [
    path("settings/audit/", views.AuditLog.as_view(), name="audit-log"),
    path("settings/retention/", views.Retention.as_view(), name="retention"),
    path("residents/<int:pk>/everything.zip", views.Export.as_view(), name="subject-all-data"),
    path("residents/<int:pk>/erase/", views.Erase.as_view(), name="subject-erase"),
]
