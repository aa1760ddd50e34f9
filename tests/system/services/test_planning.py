"""Methods side by side, risk and outage inputs through Kafka."""

from tests.support.cases import series, write_case
from tests.support.iso_cases import iso_case

STUDY = "precision = 0.05\n[compare]\nenabled = true"
UNITS = [
    "unit_id,kind,capacity_mw,forced_outage_rate,mttr_hours,outage_rate_id,energy_mwh",
    *("A,thermal,60,0.1,4,,", "B,thermal,50,0.2,4,cold,", "C,thermal,30,0.1,4,,", "S,storage,10,0,4,,20"),
]


def case(folder, plans, members):
    return write_case(
        folder,
        STUDY,
        units=UNITS,
        study_load=series("", "2025-07-14 00:00", [60 + 2 * (hour % 24) for hour in range(72)]),
        outage_rates=[
            "outage_rate_id,interval_start,forced_outage_rate",
            *series("cold", "2025-07-15 18:00", [0.5] * 4),
        ],
        planned_outages=["unit_id,first_day,last_day", *plans],
        groups=["group_id,resource_id", *members],
    )


def test_methods_and_risk_equal_the_batch_result_and_follow_changes(system, tmp_path):
    first = case(tmp_path / "first", ["C,2025-07-14,2025-07-14"], ["G,A"])
    system.load(first)
    system.assert_equals_batch(first)
    (before,) = system.rows("shortfall_events", season="summer")

    system.post("planned_outages", {"unit_id": "C", "first_day": "2025-07-14", "last_day": "2025-07-15"})
    system.post("groups", {"group_id": "G", "resource_id": "S"})

    system.assert_equals_batch(case(tmp_path / "second", ["C,2025-07-14,2025-07-15"], ["G,A", "G,S"]))
    assert system.rows("shortfall_events", season="summer")[0]["events"] > before["events"]
    assert system.rows("methods", season="summer", subject_id="G")[0]["icap_mw"] == 70


def test_the_isos_model_equals_the_batch_result_and_follows_changes(system, tmp_path):
    first = iso_case(tmp_path / "first")
    system.load(first)
    system.assert_equals_batch(first)

    system.post("facilities", {"facility_id": "SITE", "limit_mw": 25})
    for season in ("summer", "winter"):
        system.post("weather_years", {"season": season, "year": 2024, "weight": 0})

    system.assert_equals_batch(iso_case(tmp_path / "second", limit_mw=25, weights=(3, 0)))
    assert system.rows("adequacy", season="winter")[0]["simulated_years"] == 200
