"""How forms are drawn, and the widgets that several apps use."""

from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting


class Renderer(TemplatesSetting):
    form_template_name = "core/fields.html"
    field_template_name = "core/field.html"


class DateInput(forms.DateInput):
    input_type = "date"

    def __init__(self) -> None:
        super().__init__(format="%Y-%m-%d")


class DateTimeInput(forms.DateTimeInput):
    input_type = "datetime-local"

    def __init__(self) -> None:
        super().__init__({"step": 1}, format="%Y-%m-%dT%H:%M:%S")


def offer(form: forms.BaseForm, field: str, rows: Any, *, none: str) -> None:
    """Limit a choice of rows to those that the user may pick. `none` words the choice of no row."""
    choice: Any = form.fields[field]
    choice.empty_label = none
    choice.queryset = rows
