import pytest

from mric.common.faults import BadInput
from mric.importers.iso_ne.scores import scarcity_records


def score(condition, location, reserve_mw=2000, **more):
    place = {"TradingInterval": "2025-06-24T17:35:00.000-04:00", "Location": {"$": location}}
    figures = {"Load": 24000, "ReserveRequirement": reserve_mw, "CapacitySupplyObligation": 26000}
    return place | figures | {"CapacityScarcityConditionType": condition} | more


def read(*scores):
    records = scarcity_records({"PerformanceScores": {"PerformanceScore": list(scores)}})
    return [(row["zone"], row["kind"], row["reserve_requirement_mw"]) for row in records]


def test_a_condition_of_the_system_is_one_row_and_the_total_requirement_outranks_the_ten_minute_one():
    both = score("Ten Minute", "ROP", 1500), score("Minimum Total", "ROP"), score("Minimum Total", "SENE")

    assert read(*both, score("Zonal", "Connecticut", 700)) == [
        ("system", "minimum_total", 2000),
        ("CT", "minimum_total", 700),
    ]


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (
            score("Zonal", "CT", BalancingRatio=0.9),
            "record 2: has a BalancingRatio of 0.9, and its figures give 1.0000",
        ),
        (score("Minimum Total", "SENE", 2100), "record 2: differs from an earlier record"),
        ({"Load": 1}, "record 2: needs TradingInterval"),
    ],
)
def test_an_answer_that_would_be_misread_is_refused(other, said):
    with pytest.raises(BadInput, match=said):
        read(score("Minimum Total", "ROP"), other)
