"""Plans: import, export, pictures and revisions."""

import io
import json
from unittest import mock

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from PIL import Image

from apps.core.storage import stored_keys
from apps.devices.models import Device
from apps.floorplans import pictures
from apps.floorplans.models import Floorplan
from tests.support.floorplans import (
    TWO_ROOMS,
    box,
    collection,
    feature,
    picture_bytes,
    stored_plan,
    stored_track,
)

PLANS = "/api/v1/floorplans/"


def send_file(api, content, field="file", **values):
    return api("technician").post(
        PLANS, {"name": "Ground", field: SimpleUploadedFile("plan", content), **values}
    )


def picture_of(api, plan):
    revision = Floorplan.objects.get(pk=plan["id"]).newest()
    response = api("carer").get(f"/api/v1/floorplan-revisions/{revision.pk}/picture/", HTTP_ACCEPT="image/*")
    return Image.open(io.BytesIO(b"".join(response.streaming_content))), response["Content-Type"]


def test_geojson_comes_in_as_json_text_or_a_file(api):
    text = json.dumps(TWO_ROOMS)
    answers = [
        api("admin").post(PLANS, {"name": "Ground", "geojson": TWO_ROOMS}, format="json"),
        api("admin").post(PLANS, {"name": "Ground", "geojson": text}),
        send_file(api, text.encode()),
        send_file(api, text.encode(), "geojson"),
    ]
    assert [(each.status_code, each.json()["geojson"]) for each in answers] == [(201, TWO_ROOMS)] * 4
    assert api("carer").get(f"{PLANS}{answers[0].json()['id']}/geojson/").json() == TWO_ROOMS
    assert api("carer").post(PLANS, {"name": "Mine"}).status_code == 403
    assert api("resident").get(PLANS).json()["results"] == []


def test_longitude_and_latitude_go_out_and_come_back(api, home):
    url = f"{PLANS}{stored_plan(home.facility).pk}/"
    assert "origin" in api("admin").get(url + "geojson/?coordinates=lonlat").json()["detail"]
    api("admin").patch(url, {"origin": "-1.25,51.75"})
    exported = api("admin").get(url + "geojson/?coordinates=lonlat").json()
    # A degree of latitude there is 111.26 km.
    assert exported["features"][0]["geometry"]["coordinates"][0][2][1] == pytest.approx(
        51.75 + 4 / 111_263, abs=1e-8
    )
    again = api("admin").post(PLANS, {"name": "Copy", "geojson": exported}, format="json").json()
    assert again["origin"] == pytest.approx([-1.25, 51.75])
    assert again["geojson"]["features"][-1]["geometry"]["coordinates"] == pytest.approx([1, 2], abs=1e-3)


BOW_TIE = feature("room", "Polygon", [[[0, 0], [4, 4], [4, 0], [0, 4], [0, 0]]], name="Bow")


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"geojson": collection(BOW_TIE)}, "Feature 1 (room 'Bow') is not a valid shape"),
        ({"geojson": "{"}, "not GeoJSON"),
        ({"geojson": collection(box("room", 0, 0, 4, 4, note="\0"))}, "null character"),
        ({"geojson": collection(box("room", 0, 0, 400, 400)), "coordinates": "lonlat"}, "not longitude"),
        ({"origin": [0, 90]}, "latitude within"),
        ({"north_deg": "nan"}, "valid number"),
        ({"geo_json": TWO_ROOMS}, "no such field"),
        ({"from_revision": 3}, "no such revision"),
    ],
)
def test_a_bad_plan_is_explained_and_not_stored(api, values, said):
    response = api("admin").post(PLANS, json.dumps({"name": "G", **values}), content_type="application/json")
    assert (response.status_code, Floorplan.objects.count()) == (400, 0)
    assert said in response.content.decode()


def test_pictures_are_stored_upright_and_without_their_metadata(api):
    exif = Image.Exif()
    exif[0x0112], exif[0x013B] = 6, "A photographer"
    image, media_type = picture_of(api, send_file(api, picture_bytes("JPEG", exif=exif)).json())
    assert (image.size, media_type, dict(image.getexif())) == ((200, 400), "image/jpeg", {})


def test_sixteen_bit_grey_keeps_its_shade(api):
    file = io.BytesIO()
    Image.fromarray(np.full((20, 20), 0x8000, np.uint16)).save(file, "PNG")
    assert picture_of(api, send_file(api, file.getvalue()).json())[0].getpixel((5, 5)) == (128, 128, 128)


def test_a_pdf_gives_the_page_that_is_asked_for(api):
    pdf = picture_bytes("PDF", save_all=True, append_images=[Image.new("RGB", (20, 400), "red")])
    image, media_type = picture_of(api, send_file(api, pdf, page=2).json())
    assert (image.size, media_type) == ((150, 3000), "image/png")
    assert image.getpixel((75, 1500)) == pytest.approx((255, 0, 0), abs=5)
    assert "its last is page 2" in send_file(api, pdf, page=3).json()["file"][0]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (picture_bytes()[:300], "PNG file is damaged"),
        (picture_bytes("JPEG")[:900], "JPEG file is damaged"),
        (b"%PDF-1.7 and no more", "PDF cannot be opened"),
        (picture_bytes("GIF"), "not a PNG, JPEG or PDF"),
        (picture_bytes(size=(1100, 1000)), "more than 1 million pixels"),
        (picture_bytes() + bytes(2**20), "a picture may have 1 MB"),
    ],
    ids=["png", "jpeg", "pdf", "gif", "pixels", "bytes"],
)
def test_a_bad_picture_is_explained(browse, monkeypatch, content, said):
    monkeypatch.setattr(pictures, "MAX_PIXELS", 10**6)
    monkeypatch.setattr(pictures, "MAX_BYTES", 2**20)
    values = {"name": "Ground", "level": 0, "file": SimpleUploadedFile("plan", content)}
    response = browse("technician").post("/floorplans/new/", values)
    assert (response.status_code, Floorplan.objects.count(), list(stored_keys())) == (400, 0, [])
    assert said in response.content.decode()


def test_each_edit_is_a_revision_and_a_stale_one_is_refused(api, home):
    plan = stored_plan(home.facility)
    first, smaller = plan.newest(), collection(box("floor", 0, 0, 3, 3))

    def change(**values):
        return api("technician").patch(f"{PLANS}{plan.pk}/", values, format="json")

    assert change(name="Renamed", geojson=TWO_ROOMS).json()["revision"] == 1
    assert change(geojson=smaller, base_revision=1).json()["revision"] == 2
    stale = change(name="Lost", north_deg=30, base_revision=1)
    assert stale.status_code == 409
    assert "saved revision 2" in stale.json()["detail"]
    restored = change(from_revision=1).json()
    assert (restored["name"], restored["revision"], restored["geojson"]) == ("Renamed", 3, TWO_ROOMS)
    with pytest.raises(ValueError, match="never changes"):
        first.save()


def test_removing_a_plan_takes_its_picture_but_spares_its_tracks(api, home):
    unused = send_file(api, picture_bytes()).json()["id"]
    api("admin").patch(f"{PLANS}{unused}/", {"north_deg": 10})
    device = Device.objects.create(facility=home.facility, name="Fob", settings={"floorplan": unused})
    assert "Fob" in api("admin").delete(f"{PLANS}{unused}/").content.decode()
    device.delete()
    assert api("admin").delete(f"{PLANS}{unused}/").status_code == 204
    assert list(stored_keys()) == []

    track = stored_track(home.resident, stored_plan(home.facility), timezone.now())
    api("admin").delete(f"{PLANS}{track.revision.floorplan_id}/")
    assert api("admin").get(PLANS).json()["results"] == []
    assert (
        api("resident").get(f"/api/v1/tracks/{track.pk}/").json()["plan"]["features"]
        == TWO_ROOMS["features"][:4]
    )


def test_a_huge_picture_is_shrunk_outside_the_web_process(api):
    file, image = io.BytesIO(), Image.new("1", (8192, 5984), 1)
    image.paste(0, (0, 2992, 4096, 5984))
    image.save(file, "PNG")
    with mock.patch.object(Image, "open", side_effect=AssertionError("decoded in the web process")):
        plan = send_file(api, file.getvalue()).json()
    stored = np.asarray(picture_of(api, plan)[0])[..., 0]
    assert stored.shape == (2992, 4096)
    # No seam between the strips that it is shrunk in.
    assert (stored[1500:, :2040].max(), stored[:1490].min(), stored[:, 2056:].min()) == (0, 255, 255)
