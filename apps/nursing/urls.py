from django.urls import path

from apps.nursing import views

urlpatterns = [
    path("nurse/", views.NurseList.as_view(), name="nurse-list"),
    path("residents/<int:pk>/notes/add/", views.AddNote.as_view(), name="staff-note-add"),
    path("staff-notes/<int:pk>/delete/", views.DeleteNote.as_view(), name="staff-note-delete"),
]
