"""The events' error is held to what really dropping each event from a case, and accrediting it again, gives."""

import math
import random

import numpy as np
import pytest

from mric.accreditation.rules import likely_range_mw
from mric.accreditation.steps import accreditation_row, simulation
from mric.active.jackknife import event_numbers
from mric.explain.explanation import explain
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from tests.support.cases import note_names, seconds, series, write_case

SAMPLE_DAYS = ("2023-07-12", "2024-07-13", "2024-07-16", "2025-07-15", "2025-07-19")  # two are Saturdays
# The hours ending 17 and 18 of a Tuesday are short, and the last of a Saturday, whatever the demand resources give.
SYSTEM = {
    "units": ["G,perfect,100"],
    "study_load": [*series("", "2025-07-15 15:00", [10, 900, 900]), *series("", "2025-07-19 16:00", [10, 900])],
    "system_load": [f"{day} 16:00,{100 + at}" for at, day in enumerate(SAMPLE_DAYS)],
}
SHAPE = [
    "season,size_class,day_type,hour_ending,share",
    *(
        f"summer,{name},{kind},{hour},{share}"
        for name, share in (("other", 0.3), ("large_single", 0.6))
        for kind in ("weekday", "weekend")
        for hour in range(1, 25)
    ),
]


def offers(drr_id, mw=4, days=SAMPLE_DAYS):
    return [line for day in days for line in series(drr_id, f"{day} 15:00", [mw] * 3)]


def event(start, drr_id, dispatch_mw, minutes=60, **delivered_mw):
    return {
        "dispatches": [f"{drr_id},{start},{minutes},{dispatch_mw}"],
        "performance": [f"{asset_id},{start},{minutes},{mw}" for asset_id, mw in delivered_mw.items()],
    }


def joined(*parts):
    names = {name for part in parts for name in part}
    return {name: [line for part in parts for line in part.get(name, [])] for name in names}


def context_of(folder, fixed, events):
    return MemoryContext(read_case(write_case(folder, **joined(SYSTEM, fixed, *events))))


def row_of(folder, fixed, events):
    return accreditation_row(context_of(folder, fixed, events), "R", "summer")


def by_dropping_mw(folder, fixed, events):
    whole, without_mw = context_of(folder / "all", fixed, events).value(simulation, "summer"), []
    for at in range(len(events)):
        context = context_of(folder / str(at), fixed, [*events[:at], *events[at + 1 :]])
        assert np.array_equal(
            context.value(simulation, "summer").outcome.mri_hours.weights, whole.outcome.mri_hours.weights
        )
        without_mw.append(accreditation_row(context, "R", "summer")["mric_mw"])
    return math.sqrt((len(events) - 1) * np.var(without_mw))


ONE_DRR = {"resources": ["R,P,adcr"], "drrs": ["D,2025-01-01,R"], "dras": ["A,2025-01-01,D"], "offers": offers("D")}
THREE = [event(f"2025-08-0{day} 16:00", "D", 4, A=mw) for day, mw in ((4, 4), (5, 3), (6, 2))]


def test_three_events_of_4_3_and_2_mw(tmp_path):
    """Without each in turn it earns 2.5, 3 and 3.5 MW."""
    row, error_mw = row_of(tmp_path, ONE_DRR, THREE), 1.08 * math.sqrt(2 / 3 * (0.25 + 0 + 0.25))

    assert (row["mric_mw"], row["mric_events_se_mw"]) == pytest.approx((3.24, error_mw), abs=1e-6)
    assert (row["mric_low_mw"], row["mric_high_mw"]) == pytest.approx((3.24 - 2 * error_mw, 3.24 + 2 * error_mw))


def test_an_explanation_gives_the_range_and_says_what_it_leaves_out(tmp_path):
    summer = explain(context_of(tmp_path, ONE_DRR, THREE), "R").seasons[0]

    (text,) = (step.text for step in summer.steps if step.name == "range")
    assert "between 1.993 MW and 4.487 MW" in text
    assert "each of its 3 events" in text
    assert "few weather years cannot be told" in text


def test_one_event_tells_no_error_and_no_range(tmp_path):
    row = row_of(tmp_path, ONE_DRR, THREE[:1])

    assert (row["mric_mw"], row["mric_events_se_mw"], row["mric_low_mw"], row["mric_high_mw"]) == (4.32, *[None] * 3)
    assert "one_event" in note_names(row)


def test_what_has_no_events_has_no_such_error(tmp_path):
    context = context_of(tmp_path, ONE_DRR, [])

    assert [accreditation_row(context, name, "summer")["mric_events_se_mw"] for name in "RG"] == [None, None]


@pytest.mark.parametrize(
    ("errors_mw", "expected"),
    [((0.1, 0.2, 0.2), (1.4, 2.6)), ((0, None, 1.5), (0, 5)), ((0.1, None, None), (None, None))],
)
def test_the_range_is_two_errors_either_way_and_needs_more_than_samplings(errors_mw, expected):
    assert likely_range_mw(2, *errors_mw) == pytest.approx(expected)


def test_runs_are_one_event_only_if_they_share_an_hour_or_touch():
    times = ["04 14:00", "04 14:30", "04 15:30", "04 23:55", "05 00:00", "05 09:00"]

    numbers = event_numbers(np.array([seconds(f"2025-08-{time}") // 300 for time in times]))

    assert np.unique(numbers, return_inverse=True)[1].tolist() == [0, 0, 1, 2, 2, 3]


def random_portfolio(seed):
    """Three DRRs with few events, so that years lose their factor and donors come and go. A2 moves from D to E."""
    draw = random.Random(seed)
    fixed = {
        "resources": ["R,P,adcr", "S,P,adcr"],
        "drrs": ["D,2020-01-01,R", "E,2020-01-01,R", f"F,{draw.choice(['2020', '2025'])}-01-01,R", "O,2020-01-01,S"],
        "dras": [
            "A1,2020-01-01,D",
            "A2,2020-01-01,D",
            "A2,2024-08-15,E",
            "B,2020-01-01,E",
            "C,2020-01-01,F",
            "X,2020-01-01,O",
        ],
        "offers": [
            line
            for drr_id in "DEFO"
            for day in draw.sample(SAMPLE_DAYS, draw.randint(4, 5))
            for line in series(drr_id, f"{day} 15:00", [round(draw.uniform(1, 9), 2) for _ in range(3)])
        ],
    }
    outside = [event(f"{year}-09-20 12:00", "O", 3, X=2) for year in (2023, 2024, 2025)] if seed % 3 == 0 else []
    before = event("2022-08-01 12:00", "D", 6, A1=draw.randint(1, 6), A2=1)  # it sets only an earlier MCap
    days = [f"{year}-08-{day}" for year in (2023, 2024, 2025) for day in (10, 20)]
    events = []
    for day in draw.sample(days, draw.randint(3, 6)):
        members = {"D": ["A1"], "E": ["B"], "F": ["C"]}
        members["D" if day < "2024-08-15" else "E"].append("A2")
        parts = [
            event(
                f"{day} {draw.choice(['14:00', '14:30', '17:00'])}",
                drr_id,
                draw.randint(3, 8),
                draw.choice([15, 30, 60]),
                **{asset_id: round(draw.uniform(-0.5, 7), 2) for asset_id in members[drr_id]},
            )
            for drr_id in draw.sample("DEF", draw.randint(1, 3))
        ]
        events.append(joined(*parts))
    return joined(fixed, before, *outside, {"class_shapes": SHAPE} if seed % 2 else {}), events


@pytest.mark.parametrize("seed", range(12))
def test_it_is_what_dropping_each_event_gives(tmp_path, seed):
    fixed, events = random_portfolio(seed)

    error_mw = row_of(tmp_path / "whole", fixed, events)["mric_events_se_mw"]

    assert error_mw == pytest.approx(by_dropping_mw(tmp_path, fixed, events), abs=3e-6)
    assert error_mw > 0.01


def test_so_it_is_from_meters_when_an_events_day_goes_with_it(tmp_path):
    days = [f"2025-07-{day:02}" for day in range(1, 32)]
    fixed = ONE_DRR | {"meter_reads": [line for day in days for line in series("A", f"{day} 15:00", [6, 6], 60)]}
    events = [
        {"dispatches": [f"D,{day} 16:00,60,4"], "meter_reads": series("A", f"{day} 15:00", [6, 6 - mw], 60)}
        for day, mw in (("2025-08-04", 4), ("2025-08-05", 3), ("2025-08-06", 1))
    ]

    error_mw = row_of(tmp_path / "whole", fixed, events)["mric_events_se_mw"]

    assert error_mw == pytest.approx(by_dropping_mw(tmp_path, fixed, events), abs=3e-6)


def test_it_shows_nothing_of_a_lone_rivals_offers(tmp_path):
    """Each of R's years has one event, without which the rival would be its only donor."""
    years = (2023, 2024, 2025)
    events = [event(f"{year}-08-04 16:00", "D", 4, A=year - 2021) for year in years]

    def error_mw(rivals_mw):
        fixed = {
            "resources": ["R,P,adcr", "S,Q,adcr"],
            "drrs": ["D,2020-01-01,R", "O,2020-01-01,S"],
            "dras": ["A,2020-01-01,D", "X,2020-01-01,O"],
            "offers": [*offers("D"), *offers("O", rivals_mw)],
        }
        rivals = [event(f"{year}-08-04 16:00", "O", 4, X=4) for year in years]
        return row_of(tmp_path / str(rivals_mw), joined(fixed, *rivals), events)["mric_events_se_mw"]

    assert error_mw(1) == error_mw(4) > 0
