"""The dashboard as it is deployed: behind nginx, under a prefix, with an identity provider, and in Firefox."""

import time
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from mric_infra.ports import PortClaims
from tests.system.gateway.dashboard import peers
from tests.system.gateway.dashboard.browser import row_of, sign_in, visit, watched_page
from tests.system.gateway.dashboard.cases import LIVE_PLACES, ODD_ID
from tests.system.gateway.dashboard.firefox import firefox
from tests.system.gateway.dashboard.test_files import choose
from tests.system.support.rivals import another_gateway

SECRET = "a secret: with+signs%"
TOKEN_LIFE_S = 20
ORGANISATION = "Use your organisation's account"


@pytest.fixture(scope="module")
def site(system, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with PortClaims() as claims:
        proxy_port, provider_port = claims.claim(), claims.claim()
        address, issuer = f"https://127.0.0.1:{proxy_port}/mric/", f"http://127.0.0.1:{provider_port}"
        settings = {"MRIC_JWT_ISSUER": issuer, "MRIC_JWT_AUDIENCE": "mric", "MRIC_JWKS_URL": f"{issuer}/jwks"}
        with (
            peers.identity_provider(folder, provider_port, address, SECRET, TOKEN_LIFE_S),
            another_gateway(system, MRIC_OIDC_CLIENT_ID="dashboard", MRIC_OIDC_CLIENT_SECRET=SECRET, **settings) as own,
            peers.tls_proxy(folder, proxy_port, own.api.base_url.port),
        ):
            yield SimpleNamespace(address=address, issuer=issuer)


@pytest.fixture
def tab(browser, site, loaded):
    with watched_page(browser, (site.address, site.issuer), ignore_https_errors=True) as page:
        yield page


def log_in(page, person):
    page.get_by_role("button", name=ORGANISATION).click()
    page.get_by_placeholder("Enter any login").fill(person)
    page.get_by_placeholder("and password").fill("any")
    page.get_by_role("button", name="Sign-in").click()
    page.get_by_role("button", name="Continue").click()


def add_unit(system, unit_id):
    system.post("units", {"unit_id": unit_id, "kind": "perfect", "capacity_mw": 0.25, "participant_id": "P"})


def test_a_participant_signs_in_at_its_provider_and_stays_signed_in_past_its_tokens_life(tab, site, system):
    tab.goto(f"{site.address}#/resources?season=winter")

    log_in(tab, "analyst")

    expect(row_of(tab, "R1")).to_be_visible()
    expect(row_of(tab, "R10")).to_have_count(0)
    assert tab.url == f"{site.address}#/resources?season=winter"
    time.sleep(TOKEN_LIFE_S)
    add_unit(system, "AFTER-RENEWAL")
    expect(row_of(tab, "AFTER-RENEWAL")).to_be_visible()

    tab.get_by_role("button", name="Sign out").click()
    assert tab.evaluate("sessionStorage.length") == 0
    tab.get_by_role("button", name=ORGANISATION).click()
    tab.get_by_role("link", name="Cancel").click()
    expect(tab.get_by_role("alert")).to_contain_text("The identity provider refuses the sign-in")


def test_a_person_who_is_no_participant_is_told_why_and_a_stray_answer_is_not_taken(tab, site):
    tab.goto(f"{site.address}?code=anothers&state=anothers")
    expect(tab.get_by_role("alert")).to_contain_text("not begun in this tab")

    log_in(tab, "visitor")

    expect(tab.get_by_role("alert")).to_contain_text("needs a participant's id in the claim participant_id")


def test_the_stream_a_large_upload_and_any_id_pass_through_the_proxy(tab, site, system):
    sign_in(tab, site.address, system.token)
    entry = choose(tab, "units.csv", b"unit_id,kind,capacity_mw\nU,perfect,1\n" + b",,\n" * 400_000)
    entry.get_by_role("button", name="Check").click()
    expect(entry.get_by_text("1 row. Nothing has been sent.")).to_be_visible()
    visit(tab, f"resource?{urlencode({'id': ODD_ID})}")
    expect(tab.get_by_text("Accredited capacity (MRIC)")).to_be_visible()

    # This page follows the stream alone, and would not read its rows again by itself.
    visit(tab, "table?name=accreditation&where.resource_id=PROXIED")
    expect(tab.get_by_role("status").filter(has_text="Live")).to_be_visible()
    add_unit(system, "PROXIED")
    expect(row_of(tab, "PROXIED").first).to_be_visible()

    assert tab.request.get(f"{site.address}metrics").status == 404
    headers = {"Authorization": f"Bearer {system.token}"}
    first = tab.request.get(f"{site.address}v1/results/accreditation?format=csv&limit=1", headers=headers)
    assert first.headers["link"].startswith(f"<{site.address}v1/results/accreditation?")
    tab.goto(f"{site.address}docs")
    expect(tab.get_by_text("/v1/doubts", exact=True).first).to_be_visible()


def test_every_page_works_in_firefox(site, system, loaded, tmp_path):
    with firefox(tmp_path) as page:
        page.ask("Navigate", url=f"{site.address}#/upload")
        page.type("//input[@type='password']", system.token)
        page.click("Sign in")
        for place in LIVE_PLACES:
            page.visit(place)
            assert page.evaluate('document.querySelector("[role=alert]")?.textContent') is None, place
        page.visit("resource?id=R1")
        page.find("//*[@aria-label='Asked for against delivered']//*[local-name()='svg']")
        page.type("//input[@name='mw']", "0")
        page.click("Run the what-if")
        page.find("//h3[.='The answer to: Change offers']")

        page.visit("table?name=accreditation&where.resource_id=FIREFOX")
        add_unit(system, "FIREFOX")
        page.find("//td[.='FIREFOX']")

        page.click("Sign out")
        page.click(ORGANISATION)
        page.type("//input[@name='login']", "analyst")
        page.type("//input[@name='password']", "any")
        page.click("Sign-in")
        page.click("Continue")
        page.find("//*[@class='who'][starts-with(., 'P')]")
