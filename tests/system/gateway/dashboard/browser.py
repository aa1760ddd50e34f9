"""Real Chromium, and pages that are watched for errors and for requests to other origins."""

import csv
import io
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.support.servers import PATIENCE_S, unavailable

NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update")
WIDE, NARROW = {"width": 1280, "height": 900}, {"width": 360, "height": 740}


def chromium(playwright):
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        unavailable("Chromium is not on PATH. `make test` installs it where there is apt.")
    expect.set_options(timeout=PATIENCE_S * 1000)
    return playwright.chromium.launch(executable_path=program, args=QUIET)


class Tab:
    def __init__(self, browser, origin, **options):
        # Far from Eastern time, so that a time which the browser converts shows up.
        context = browser.new_context(viewport=WIDE, timezone_id="Asia/Tokyo", **options)
        context.set_default_timeout(PATIENCE_S * 1000)
        self.page, self._faults = context.new_page(), []
        self._origins = (origin,) if isinstance(origin, str) else origin
        self.page.on("console", self._on_message)
        self.page.on("pageerror", lambda error: self._faults.append(error.stack))
        self.page.on("dialog", self._on_dialog)
        context.on("request", self._on_request)

    def _on_message(self, message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self._faults.append(message.text)

    def _on_dialog(self, dialog):
        self._faults.append(f"A dialog said {dialog.message}")
        dialog.dismiss()

    def _on_request(self, request):
        if not request.url.startswith((*self._origins, "data:", "blob:")):
            self._faults.append(f"A request went to {request.url}")

    def assert_no_faults(self):
        """Since the last call, the page has not thrown, broken its policy, or asked anything of another origin."""
        faults, self._faults = self._faults, []
        assert faults == []


@contextmanager
def watched_page(browser, origin, **options):
    tab = Tab(browser, origin, **options)
    try:
        yield tab.page
    finally:
        tab.page.context.close()
    tab.assert_no_faults()


def settle(page):
    expect(page.get_by_role("navigation")).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def sign_in(page, address, token):
    """Signs in by the form, on a page without charts, whose library takes a while to load."""
    page.goto(f"{address}#/upload")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    settle(page)


def visit(page, place):
    """Goes to a place such as `resource?id=R1`, and waits until every card is drawn."""
    page.evaluate(
        """hash => location.hash === hash || new Promise(done => {
            addEventListener("hashchange", () => done(), {once: true});
            location.hash = hash;
        })""",
        f"#/{place}",
    )
    settle(page)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def tile(page, label):
    return page.locator(".tile").filter(has=page.get_by_text(label, exact=True)).locator(".value")


def row_of(scope, text):
    return scope.locator(f'tbody tr:has(td :text-is("{text}")), tbody tr:has(td:text-is("{text}"))')


def cells(row):
    return [text.strip() for text in row.locator("td").all_text_contents()]


def figure(locator):
    """Returns the number that an element begins with."""
    return float(locator.text_content().split()[0].replace(",", "").replace("−", "-").replace("$", ""))


def traces(scope, description):
    """Returns what a chart has drawn."""
    chart = scope.get_by_role("img", name=description)
    expect(chart.locator("svg").first).to_be_visible()
    return chart.evaluate("chart => chart.data")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("button", name=name, exact=True).click()
    return started.value.path().read_bytes()


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
