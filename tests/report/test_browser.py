import docx
import pytest
from playwright.sync_api import expect

from app.navigation import PAGES
from tests.awkward import CONTROL, STATES, TREATED, awkward_trial
from tests.browser.driver import Dashboard, running_server

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def download(window, label, path):
    with window.page.expect_download() as started:
        window.page.get_by_role("button", name=label).locator("visible=true").first.click()
    started.value.save_as(path)
    return path


def test_a_view_travels_by_link_by_settings_file_and_as_a_report(dashboard, browser, server, tmp_path):
    dashboard.open("?trial=stroke")
    usual = dashboard.differences()
    chosen = dashboard.select("The event", "mRS 2 or worse").differences()
    assert chosen != usual

    pupil = Dashboard(browser, server).open(dashboard.page.url.removeprefix(f"{server}/"))
    assert pupil.differences() == chosen

    dashboard.go_to("Patients").click("From a later state").click("Keep")
    picture = download(dashboard, "Picture (SVG)", tmp_path / "picture.svg").read_text(encoding="utf-8")
    assert all(words in picture for words in ("What lies ahead for one patient?", "Oxygen (pooled)", "From mRS 0"))
    dashboard.click("Add to report").page.keyboard.press("Escape")
    dashboard.go_to("Report")
    settings = download(dashboard, "Download settings", tmp_path / "settings.json")
    dashboard.click("Make the report")
    report = download(dashboard, "Report (HTML)", tmp_path / "report.html").read_text(encoding="utf-8")
    assert "What lies ahead for one patient?" in report
    assert "mRS 2 or worse" in report
    word = docx.Document(download(dashboard, "Report (Word)", tmp_path / "report.docx"))
    assert "What lies ahead for one patient?" in [paragraph.text for paragraph in word.paragraphs]

    assert pupil.open("?trial=stroke").differences() == usual
    pupil.click("Save or load").page.locator("input[type=file][accept*=json]").set_input_files(settings)
    expect(pupil.main).to_contain_text(chosen[0])
    pupil.context.close()


def test_users_text_appears_literally_on_every_page(dashboard, tmp_path):
    awkward_trial().to_csv(tmp_path / "a_*b*_[c].csv", index=False)
    dashboard.open().upload(tmp_path / "a_*b*_[c].csv")

    def visible():
        return dashboard.main.inner_text().replace("\u2060", "")

    for state in STATES:
        expect(dashboard.main.locator("svg").get_by_text(state, exact=True).first).to_be_attached()
    for text in (CONTROL, TREATED, "a_*b*_[c].csv", *STATES):
        assert text in visible()
    for _, title, *_ in PAGES:
        dashboard.go_to(title).assert_no_failure()
        assert dashboard.page.locator("[data-testid=stApp] :is(b, u, .katex, a[href=b], img[src=x])").count() == 0, (
            title
        )
        assert "😄" not in visible(), title


@pytest.mark.parametrize(("title", "link"), [page[1:3] for page in PAGES])
def test_a_link_straight_to_a_page_works_on_a_server_that_has_just_started(browser, title, link):
    with running_server() as (address, _):
        window = Dashboard(browser, address).open(link)
        expect(window.page).to_have_title(f"{title} · MSM Explorer")
        assert "Page not found" not in window.page.inner_text("body")
        window.assert_no_failure()
        window.context.close()
