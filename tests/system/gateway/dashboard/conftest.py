import pytest
from playwright.sync_api import sync_playwright

from tests.system.gateway.dashboard.browser import WIDE, Tab, chromium, sign_in, visit, watched_page
from tests.system.gateway.dashboard.cases import write_market


@pytest.fixture(scope="package")
def driver():
    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="package")
def browser(driver):
    return chromium(driver)


@pytest.fixture(scope="package")
def market(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="package")
def address(system):
    return str(system.api.base_url.join("/"))


@pytest.fixture
def loaded(system, market):
    """The system holds the market, and the few small units that tests add."""
    system.hold(market)


@pytest.fixture
def stranger(browser, address, loaded):
    """Yields a tab that has not signed in."""
    with watched_page(browser, address) as page:
        yield page


@pytest.fixture(scope="package")
def operators_tab(browser, system, address):
    """It is shared, since the charting library takes a while to load."""
    tab = Tab(browser, address)
    sign_in(tab.page, address, system.token)
    return tab


@pytest.fixture
def page(operators_tab, loaded):
    yield operators_tab.page
    visit(operators_tab.page, "nowhere?season=summer")
    operators_tab.page.set_viewport_size(WIDE)
    operators_tab.assert_no_faults()
