"""Each item is tested by doing as its words say: next year's case is written out by hand, and accredited."""

import random
import re
from datetime import date, datetime, timedelta

import pytest

from mric.accreditation.steps import accreditation
from mric.explain.advice import advise
from mric.scenarios.next_year import load_scale
from mric.scenarios.what_if import what_if
from tests.support.cases import AS_OF, series, write_case
from tests.support.explained_cases import (
    ONE,
    TWO,
    context_of,
    example_1,
    passive_examples,
    random_context,
    with_the_simulation_of,
)

NEXT_AS_OF, WEEKS_52 = "2027-05-01", timedelta(weeks=52)
SITES = {"STEADY": "D", "FLAKY": "D", "DEAD": "D", "STRONG": "E", "CONTRARY": "E", "NEW": "F"}


def gains(folder, resource_id="R", viewer=None, **tables):
    found = advise(context_of(write_case(folder, **tables)), resource_id, viewer)
    return {item.name: item.gain_mw for item in found.items}


def summer_mric_mw(context, resource_id="R"):
    return context.value(accreditation, resource_id).rows[0]["mric_mw"]


class Portfolio:
    """Three summers of three DRRs, by local hour. F is never dispatched, and the sites do as their names say."""

    def __init__(self, seed):
        draw = random.Random(seed)
        days = [datetime(year, 7, 7) + timedelta(days=at) for year in (2023, 2024, 2025) for at in range(14)]
        self.load = {day.replace(hour=17): round(draw.uniform(800, 1000) - 30 * (day.year == 2025), 2) for day in days}
        self.offers = {
            (drr_id, day.replace(hour=hour)): mw
            for drr_id, mw in {"D": 4, "E": 2, "F": 1}.items()
            for day in days
            for hour in range(12, 18)
        }
        self.dispatches, self.performance = {}, {}
        for at, day in enumerate(days[1::3]):
            time, wear = day.replace(hour=draw.choice([14, 16])), 1 - 0.05 * (day.year - 2023)
            self.dispatches |= {("D", time): 4, ("E", time): 1.5}
            delivered = {"STEADY": 2, "FLAKY": at % 2, "DEAD": 0, "STRONG": 1.5, "CONTRARY": -0.4}
            for name, mw in delivered.items():
                self.performance[name, time] = round(mw * wear * draw.uniform(0.97, 1.03), 3)
        self.last_days = {}

    def context(self, folder, as_of, **more):
        tables = {
            "resources": ["R,P,adcr"],
            "drrs": [f"{name},2020-01-01,R" for name in "DEF"],
            "dras": ["asset_id,first_day,drr_id,last_day"]
            + [f"{name},2020-01-01,{drr_id},{self.last_days.get(name, '')}" for name, drr_id in SITES.items()],
            "offers": [f"{name},{time},{mw}" for (name, time), mw in self.offers.items()],
            "dispatches": [f"{name},{time},60,{mw}" for (name, time), mw in self.dispatches.items()],
            "performance": [f"{name},{time},60,{mw}" for (name, time), mw in self.performance.items()],
            "system_load": [f"{time},{mw}" for time, mw in self.load.items()],
            "study_load": series("", f"{TWO}T16:00", [1100] * 4),
            "units": ["U,perfect,1000"],
        }
        return context_of(write_case(folder, as_of=as_of, **tables | more))

    def repeat_last_year(self, scale):
        self.load |= {time + WEEKS_52: mw * scale for time, mw in self.load.items() if time.year == 2025}
        for rows in (self.offers, self.dispatches, self.performance):
            rows |= {(name, time + WEEKS_52): mw for (name, time), mw in rows.items() if time.year == 2025}

    def standing_offer(self, item):
        rows = item.to_send["standing_offers"]
        for name, time in [key for key in self.dispatches if key[0] == item.subject and key[1].year == 2026]:
            kind = "weekday" if time.weekday() < 5 else "weekend"
            (row,) = [
                row
                for row in rows
                if row["day_type"] == kind and row["first_hour_ending"] <= time.hour + 1 <= row["last_hour_ending"]
            ]
            self.dispatches[name, time] *= row["max_reduction_mw"] / self.offers[name, time]
        self.offers = {key: mw for key, mw in self.offers.items() if key[0] != item.subject or key[1].year < 2026}
        return {"standing_offers": [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]}

    def pass_audit(self, item):
        time = datetime.fromisoformat(re.search(r"the one from (\S+ [\d:]+)", item.text)[1])
        assert (item.subject, time) not in self.dispatches
        self.dispatches[item.subject, time] = audit_mw = float(re.search(r"at (\S+) MW", item.title)[1])
        best_mw = {
            name: max([0, *(mw for (own, at), mw in self.performance.items() if own == name and at.year < 2026)])
            for name, drr_id in SITES.items()
            if drr_id == item.subject
        }
        for name, mw in best_mw.items():
            self.performance[name, time] = audit_mw * mw / sum(best_mw.values()) if name != "NEW" else audit_mw

    def mend_site(self, item):
        least_mw = float(re.search(r"at least (\S+) MW", item.text)[1])
        for name, time in self.performance:
            if name == item.subject and time.year == 2026:
                self.performance[name, time] = max(self.performance[name, time], least_mw)

    def drop_site(self, item):
        self.last_days[item.subject] = re.search(r"after ([\d-]+)", item.text)[1]


@pytest.mark.parametrize("seed", range(3))
def test_doing_as_an_item_says_gives_its_gain_in_next_years_accreditation(tmp_path, seed):
    today = Portfolio(seed).context(tmp_path / "today", AS_OF)
    advice = advise(today, "R")
    scale = float(re.search(r"× (\S+) in summer", " ".join(advice.notes))[1])

    def next_years_mric_mw(name, item=None):
        portfolio = Portfolio(seed)
        portfolio.repeat_last_year(scale)
        more = item and getattr(portfolio, item.name)(item)
        return summer_mric_mw(
            with_the_simulation_of(today, portfolio.context(tmp_path / name, NEXT_AS_OF, **more or {}))
        )

    unchanged_mw, named = next_years_mric_mw("unchanged"), {(item.name, item.subject) for item in advice.items}

    assert advice.as_of == NEXT_AS_OF
    assert unchanged_mw != summer_mric_mw(today)
    assert named >= {("standing_offer", "D"), ("pass_audit", "F"), ("mend_site", "FLAKY"), ("mend_site", "DEAD")}
    assert ("drop_site", "CONTRARY") in named
    assert not {subject for _, subject in named} & {"NEW"}
    for at, item in enumerate(advice.items):
        assert item.mric_before_mw == pytest.approx(unchanged_mw, abs=2e-6)
        assert item.gain_mw == pytest.approx(next_years_mric_mw(str(at), item) - unchanged_mw, abs=5e-6), item.title
        assert sum(each.gain_mw for each in what_if(today, item.changes).moved) == item.gain_mw


@pytest.mark.parametrize("last_year_mw", [-300, 0, 300])
@pytest.mark.parametrize("seed", range(3))
def test_however_hard_last_summer_was_the_next_has_three_of_ten_sample_weekdays(tmp_path, seed, last_year_mw):
    portfolio = Portfolio(seed)
    portfolio.load = {time: mw + last_year_mw * (time.year == 2025) for time, mw in portfolio.load.items()}

    portfolio.repeat_last_year(load_scale(portfolio.context(tmp_path, AS_OF), "summer"))

    weekdays = [time for time in portfolio.load if time.year > 2023 and time.weekday() < 5]
    assert [time.year for time in sorted(weekdays, key=portfolio.load.get)[-10:]].count(2026) == 3


def test_a_standing_offer_is_the_same_part_of_each_hours_load(tmp_path):
    """The site has given 5 MW of the 10 that it draws until 18:00. After that it draws 2 MW, though once it drew 6."""
    reads = series("A", "2025-07-07T00:00", ([10] * 18 + [2] * 6) * 3, 60)
    reads += series("A", "2024-07-10T00:00", [6] * 24, 60)
    items = advise(context_of(write_case(tmp_path, **example_1(meter_reads=reads))), "R").items
    (rows,) = [item.to_send["standing_offers"] for item in items if item.name == "standing_offer"]

    weekdays = [(row["last_hour_ending"], row["max_reduction_mw"]) for row in rows if row["day_type"] == "weekday"]
    assert weekdays == [(18, 5), (24, 1)]


def test_a_standing_offer_does_not_count_on_a_site_that_has_stopped_delivering(tmp_path):
    """GONE gave 3 MW in 2024, and nothing since. A gave 4 and 5."""
    tables = example_1(dras=["GONE,2020-01-01,D"], dispatches=["D,2024-08-01T16:00,60,6"])
    tables["performance"] += ["GONE,2024-08-01T16:00,60,3", "A,2024-08-01T16:00,60,3"]

    advice = advise(context_of(write_case(tmp_path, **tables)), "R")

    (rows,) = [item.to_send["standing_offers"] for item in advice.items if item.name == "standing_offer"]
    assert {row["max_reduction_mw"] for row in rows} == {5}
    assert advice.idle_sites == {"GONE": ["summer"]}


def test_offers_that_no_standing_offer_beats_are_said_to_be_so(tmp_path):
    offers = [line for day in (ONE, TWO) for line in series("D", f"{day}T15:00", [6] * 3)]

    advice = advise(context_of(write_case(tmp_path, **example_1() | {"offers": offers})), "R")

    assert "standing_offer" not in {item.name for item in advice.items}
    assert "In summer, keep the present offers of D." in " ".join(advice.notes)


def test_a_generator_that_delivers_nothing_is_named_unless_it_is_new(tmp_path):
    tables = passive_examples()
    tables["dg_assets"] += ["DARK,2020-01-01,DG,fuel_cell", "NEW,2026-04-01,DG,fuel_cell"]
    tables["meter_reads"] += series("DARK", f"{TWO}T16:00", [0] * 3, 60)

    items = advise(context_of(write_case(tmp_path, **tables)), "DG").items

    assert [item.title for item in items if item.name == "mend_site"] == ["Mend DARK, which delivers nothing"]


@pytest.mark.parametrize("delivered", [[0, 0], [0.02, -0.02], [None, None]])
def test_a_site_that_delivers_nothing_is_named_even_if_its_drr_does_without_it(tmp_path, delivered):
    times = (f"{ONE}T16:00", f"{TWO}T17:00")
    tables = example_1(dras=["IDLE,2020-01-01,D"]) | {"performance": [f"A,{time},60,7" for time in times]}
    tables["performance"] += [
        f"IDLE,{time},60,{mw}" for time, mw in zip(times, delivered, strict=True) if mw is not None
    ]

    (item,) = [item for item in advise(context_of(write_case(tmp_path, **tables)), "R").items if item.subject == "IDLE"]

    assert item.title == "Mend IDLE, which delivers nothing"
    assert ("meter data is missing in 24 intervals" in item.text) == (delivered[0] is None)


def test_a_drr_that_was_never_dispatched_is_told_to_request_an_audit(tmp_path):
    """With no donor, its two new sample days stand for all four, and their mean offer in the MRI hours is 4 MW."""
    assert gains(tmp_path, **example_1() | {"dispatches": []}) == pytest.approx({"pass_audit": 4 * 1.08})


def test_measures_that_run_out_or_come_late_are_found(tmp_path):
    tables = passive_examples()
    header = "measure_id,resource_id,sector,end_use,summer_drv_mw,winter_drv_mw,first_day,life_years"
    others = ["OLD,EE,residential,lighting,2,2,2022-01-01,5", "ANCIENT,EE,residential,lighting,7,7,2001-01-01,5"]
    others += ["LATER,EE,residential,lighting,3,3,2027-06-01,"]
    tables["ee_measures"] = [header, *(line + "," for line in tables["ee_measures"]), *others]
    per_drv = 2 * 0.75 * 1.08

    assert gains(tmp_path, "EE", **tables) == pytest.approx(
        {"install_sooner": 3 * per_drv, "renew_measures": 2 * per_drv, "add_measure": (4 + 9) / 10 * per_drv}
    )


def test_a_generator_that_runs_as_it_is_told_gains_what_it_was_promised(tmp_path):
    """It is its class, whose shape in the MRI hours of 15 July will come from that day of 2026."""
    tables = passive_examples() | {"dg_assets": ["FC2,2020-01-01,DG,fuel_cell"]}
    tables["meter_reads"] += series("FC2", "2025-07-16T16:00", [8, 6, 4], 60)
    tables["system_load"] = series("", "2025-07-16T16:00", [1000] * 3)
    today = context_of(write_case(tmp_path / "today", **tables))
    (item,) = advise(today, "DG").items

    def next_years_mric_mw(name, output_mw):
        start = "2026-07-15T16:00"
        later = {"meter_reads": series("FC2", start, output_mw, 60), "system_load": series("", start, [1000] * 3)}
        later["meter_reads"] += series("FC2", "2026-07-14T16:00", [8, 6, 4], 60)
        lines = {table: own + later.get(table, []) for table, own in tables.items()}
        return summer_mric_mw(context_of(write_case(tmp_path / name, as_of=NEXT_AS_OF, **lines)), "DG")

    assert item.title == "Run FC2 at 8.000 MW whenever system load is 1,000 MW or more"
    assert item.mric_before_mw == next_years_mric_mw("unchanged", [8, 6, 4])
    assert item.mric_after_mw == next_years_mric_mw("told", [8, 8, 8])


@pytest.mark.parametrize("viewer", [None, "P"])
def test_advice_is_ranked_leaves_the_past_alone_and_gives_its_gain_as_a_what_if(tmp_path, viewer):
    context, tried = random_context(tmp_path, 3), set()

    for name in ("R1", "R2") if viewer else accreditation.keys(context):
        items = advise(context, name, viewer).items
        assert [item.gain_mw for item in items] == sorted((item.gain_mw for item in items), reverse=True)
        for item in items:
            moved = what_if(context, item.changes, participant_id=viewer).moved
            own = [each.gain_mw for each in moved if (each.resource_id, each.season) == (name, item.season)]
            assert sum(own) == item.gain_mw
            for row in (row for rows in item.changes.values() for row in rows):
                begins = row.get("interval_start") or row.get("last_day") or row.get("first_day", AS_OF)
                assert date.fromisoformat(begins[:10]) >= date.fromisoformat(AS_OF)
            tried.add(item.name)
    assert tried >= {"mend_site", "pass_audit", "add_measure", "run_in_top_hours"}
    assert viewer or "add_energy" in tried


def test_advice_holds_nothing_from_when_a_drr_was_anothers(tmp_path):
    tables = example_1(resources=["MINE,ME,adcr"], drrs=["D,2026-01-01,MINE"])

    assert gains(tmp_path / "operator", "MINE", **tables)
    assert gains(tmp_path / "buyer", "MINE", "ME", **tables) == {}


@pytest.mark.parametrize("moves", [["B,2020-01-01,D", "B,2025-07-20,E"], ["B,2020-01-01,E", "B,2026-06-01,D"]])
def test_advice_does_not_tell_how_a_dra_has_done_for_a_rival_who_bought_it_or_will_sell_it(tmp_path, moves):
    def advice(rivals_mw):
        later = "2025-08-01T16:00"
        tables = example_1(
            resources=["THEIRS,Q,adcr"],
            drrs=["E,2020-01-01,THEIRS"],
            dras=moves,
            dispatches=[f"E,{later},60,9"],
            performance=[f"B,{ONE}T16:00,60,9", f"B,{later},60,{rivals_mw}"],
        )
        return advise(context_of(write_case(tmp_path / str(rivals_mw), **tables)), "R", "P")

    assert advice(2).items
    assert advice(2) == advice(7)
