from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString


class LongSelect(forms.Select):
    """Django renders two templates for each option, which is slow on a page that has thousands."""

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        groups = [
            format_html('<optgroup label="{}">{}</optgroup>', group, _html(options))
            if group
            else _html(options)
            for group, options, _ in self.optgroups(name, self.format_value(value) or [])
        ]
        own = flatatt(self.build_attrs(self.attrs, attrs))
        return format_html('<select name="{}"{}>{}</select>', name, own, SafeString("".join(groups)))


def _html(options: list[dict[str, Any]]) -> SafeString:
    rows = ((each["value"], " selected" if each["selected"] else "", each["label"]) for each in options)
    return format_html_join("", '<option value="{}"{}>{}</option>', rows)
