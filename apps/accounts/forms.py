from typing import Any

from django import forms
from django.contrib.auth.forms import UserCreationForm

from apps.accounts.models import Facility, Membership, User, time_zones
from apps.core.access import Role

_ROLE_HELP = (
    "Admins do everything. Carers see residents, reports and alerts. Technicians see devices and floorplans, "
    "and no health data. Residents see their own reports. Relatives see what a resident shares."
)


def _time_zone_field() -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=lambda: [("", "Choose…"), *((name, name.replace("_", " ")) for name in time_zones())],
        help_text="Times are shown in this zone, and a night runs from noon to noon in it.",
    )


class FacilityForm(forms.ModelForm[Facility]):
    time_zone = _time_zone_field()

    class Meta:
        model = Facility
        fields = ["name", "time_zone"]


class SetupForm(UserCreationForm[User]):
    facility = forms.CharField(label="Name of your care home", max_length=120)
    time_zone = _time_zone_field()
    field_order = ["facility", "time_zone"]

    class Meta:
        model = User
        fields = ["username"]


class InviteForm(forms.ModelForm[User]):
    role = forms.ChoiceField(choices=Role.choices, initial=Role.CARER, help_text=_ROLE_HELP)

    class Meta:
        model = User
        fields = ["username", "first_name", "last_name", "email"]
        help_texts = {"username": "What they log in with: letters, digits and @ . + - _"}

    def __init__(self, data: Any, *, admin: User, facility: Facility) -> None:
        # Somebody from another of the admin's facilities is added, and keeps their account.
        colleagues = Membership.objects.visible_to(admin).exclude(user__memberships__facility=facility)
        known = colleagues.filter(user__username=data.get("username", "").strip()).first() if data else None
        self.colleague = known.user if known else None
        super().__init__(data, instance=User.objects.get(pk=known.user_id) if known else None)


class MemberForm(forms.ModelForm[User]):
    role = forms.ChoiceField(choices=Role.choices, help_text=_ROLE_HELP)

    class Meta:
        model = User
        fields = ["first_name", "last_name", "email"]

    def __init__(self, data: Any, *, membership: Membership, admin: User) -> None:
        super().__init__(data, instance=membership.user, initial={"role": membership.role})
        self.membership = membership
        for name in () if membership.is_wholly_managed_by(admin) else self.Meta.fields:
            self.fields[name].disabled = True

    def clean_role(self) -> str:
        role: str = self.cleaned_data["role"]
        if role != Role.ADMIN and self.membership.is_last_admin:
            raise forms.ValidationError("This is the only admin. Make somebody else an admin first.")
        return role


class TokenForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="What will use it, such as 'Nightly export'.")
    days = forms.TypedChoiceField(
        label="Expires",
        choices=[(90, "In 90 days"), (365, "In a year"), (0, "Never")],
        coerce=int,
    )
