"""Drawing a plan, and putting a walk on it, in a real browser."""

import math

import pytest

from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.phone import Act, simulate_phone
from tests.support.browser import PHONE, wait_for_charts
from tests.support.floorplans import TWO_ROOMS, picture_bytes

expect = pytest.importorskip("playwright.sync_api").expect

pytestmark = [pytest.mark.site, pytest.mark.browser]

_TO_SCREEN = """([x, y]) => {
    const svg = document.querySelector(".sheet > svg");
    svg.scrollIntoView({block: "nearest"});
    const point = new DOMPoint(x, y).matrixTransform(svg.querySelector(":scope > g").getScreenCTM());
    return [point.x, point.y];
}"""


def click(page, *points):
    for point in points:
        page.mouse.click(*page.evaluate(_TO_SCREEN, point))


def drag(page, start, end):
    page.mouse.move(*page.evaluate(_TO_SCREEN, start))
    page.mouse.down()
    page.mouse.move(*page.evaluate(_TO_SCREEN, end), steps=2)
    page.mouse.up()


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def button(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def saved(page, number):
    page.get_by_text(f"Saved as revision {number}").wait_for()
    plan = page.request.get(f"/api/v1/floorplans/{page.url.split('/')[-2]}/").json()
    return plan, [
        (each["properties"], each["geometry"]["coordinates"]) for each in plan["geojson"]["features"]
    ]


def new_plan(site, home, **values):
    return site.api(home.tokens["admin"], "POST", "floorplans/", json={"name": "Floor", **values}).json()[
        "id"
    ]


def test_a_technician_draws_over_a_picture(page_as):
    page = page_as("technician")
    page.goto("/floorplans/new/")
    page.fill("[name=name]", "Attic")
    page.set_input_files("[name=file]", {"name": "a.png", "mimeType": "image/png", "buffer": picture_bytes()})
    button(page, "Add and draw")
    page.get_by_text("Set the scale: click two points").wait_for()
    click(page, (0, 10), (40, 10))
    page.get_by_label("Length, m").fill("20")
    button(page, "Set the scale")
    drag(page, (1, 1), (19, 9))
    click(page, (8, 1.1), (8.1, 8.9), (8.1, 8.9))
    button(page, "Door")
    click(page, (8.1, 4), (7.9, 5))
    button(page, "Room")
    drag(page, (1.1, 0.9), (7.9, 9.1))
    page.keyboard.type("Lounge\n")
    press(page, "s")
    click(page, (3, 3))
    page.keyboard.type("Armchair\n")
    press(page, "v")
    drag(page, (3, 3), (4, 6))
    click(page, (8, 7))
    press(page, "Delete Control+z Control+z Control+y Control+s")
    plan, (_, wall, door, room, start) = saved(page, 2)
    assert plan["picture"]["width_m"] == pytest.approx(20, abs=0.1)
    assert (wall[1], door[1]) == ([[8, 1], [8, 9]], [[8, 4], [8, 5]])
    assert room == ({"kind": "room", "name": "Lounge"}, [[[1, 1], [8, 1], [8, 9], [1, 9], [1, 1]]])
    assert start == ({"kind": "start", "name": "Armchair"}, [4, 6])

    # With north to the right of the picture, up is west.
    press(page, "n")
    click(page, (2, 5), (18, 5))
    button(page, "Save")
    plan, shapes = saved(page, 3)
    assert (plan["north_deg"], shapes[-1][1]) == (90, [-6, 4])
    page.reload()
    click(page, (4, 6))
    expect(page.get_by_label("Name", exact=True)).to_have_value("Armchair")


def test_the_keyboard_draws_and_nothing_is_lost(page_as, site, home):
    plan = new_plan(site, home)
    page = page_as("admin")
    page.goto(f"/floorplans/{plan}/")
    button(page, "Restricted zone")
    press(page, "Space ArrowRight ArrowRight Space ArrowUp ArrowUp Space Enter")
    page.keyboard.type("Stairs\n")
    press(
        page, "r ArrowUp Space ArrowRight ArrowUp Space ArrowDown Space ArrowLeft ArrowUp Space Enter Enter"
    )
    press(page, "Control+s")
    expect(page.locator("[data-problem]")).to_contain_text("its outline crosses itself")
    press(page, "Delete")

    with page.expect_event("dialog") as warning:
        page.once("dialog", lambda dialog: dialog.dismiss())
        page.evaluate("setTimeout(() => location.assign('/floorplans/'))")
    assert warning.value.type == "beforeunload"

    site.api(home.tokens["technician"], "PATCH", f"floorplans/{plan}/", json={"geojson": TWO_ROOMS})
    button(page, "Save")
    expect(page.locator("[data-problem]")).to_contain_text("saved revision 2")
    button(page, "Save mine as the newest")
    assert saved(page, 3)[1] == [({"kind": "zone", "name": "Stairs"}, [[[12, 8], [13, 8], [13, 9], [12, 8]]])]


def test_a_walk_is_placed_on_a_turned_plan_and_played(page_as, site, home):
    new_plan(site, home, name="Cellar", level=-1, geojson=TWO_ROOMS, north_deg=90)
    walk = simulate_phone([Act("stand", 3), Act("walk", 8, 0.9), Act("stand", 3)], seed=1, placement="waist")[
        0
    ]
    values = {"subject": home.resident, "started_at": "2024-06-05T12:00"}
    token = home.tokens["carer"]
    session = site.api(token, "POST", "sessions/", data=values, files={"file": plain_bytes(walk)}).json()[
        "id"
    ]
    site.analysed(token, session)
    page = page_as("carer")
    page.goto(f"/recordings/{session}/place/")
    click(page, (2, -1), (2, -8))
    button(page, "Track from here")
    page.get_by_role("link", name="Play the track").click()
    page.get_by_text("Entered Store").wait_for()
    settings = site.analysed(token, session)["settings"]
    assert math.dist(settings["start"], (1, 2)) < 0.1
    assert settings["heading_deg"] == pytest.approx(90, abs=1)
    page.get_by_label("Time", exact=True).fill("1")
    expect(page.locator("[data-now]")).to_contain_text("12:00:01, Hall")
    page.get_by_label("Speed").select_option("16")
    button(page, "Play")
    expect(page.locator("[data-now]")).to_contain_text("Store (restricted)", timeout=60_000)

    own = page_as("resident", viewport=PHONE)
    own.goto(f"/residents/{home.resident}/location/")
    wait_for_charts(own)
    assert own.locator(".sheet [class^=heat-]:not([d=''])").count() > 0
    assert own.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
