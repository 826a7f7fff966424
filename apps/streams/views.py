from django.http import HttpRequest, HttpResponseBase
from django_htmx.http import HttpResponseClientRefresh

from apps.recordings.display import in_reading_order
from apps.recordings.views import SessionPage
from apps.streams import card


class LiveCard(SessionPage):
    """The page reloads only for the first results and the end, so that a reader keeps their place."""

    is_background = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        values, drawn = card.live_card(self, self.object), request.GET.get("drawn", "")
        if values is None or (drawn == "0" and values["drawn"]):
            return HttpResponseClientRefresh()
        newer = in_reading_order(self.object) if drawn != str(values["drawn"]) else []
        return self.render(
            card.TEMPLATE, **{**values, "drawn": drawn if drawn.isdecimal() else "", "newer": newer}
        )
