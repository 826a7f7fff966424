from collections.abc import Iterable
from typing import Any

from django import forms

from apps.floorplans import editing, pictures
from apps.floorplans.models import MAX_M, Floorplan, Revision

_COORDINATES = [("auto", "Tell by the numbers"), ("metres", "Metres"), ("lonlat", "Longitude and latitude")]


class FileForm(forms.Form):
    """A picture or GeoJSON. Once valid, `changes` holds the arguments for `editing.save`."""

    file = forms.FileField(
        label="A picture of the plan, or its GeoJSON",
        help_text=f"PNG, JPEG or PDF of up to {pictures.MAX_BYTES // 2**20} MB, to draw over.",
    )
    page = forms.IntegerField(label="Page of the PDF", min_value=1, initial=1, required=False)
    coordinates = forms.ChoiceField(label="The GeoJSON is in", choices=_COORDINATES, required=False)
    origin: list[float] | None = None

    def clean(self) -> dict[str, Any]:
        values, self.changes = self.cleaned_data, dict[str, Any]()
        try:
            if (file := values.get("file")) and _is_json(file):
                self.changes = editing.read_geojson(file, values.get("coordinates") or "auto", self.origin)
            elif file:
                self.changes = {"upload": pictures.read_picture(file, values.get("page") or 1)}
        except forms.ValidationError as error:
            self.add_error("file", error)
        return values


def _is_json(file: Any) -> bool:
    start = file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n")
    file.seek(0)
    return bool(start.startswith((b"{", b"[")) or file.name.lower().endswith("json"))


class NewPlanForm(FileForm, forms.ModelForm[Floorplan]):
    class Meta:
        model = Floorplan
        fields = ["name", "level"]

    def __init__(self, data: Any, files: Any) -> None:
        super().__init__(data, files)
        self.fields["file"].required = False


class DetailsForm(forms.ModelForm[Floorplan]):
    longitude = forms.FloatField(
        label="Longitude of the plan's point 0, 0", min_value=-180, max_value=180, required=False
    )
    latitude = forms.FloatField(
        label="Its latitude",
        min_value=-85,
        max_value=85,
        required=False,
        help_text="Both are needed only to export in longitude and latitude.",
    )

    class Meta:
        model = Floorplan
        fields = ["name", "level"]

    def clean(self) -> dict[str, Any]:
        given = [self.cleaned_data.get(name) for name in ("longitude", "latitude")]
        if given.count(None) == 1 and not self.errors:
            raise forms.ValidationError("Give both the longitude and the latitude, or neither.")
        self.origin = None if None in given else given
        return self.cleaned_data


class PlaceForm(forms.Form):
    x_m = forms.FloatField(label="East, m", min_value=-MAX_M, max_value=MAX_M)
    y_m = forms.FloatField(label="North, m", min_value=-MAX_M, max_value=MAX_M)
    heading_deg = forms.FloatField(
        label="Direction, ° from north", min_value=-360, max_value=360, required=False
    )


class UsualStartForm(forms.Form):
    start = forms.ChoiceField(label="Usual starting point", required=False)

    def __init__(self, data: Any, revisions: Iterable[Revision], initial: str) -> None:
        super().__init__(data, initial={"start": initial})
        self.starts = {
            f"{each.floorplan_id}:{name}": (each.floorplan, name)
            for each in revisions
            for name in sorted(each.starts())
        }
        field: Any = self.fields["start"]
        field.choices = [
            ("", "None"),
            *((key, f"{plan}: {name}") for key, (plan, name) in self.starts.items()),
        ]
        if not self.starts:
            field.help_text = (
                "No floorplan has a named starting point yet. An admin or technician draws them."
            )
