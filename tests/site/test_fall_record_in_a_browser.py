"""A sensed fall is confirmed, written up and printed, on a real server."""

import pypdfium2
import pytest

from benchmarks.common import ROOT
from tests.support.browser import wait_for_charts

pytestmark = [pytest.mark.site, pytest.mark.browser]

_FALL = """
import sys
sys.path.insert(0, {root!r})
from datetime import timedelta
from django.utils import timezone
from apps.subjects.models import Subject
from tests.support.recordings import upload
from tests.support.walks import A_FALL, phone_csv
upload(Subject.objects.get(pk={pk}), phone_csv(A_FALL), started_at=timezone.now() - timedelta(hours=1))
"""


def test_a_fall_is_written_up_and_prints_as_one_page(site, home, page_as):
    site.python(_FALL.format(root=str(ROOT), pk=home.resident))
    page = page_as("carer")
    page.goto("/falls/")
    page.click("h2 >> text=Fall on")
    page.click("text=Confirm: they fell")
    # Up to 2,500 characters in all.
    for length in (1, 12):
        page.click("a[href$='/write/']")
        page.select_option("[name=place]", "bathroom")
        for name in ("note", "injury_note", "action_note", "family_note"):
            page.fill(f"[name={name}]", "She was helped up by two carers, and sat in a chair. " * length)
        page.click("button:text('Save')")
        wait_for_charts(page)
        for paper in ("A4", "Letter"):
            (sheet,) = pypdfium2.PdfDocument(page.pdf(format=paper))
            printed = " ".join(sheet.get_textpage().get_text_range().split())
            for words in (
                "Confirmed as a fall",
                "Bathroom",
                "An impact of",
                "Force, g",
                "not a medical device",
            ):
                assert words in printed
            assert "Log out" not in printed
