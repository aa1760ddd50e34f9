"""How soon each page of the dashboard is usable at a region's size, in Chromium: python benchmarks/dashboard.py

It times the first card with figures, and the whole page with its charts. Each is opened first by its link in a new
browser, with nothing in its cache, and then from another page.
"""

import argparse
import shutil
import statistics
import time
from dataclasses import astuple, dataclass
from urllib.parse import quote

from harness import System, add_region_options, loaded_system
from playwright.sync_api import Browser, Page, sync_playwright

PAGES = (
    *("market", "resources", "fleet", "risk", "curves", "build-out"),
    *("settlement", "tables", "snapshots", "upload", "system"),
)
LONG_TABLES = {"assets": "mric_mw", "measures": "mric_mw", "asset_performance": "performance_mw"}
IS_DRAWN = "() => document.querySelector('nav') && !document.querySelector('[aria-busy=true]')"
HAS_CARD = "() => !!document.querySelector('main section[aria-busy=false]:not([hidden])')"
GO_TO = """place => new Promise(done => {
    addEventListener("hashchange", () => done(), {once: true});
    performance.clearResourceTimings();
    location.hash = `#/${place}`;
})"""


@dataclass(frozen=True)
class Visit:
    first_card_s: float
    seconds: float
    browser_cpu_s: float  # of the page's main thread
    gateway_cpu_s: float
    requests: int
    sent_kb: float


def places_of(system: System) -> list[str]:
    """Every page, the largest resource of each kind, and the longest tables in their own order and sorted."""
    rows = sorted(system.api.get("/v1/results/accreditation").json()["rows"], key=lambda row: row["mcap_mw"] or 0)
    largest = {row["kind"]: f"resource?id={quote(row['resource_id'])}" for row in rows}
    tables = [f"table?name={name}{order}" for name, by in LONG_TABLES.items() for order in ("", f"&rows.sort=-{by}")]
    return [*PAGES, *largest.values(), *tables]


def visit(system: System, page: Page, place: str) -> Visit:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    gateway_cpu_s, began = system.cpu_seconds()["gateway"], time.perf_counter()
    if page.url == "about:blank":
        page.goto(f"{system.status['api']}/#/{place}", wait_until="commit")
    else:
        page.evaluate(GO_TO, place)
    while not page.evaluate(HAS_CARD) and not page.evaluate(IS_DRAWN):
        time.sleep(0.02)
    first_card_s = time.perf_counter() - began
    while not page.evaluate(IS_DRAWN):
        time.sleep(0.02)
    seconds = time.perf_counter() - began
    if failures := page.get_by_role("button", name="Try again").locator("..").all_text_contents():
        raise SystemExit(f"{place} was not drawn: {failures[0]}")
    metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
    session.detach()
    sizes = page.evaluate("performance.getEntriesByType('resource').map(each => each.transferSize)")
    gateway_cpu_s = system.cpu_seconds()["gateway"] - gateway_cpu_s
    return Visit(first_card_s, seconds, metrics["TaskDuration"], gateway_cpu_s, len(sizes), sum(sizes) / 1000)


def both_visits(system: System, browser: Browser, token: str, place: str) -> tuple[Visit, Visit]:
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.add_init_script(f"sessionStorage.setItem('mric-token', '{token}')")
        page = context.new_page()
        first = visit(system, page, place)
        page.evaluate(GO_TO, "elsewhere")
        return first, visit(system, page, place)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_region_options(parser)
    parser.add_argument("--runs", type=int, default=3, help="each figure is their median")
    parser.add_argument("--only", default="", help="the pages whose address has this text")
    options = parser.parse_args()
    with loaded_system(options) as (system, _), sync_playwright() as playwright:
        if not system.api.get("/v1/snapshots").json()["rows"]:
            system.run("snapshot", "create", f"benchmark {time.time():.0f}")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        figures = "".join(f"{name:>9}" for name in ("first", "whole", "browser", "gateway", "requests", "kB"))
        print(f"{'':<56}{'By its link':>54}{'From another page':>54}\n{'':<56}{figures * 2}")
        for place in (place for place in places_of(system) if options.only in place):
            runs = [both_visits(system, browser, system.status["token"], place) for _ in range(options.runs)]
            line = f"{place:<56}"
            for visits in zip(*runs, strict=True):
                medians = map(statistics.median, zip(*map(astuple, visits), strict=True))
                line += "{:>9.2f}{:>9.2f}{:>9.2f}{:>9.2f}{:>9.0f}{:>9.0f}".format(*medians)
            print(line, flush=True)


if __name__ == "__main__":
    main()
