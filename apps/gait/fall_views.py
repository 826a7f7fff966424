"""The pages about falls."""

from typing import Any

from django.db.models import Max

from apps.core.access import CARE_STAFF, READERS
from apps.core.pages import ObjectPage, Page
from apps.gait.falls import seen_with, signal_span_s
from apps.gait.models import Fall
from apps.gait.strides import result_of
from apps.gait.views import WalkingPage
from apps.presentation import falls
from apps.recordings.models import Result
from apps.recordings.results import view_of


class SubjectFalls(WalkingPage):
    template_name = "gait/falls.html"

    def context(self) -> dict[str, Any]:
        looked = Result.objects.filter(session__subject=self.object, analysis="falls", coverage__gt=0)
        # WiFi that is too slow to rule out a fall gives no count.
        looked = looked.exclude(summary__falls=None)
        undated = looked.filter(session__start_known=False, summary__falls__gt=0)
        return {
            "page": self.paged(self.rows(Fall).filter(subject=self.object, counted=True), 20),
            "watched_until": looked.filter(session__start_known=True).aggregate(at=Max("session__ended_at"))[
                "at"
            ],
            "undated": undated if self.role in CARE_STAFF else [],
        }


class AllFalls(Page):
    roles = CARE_STAFF
    template_name = "gait/all_falls.html"
    section = "fall-list"

    def context(self) -> dict[str, Any]:
        return {
            "page": self.paged(self.rows(Fall).filter(counted=True).select_related("subject", "room"), 25)
        }


class FallPage(ObjectPage[Fall]):
    model = Fall
    roles = READERS
    template_name = "gait/fall.html"
    section = "fall-list"

    def context(self) -> dict[str, Any]:
        result = result_of(self.object, "falls")
        return {
            "result": result,
            "figure": falls.close_up(view_of(result, *signal_span_s(self.object))) if result else None,
            "others": seen_with(self.object).filter(pk__in=self.rows(Fall)),
        }
