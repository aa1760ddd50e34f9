"""The built-in New England in a running system."""

from tests.support.built_in import EVENTS, SYSTEM, owners_case, owners_tables


def test_it_equals_the_batch_result_and_no_participants_data_moves_it(system, tmp_path):
    first = owners_case(tmp_path / "first")
    system.load(first)
    system.assert_equals_batch(first)
    before = system.rows("adequacy")

    offer = {"drr_id": "D", "first_day": "2025-05-01", "day_type": "all", "first_hour_ending": 1}
    system.post("standing_offers", offer | {"last_hour_ending": 24, "max_reduction_mw": 3000})
    intervals = [{"interval_start": start, "minutes": 60} for start in EVENTS]
    system.post("dispatches", *(each | {"drr_id": "D", "dispatch_mw": 3000} for each in intervals))
    system.post(
        "performance", *(each | {"asset_id": name, "performance_mw": 1500} for each in intervals for name in "AB")
    )

    system.assert_equals_batch(owners_case(tmp_path / "second", **owners_tables(mw=3000)))
    assert system.rows("accreditation", resource_id="R")[0]["mcap_mw"] == 3000
    assert system.rows("adequacy") == before


def test_what_is_lent_follows_the_study_and_the_operators_tables(system, tmp_path):
    system.load(owners_case(tmp_path / "none", study=""))
    units = ["unit_id,kind,capacity_mw", "OWN,thermal,30000"]

    for name, changes in {"lent": {}, "own fleet": {"units": units}}.items():
        case = owners_case(tmp_path / name, **changes)
        system.mric("send", case)
        system.assert_equals_batch(case)

    assert [row["class"] for row in system.rows("classes", season="summer") if "unit/" in row["class"]] == [
        "unit/thermal"
    ]


def test_a_forecast_and_a_drr_known_by_its_offers_follow_their_rows(system, tmp_path):
    def case(name, winter_peak_mw, last_day):
        offers = ["OLD,2025-06-24 17:00,2", f"NEW,{last_day} 17:00,3"]
        tables = {
            "drrs": ["D,2025-05-01,R", "OLD,2018-06-01,R", "NEW,2018-06-01,R"],
            "assumed_drrs": ["drr_id,performance_factor", "OLD,1", "NEW,0.8"],
            "offers": ["drr_id,interval_start,max_reduction_mw", *offers],
            "forecasts": ["quantity,year,value", "summer_peak_mw,2032,27000", f"winter_peak_mw,2032,{winter_peak_mw}"],
        }
        return owners_case(tmp_path / name, f"{SYSTEM}\n[forecast]\nyear = 2032\nheating_mw = 2000", **tables)

    system.load(first := case("first", 26000, "2025-06-25"))
    system.assert_equals_batch(first)
    assert system.rows("accreditation", resource_id="R", season="summer")[0]["mcap_mw"] == 2 + 2 + 3

    system.post("forecasts", {"quantity": "winter_peak_mw", "year": 2032, "value": 28000, "revision": 1})
    system.post("offers", {"drr_id": "NEW", "interval_start": "2025-08-25 17:00", "max_reduction_mw": 3})
    system.catch_up()

    assert round(system.rows("forecast_load", season="winter")[0]["peak_mw"]) == 28000
    assert system.rows("accreditation", resource_id="R", season="summer")[0]["mcap_mw"] == 2 + 3  # OLD has left
