"""Demand curves, the auction and deliverability through Kafka."""

from collections import Counter

from tests.market.cases import GAS_DAY, GAS_STUDY, OFFERS, gas_limits, gas_market, passive, study, tables
from tests.support.cases import write_case

PRICES = study("voll = 6000", "starting_price = 5000")


def market(folder, drv_mw, wind_price, rating, cir_mw):
    units = [
        "unit_id,kind,capacity_mw,profile_id,energy_mwh,cir_mw",
        *("FIRM,perfect,100,,,", f"WIND,intermittent,100,wind,,{cir_mw}", "STORE,storage,2,,20,1"),
    ]
    offers, ratings = [OFFERS, f"WIND,summer,1,100,{wind_price}"], ["class,rating", f"storage,{rating}"]
    case = tables(units=units, capacity_offers=offers, class_ratings=ratings, **passive(drv_mw))
    return write_case(folder, PRICES, **case)


def test_the_market_equals_the_batch_result_and_follows_changes(system, tmp_path):
    def summer(table, column, **filters):
        return system.rows(table, season="summer", **filters)[0][column]

    first = market(tmp_path / "first", drv_mw=10, wind_price=600, rating=0.5, cir_mw=20)
    system.load(first)
    system.assert_equals_batch(first)
    assert (summer("requirements", "requirement_mric_mw"), summer("auction_prices", "mric_price")) == (131.8, 3000)
    before = Counter(system.catch_up()["evaluations"])

    measure = {"measure_id": "M", "resource_id": "EE", "sector": "commercial", "end_use": "lighting"}
    system.post("ee_measures", measure | {"summer_drv_mw": 20, "winter_drv_mw": 0, "first_day": "2020-01-01"})
    system.post("capacity_offers", {"resource_id": "WIND", "season": "summer", "mw": 100, "price": 700})
    system.post("class_ratings", {"class": "storage", "rating": 0.75})

    system.assert_equals_batch(market(tmp_path / "second", drv_mw=20, wind_price=700, rating=0.75, cir_mw=20))
    assert (summer("requirements", "requirement_mric_mw"), summer("auction_prices", "mric_price")) == (142.6, 3500)
    assert summer("deliverability", "aucap_mw", unit_id="STORE") == 0.75
    assert not (Counter(system.catch_up()["evaluations"]) - before).keys() & {"simulation", "scaled_supplies"}

    wind = {"unit_id": "WIND", "kind": "intermittent", "capacity_mw": 100, "profile_id": "wind", "cir_mw": 25}
    system.post("units", wind)

    system.assert_equals_batch(market(tmp_path / "third", drv_mw=20, wind_price=700, rating=0.75, cir_mw=25))
    assert summer("requirements", "requirement_mric_mw") == 147.6
    assert summer("deliverability", "mric_per_cir_mw", unit_id="WIND") == 0


def test_a_fuel_limit_gives_the_batch_result_and_follows_changes_with_no_new_accreditation(system, tmp_path):
    def awarded_mw():
        return system.rows("fuel_prices", season="winter", fuel="gas")[0]["awarded_mw"]

    first = write_case(tmp_path / "first", GAS_STUDY, **gas_market())
    system.load(first)
    system.assert_equals_batch(first)
    assert awarded_mw() == 67.5
    before = Counter(system.catch_up()["evaluations"])

    system.post("fuel_limits", {"fuel": "gas", "interval_start": f"{GAS_DAY}T16:00:00-05:00", "limit_mw": 100})

    eased = gas_market(fuel_limits=gas_limits(100, 60, 60, 60))
    system.assert_equals_batch(write_case(tmp_path / "second", GAS_STUDY, **eased))
    assert (Counter(system.catch_up()["evaluations"]) - before).keys() & {"simulation", "fuel_demands"} == {
        "fuel_demands"
    }

    system.post("units", {"unit_id": "GAS", "kind": "thermal", "capacity_mw": 100, "fuel": "gas", "firm_mw": 20})

    firmer = gas_market(firm_mw=20, fuel_limits=gas_limits(100, 60, 60, 60))
    system.assert_equals_batch(write_case(tmp_path / "third", GAS_STUDY, **firmer))
    assert awarded_mw() == 65
