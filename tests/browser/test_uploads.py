"""From real files, as their publishers saved them, to drawn maps, with nothing but the browser."""

from tests.support.drawn_maps import wait_for_maps
from tests.support.servers import settle

IRAQ_MAP = "iraq/districts/irq_admbnda_adm2_cso_20190603.geojson"


def upload(page, server, *paths):
    page.goto(f"{server.url}/Data?study=example")
    page.locator("input[type=file]").set_input_files(paths)
    page.get_by_role("heading", name="Check").wait_for()
    settle(page)


def choose(page, label, option, within=None):
    box = (within or page).get_by_role("combobox", name=label).last
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option).first.click()
    box.blur()  # closes a list of several values
    settle(page)


def write(page, label, text, within=None):
    box = (within or page).locator(f'input[aria-label="{label}"]').last
    box.fill(text)
    box.press("Enter")
    settle(page)


def press(page, words, within=None):
    (within or page).get_by_role("button", name=words).last.click()
    settle(page)


def checked(page):
    return page.locator(".st-key-data-check").inner_text()


def go_to_the_maps(page):
    page.get_by_role("button", name="Use these data").click()
    page.get_by_text("Lower is better").click()
    page.get_by_role("link", name="Go straight to the maps").click()
    page.get_by_role("button", name="Run the analysis").click()
    page.get_by_role("button", name="Map options").wait_for()
    settle(page)


def test_the_iraq_panel_reaches_maps_for_four_horizons(real_data, server, page):
    upload(page, server, real_data / "iraq" / "panel_2006.csv", real_data / IRAQ_MAP)
    assert "101 districts in 18 governorates, over 38 weeks" in checked(page)
    assert "272 pairs of neighbours" in checked(page)
    go_to_the_maps(page)
    page.get_by_role("radio", name="All", exact=True).click()
    wait_for_maps(page, 4)
    for span in ("and week", "over 2 weeks", "over 3 weeks", "over 4 weeks"):
        page.get_by_text(f"Change in ied per district {span}", exact=True).first.wait_for()


def test_the_italian_files_reach_a_map_as_published(real_data, server, page):
    names = ("dataset.csv", "dpc-covid19-ita-regioni.csv", "limits_IT_regions.topo.json")
    upload(page, server, *(real_data / "italy" / name for name in names))
    write(page, "First day", "2020-11-09")
    write(page, "Number of periods", "72")
    for colour in ("arancione", "rosso"):
        choose(page, "Values", colour)
    choose(page, "Column", "nuovi_positivi", page.locator(".st-key-source-1"))

    assert "The sources name different units" in checked(page)
    press(page, "Read 'P.A. Bolzano' as")
    assert "no shape for 4 units" in checked(page)
    for province in ("Bolzano", "Trento"):
        choose(page, province, "Trentino")
    press(page, "Confirm these matches")
    assert "21 units, over 72 weeks" in checked(page)
    assert "25.6% of unit-weeks are treated" in checked(page)
    go_to_the_maps(page)
    wait_for_maps(page, 2)
