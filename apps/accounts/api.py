from typing import Any, cast

from django.urls import path
from rest_framework import serializers
from rest_framework.generics import RetrieveAPIView

from apps.accounts.models import Membership, User


class MembershipSerializer(serializers.ModelSerializer[Membership]):
    facility_name = serializers.CharField(source="facility.name")
    time_zone = serializers.CharField(source="facility.time_zone")

    class Meta:
        model = Membership
        fields = ["facility", "facility_name", "time_zone", "role"]


class MeSerializer(serializers.ModelSerializer[User]):
    memberships = MembershipSerializer(many=True)

    class Meta:
        model = User
        fields = ["id", "username", "memberships"]


class Me(RetrieveAPIView[User]):
    """Whose token this is, and their role in each facility."""

    serializer_class = MeSerializer

    def get_object(self) -> Any:
        return cast(User, self.request.user)


urlpatterns = [path("me/", Me.as_view(), name="api-me")]
