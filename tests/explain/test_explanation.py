from decimal import Decimal

import msgspec
import pytest

from mric.accreditation.steps import accreditation
from mric.explain.dispatches import dispatches
from mric.explain.explanation import explain
from mric.registry.membership_steps import NotFound
from tests.support.cases import dates, series, write_case
from tests.support.explained_cases import (
    ONE,
    TWO,
    accreditation_rows,
    bars,
    context_of,
    example_1,
    passive_examples,
    random_context,
    summer,
    table,
)


def near(expected):
    return pytest.approx(expected, abs=2e-6)


def test_the_memos_example_goes_from_5_mw_to_3_888(tmp_path):
    season = summer(explain(context_of(write_case(tmp_path, **example_1())), "R"))

    # In the two hours at risk, offers of 4 MW lose 1 MW with full delivery, and 0.9 MW with the real factor.
    offered, performed = 5 - (1 + 0.9) / 2, (3.15 + 4.05) / 2
    assert bars(season) == near(
        {"mcap": 5, "offers": offered - 5, "performance": performed - offered, "missing_days": 0}
        | {"losses": 0.08 * performed, "mric": 3.888}
    )
    assert [(row["mcap_mw"], row["hour"]) for row in table(season, "assets")] == [(5, f"{TWO}T17:00:00-04:00")]
    assert [(row["dispatch_mwh"], row["credited_mwh"]) for row in table(season, "dispatches")] == [(4, 4), (6, 5)]
    assert [row["performance_factor"] for row in table(season, "performance_factors")] == [0.9]
    assert [(row["day"], row["capped_hours"]) for row in table(season, "offers")] == [(ONE, 0), (TWO, 1)]
    assert [(row["share"], row["output_mw"]) for row in table(season, "mri_hours")] == [(0.5, 3.15), (0.5, 4.05)]
    assert [(hour.hour_ending, hour.mw, hour.offered_mw, hour.mri_share) for hour in season.profile[15:18]] == [
        (16, 3.15, 3.5, 0.5),
        (17, 4.05, 4.5, 0.5),
        (18, 4.3, 5, 0),
    ]
    assert season.profile[24].mw is None  # no weekend is sampled


def test_a_cause_outside_the_hours_at_risk_costs_nothing(tmp_path):
    """D offers its MCap in the two short hours, and nothing in twenty others. G is out only on a day without risk."""
    offers = [line for day in (ONE, TWO) for line in series("D", f"{day}T15:00", [5, 5])]
    tables = example_1(units=["G,thermal,1"], study_load=series("", f"{ONE}T00:00", [500] * 20)) | {"offers": offers}
    context = context_of(
        write_case(tmp_path, planned_outages=["unit_id,first_day,last_day", f"G,{ONE},{ONE}"], **tables)
    )
    season = summer(explain(context, "R"))

    assert (bars(season)["offers"], bars(season)["performance"]) == near((0, -0.5))
    assert season.summary.endswith("is lost to performance.")
    assert bars(summer(explain(context, "G"))) == {"mcap": 1, "planned_outages": 0, "mric": 1}
    assert bars(summer(explain(context, "U"))) == {"mcap": 996.6, "mric": 996.6}


@pytest.mark.parametrize(("offer_mw", "second_mw"), [(2.75, 0), (2, 0), (4, 1), (3, 3), (1, 4)])
def test_the_larger_bar_is_the_one_whose_cure_gains_more(tmp_path, offer_mw, second_mw):
    """D is asked for 5 MW twice, and gives 5 the first time. At 2.75 MW, a factor of a half costs more than offers."""

    def explained(name, offer_mw, second_mw):
        tables = example_1() | {
            "offers": [line for day in (ONE, TWO) for line in series("D", f"{day}T15:00", [offer_mw] * 3)],
            "dispatches": [f"D,{day}T16:00,60,5" for day in (ONE, TWO)],
            "performance": [f"A,{ONE}T16:00,60,5", f"A,{TWO}T16:00,60,{second_mw}"],
        }
        return summer(explain(context_of(write_case(tmp_path / name, **tables)), "R"))

    own = bars(explained("own", offer_mw, second_mw))
    offered, delivered = explained("offered", 5, second_mw), explained("delivered", offer_mw, 5)

    assert (own["performance"] - own["offers"]) * 1.08 == near(offered.mric_mw - delivered.mric_mw)


def test_an_undefined_mric_has_no_waterfall_but_keeps_its_steps(tmp_path):
    season = summer(explain(context_of(write_case(tmp_path, **example_1() | {"study_load": []})), "R"))

    assert (season.mric_mw, season.waterfall) == (None, [])
    assert table(season, "assets")[0]["mcap_mw"] == 5
    assert "no_study_load" in season.steps[-1].text


@pytest.mark.parametrize("seed", range(3))
def test_every_waterfall_adds_up_exactly_from_the_published_mcap_to_the_published_mric(tmp_path, seed):
    context = random_context(tmp_path, seed)
    explanations = [explain(context, name) for name in accreditation.keys(context)]
    seasons = [(found, season) for found in explanations for season in found.seasons]

    for (found, season), row in zip(seasons, accreditation_rows(context), strict=True):
        assert (season.mcap_mw, season.mric_mw) == (row["mcap_mw"], row["mric_mw"])
        assert all(step.text and step.source for step in season.steps)
        if row["mric_mw"] is not None:
            *parts, total = (Decimal(str(bar.mw)) for bar in season.waterfall)
            assert (parts[0], sum(parts), total) == (Decimal(str(row["mcap_mw"])), total, Decimal(str(row["mric_mw"])))
            assert sum(hour.mri_share for hour in season.profile) == pytest.approx(1, abs=1e-4)
            # The last bar is what the others leave, so this holds only if they are right.
            if found.loss_factor != 1:
                assert bars(season)["losses"] == near(row["mric_mw"] * 0.08 / 1.08)
    assert sum(bool(season.waterfall) for _, season in seasons) >= 16


def with_a_newcomer(owner_of_donor):
    """N began on the second sample day, and is filled in from D."""
    tables = example_1(
        resources=["MINE,ME,adcr"],
        drrs=[f"N,{TWO},MINE"],
        dras=[f"B,{TWO},N"],
        offers=series("N", f"{TWO}T15:00", [2, 2, 2]),
        dispatches=[f"N,{TWO}T17:00,60,2"],
        performance=[f"B,{TWO}T17:00,60,2"],
    )
    return tables | {"resources": [f"R,{owner_of_donor},adcr", "MINE,ME,adcr"]}


def test_a_filled_day_names_its_donors_only_to_those_who_may_see_them(tmp_path):
    theirs, mine = (context_of(write_case(tmp_path / owner, **with_a_newcomer(owner))) for owner in ("THEM", "ME"))

    def donors(context, viewer):
        (row,) = table(summer(explain(context, "MINE", viewer)), "filled_days")
        return row["missing_days"], row["filled_from"], row["donor_ids"], row["unnamed_donors"]

    assert donors(theirs, None) == (1, "all complete DRRs", "D", 0)
    assert donors(theirs, "ME") == (1, "all complete DRRs", None, 1)
    assert donors(mine, "ME") == (1, "the DRRs of participant ME", "D", 0)
    assert bars(summer(explain(theirs, "MINE")))["missing_days"] == near(((3.15 + 4.05) / 2 * 2 / 5 - 2) / 2)


def test_anothers_resource_is_answered_like_none_and_never_hinted_at(tmp_path):
    context = context_of(write_case(tmp_path, **with_a_newcomer("THEM")))

    def refusal(name, viewer):
        with pytest.raises(NotFound) as caught:
            explain(context, name, viewer)
        return str(caught.value)

    assert refusal("R", "ME") == refusal("Z", "ME").replace("Z", "R")
    assert "nearest name is MINE" in refusal("mine", "ME")
    assert "MINE" not in refusal("mine", "THEM")


def test_a_bought_drr_does_not_show_the_sellers_offers_or_dispatches(tmp_path):
    context = context_of(write_case(tmp_path, **example_1(resources=["MINE,ME,adcr"], drrs=["D,2026-01-01,MINE"])))
    open_season, season = (summer(explain(context, "MINE", viewer)) for viewer in (None, "ME"))

    assert season.mric_mw == open_season.mric_mw == 3.888
    assert (len(table(open_season, "dispatches")), table(season, "dispatches")) == (2, [])
    assert {(row["status"], row["offered_mw"]) for row in table(season, "offers")} == {("another_participant", None)}
    assert table(season, "assets")[0]["hour"] is None
    assert {hour.offered_mw for hour in season.profile} == {None}
    assert (dispatches(context, "MINE").total, dispatches(context, "MINE", "ME").total) == (2, 0)


def test_passive_resources_follow_the_memos_examples(tmp_path):
    context = context_of(write_case(tmp_path, **passive_examples()))
    ee, dg = summer(explain(context, "EE")), summer(explain(context, "DG"))

    assert bars(ee) == near({"mcap": 8, "shape": -2, "losses": 0.48, "mric": 6.48})
    assert [(row["measure_id"], row["status"]) for row in table(ee, "measures")] == [
        ("LATE", "not_installed"),
        ("M", "counts"),
    ]
    assert [(row["max_ratio"], row["hour"]) for row in table(ee, "ee_mcap")] == [(2, f"{TWO}T17:00:00-04:00")]
    assert bars(dg) == near({"mcap": 8, "shape": -1.6, "performance": -0.4, "cap": 0, "losses": 0.48, "mric": 6.48})
    assert [(row["hour"], row["dcap_mw"]) for row in table(dg, "assets")] == [(f"{TWO}T16:00:00-04:00", 6)]
    assert [(row["own_ratio"], row["class_ratio"]) for row in table(dg, "dg_adjustment")] == [(0.75, 0.8)]


def test_a_class_profile_is_withheld_where_it_would_give_away_a_rivals_meter(tmp_path):
    context = context_of(write_case(tmp_path, **passive_examples()))
    seen_by_operator, found = explain(context, "DG"), explain(context, "DG", "P")

    assert [row["output_mw"] for row in table(summer(seen_by_operator), "mri_hours")] == [7.5, 6, 4.5]
    assert {row["output_mw"] for row in table(summer(found), "mri_hours")} == {None}
    assert {hour.mw for hour in summer(found).profile} == {None}
    assert not any(name in msgspec.json.encode(found) for name in (b"FC1", b"RIVAL"))


def test_units_lose_to_their_shape_their_cir_and_their_energy(tmp_path):
    units = [
        "unit_id,kind,capacity_mw,profile_id,cir_mw,energy_mwh",
        *("U,perfect,100,,,", "SUN,intermittent,10,S,6,", "B,storage,8,,,8"),
    ]
    start = f"{TWO}T16:00"
    tables = {"profiles": series("S", start, [1, 0.4, 0.1]), "study_load": series("", start, [50, 200, 200])}
    context = context_of(write_case(tmp_path, units=units, **tables))

    assert bars(summer(explain(context, "SUN"))) == near({"mcap": 10, "shape": -7.5, "cir": 0, "mric": 2.5})
    assert bars(summer(explain(context, "B"))) == near({"mcap": 8, "energy": -4, "mric": 4})


# A baseline needs a history. This one is too old to be among its days.
HISTORY = [f"A,{text}T12:00,5,10" for text in dates("2021-06-01", 15)]


def test_a_dispatch_shows_the_adjusted_baseline_against_the_meter(tmp_path):
    """The day before read 10. This one ran at 11 until the dispatch, and then at 7."""
    reads = series("A", f"{ONE}T16:00", [10, 10, 10], 60) + series("A", f"{TWO}T16:00", [11, 7, 11], 60)
    tables = example_1() | {"dispatches": [f"D,{TWO}T17:00,60,6"], "performance": [], "meter_reads": HISTORY + reads}
    context = context_of(write_case(tmp_path, **tables))
    (found,) = dispatches(context, "R").dispatches

    def during(mw):
        return [None] * 12 + [mw] * 12 + [None] * 12

    assert (found.baseline_mw, found.performance_mw, found.dispatch_mw) == (during(11), during(4), during(6))
    assert found.meter_mw == [11] * 12 + [7] * 12 + [11] * 12
    assert (found.interval_start[12], found.credited_mwh, found.metered_assets) == (found.start, 4, 1)
    assert dispatches(context, "R", asset_id="A").dispatches == [found]
    assert dispatches(context, "R", asset_id="other").total == dispatches(context, "R", season="winter").total == 0


@pytest.mark.parametrize(
    ("setting", "mcap_mw", "days"),
    [("weekday_sample_days = 1", 7, [TWO]), ("look_back_years = 1", 5, [ONE, TWO]), ("", 7, ["2024-07-15", ONE, TWO])],
)
def test_the_look_back_and_the_number_of_sample_days_are_settings(tmp_path, setting, mcap_mw, days):
    earlier = "2024-07-15T16:00"
    tables = example_1(
        dispatches=[f"D,{earlier},60,7"], performance=[f"A,{earlier},60,7"], system_load=[f"{earlier},900"]
    )
    season = summer(explain(context_of(write_case(tmp_path, setting, **tables)), "R"))

    assert (season.mcap_mw, [row["day"] for row in table(season, "sample_days")]) == (mcap_mw, days)


def sold_at_midnight(tmp_path, start, hours):
    """D is P's on the first day and ME's on the second. Its meter reads 11 on the first, and 7 on the second."""
    reads = series("A", "2025-07-11T00:00", [9] * 24, 60) + series("A", f"{ONE}T00:00", [11] * 24 + [7] * 24, 60)
    tables = example_1(resources=["MINE,ME,adcr"], drrs=[f"D,{TWO},MINE"], meter_reads=HISTORY + reads)
    tables |= {"dispatches": series("D", start, [2] * hours, 60), "performance": []}
    return context_of(write_case(tmp_path, **tables))


def test_the_hour_before_a_dispatch_does_not_show_the_sellers_meter(tmp_path):
    context = sold_at_midnight(tmp_path, f"{TWO}T00:00", 1)
    (whole,), (found,) = (dispatches(context, "MINE", viewer).dispatches for viewer in (None, "ME"))

    assert whole.meter_mw == [11] * 12 + [7] * 24
    assert found.meter_mw == [None] * 12 + [7] * 24


def test_a_dispatch_that_runs_into_anothers_day_is_not_shown(tmp_path):
    """The holder on `as_of` had the DRR on the first day too, and another had it on the second."""
    tables = example_1(resources=["THEIRS,Q,adcr"], drrs=[f"D,{TWO},THEIRS", "D,2026-01-01,R"])
    tables |= {"dispatches": series("D", f"{ONE}T23:00", [2, 3], 60)}
    context = context_of(write_case(tmp_path, **tables))

    assert (dispatches(context, "R").total, dispatches(context, "R", "P").total) == (1, 0)
    assert table(summer(explain(context, "R", "P")), "dispatches") == []
