from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from rest_framework.pagination import PageNumberPagination


class LateJoinPaginator(Paginator[Any]):
    """Selects a later page's ids first, from an index. With OFFSET, the skipped rows would be joined too."""

    def page(self, number: int | str) -> Page[Any]:
        page, rows = super().page(number), self.object_list
        if page.number > 1 and isinstance(rows, QuerySet):
            page.object_list = rows.filter(
                pk__in=rows.values("pk")[page.start_index() - 1 : page.end_index()]
            )
        return page


class Paged(PageNumberPagination):
    django_paginator_class = LateJoinPaginator
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000
