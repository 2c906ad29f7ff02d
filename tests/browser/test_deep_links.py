from tests.support.servers import ROUTES, settle


def test_every_page_opens_by_deep_link_on_a_new_server(server, page, save_study):
    save_study(server)
    for route in reversed(ROUTES):  # the first page last, since a visit there could set things up
        page.goto(f"{server.url}/{route}")
        settle(page)
        assert page.locator("h1").inner_text() == (route.replace("_", " ") or "Overview")
        assert page.get_by_test_id("stSidebar").get_by_role("link").count() == len(ROUTES)
        assert "Small study" in page.get_by_test_id("stSidebar").inner_text()
        assert not page.get_by_test_id("stAlertContentError").all_inner_texts()
    assert "Traceback" not in server.log.read_text()
