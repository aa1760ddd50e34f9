"""The answers here are synthetic, in the form of the ISO's schema."""

import json

import pandas as pd
import pytest

from mric.files.case import read_case
from mric.tables.active import OFFERS

HOURS = [f"{hour:02}" for hour in range(1, 25)]


def bids(day, asset, mw, participant=7, hours=HOURS, status="ECONOMIC"):
    return [
        {
            **{"Day": f"{day}T00:00:00.000-04:00", "HourEnd": hour, "MaskedParticipantId": participant},
            **{"MaskedAssetId": asset, "MaximumReduction": mw, "UnitStatus": status},
            "Segments": [{"Segment": {"@Number": "1", "Price": 1000, "Mw": mw}}],
        }
        for hour in hours
    ]


@pytest.fixture
def answer(written):
    def write(records, name="day.json", market="RealTime"):
        return written(json.dumps({f"Hb{market}DrrBids": {f"Hb{market}DrrBid": records}}), name=name)

    return write


def offered_mw(case, drr_id="masked-1"):
    return read_case(case).series(OFFERS).series((drr_id,)).values.tolist()


def test_the_imported_case_is_accredited_as_it_stands(imported, answer, case, mric, tmp_path):
    """Summer 2025's Tuesday and Saturday. DRR 1 offered twice as much a year earlier, and DRR 3 has gone since."""
    files = [answer(bids("2024-07-16", 1, 4.0, participant=9) + bids("2024-07-16", 3, 9.0), "a.json")]
    for day in ("2025-06-24", "2025-07-05"):
        half = bids(day, 2, 3.0, 8, HOURS[:4]) + bids(day, 2, 5.0, 8, HOURS[4:], "UNAVAILABLE")
        files.append(answer(bids(day, 1, 2.0) + bids(day, 4, 1.0) + half, f"{day}.json"))

    assert "no assets, audits or dispatches" in imported(*files).out
    done = mric("accredit", case, "--samples", "20", "--out", tmp_path / "out")

    assert done.status == 0, done.err
    assert "no offer on" not in done.err
    rows = pd.read_csv(tmp_path / "out/components.csv").set_index(["resource_id", "component", "season"])
    always, at_night = rows.loc["masked-7", "masked-1", "summer"], rows.loc["masked-8", "masked-2", "summer"]
    assert (always.mcap_mw, always.mric_mw) == pytest.approx((2, 2 * 1.08))
    assert "assumed_delivery" in always.notes and "other_days" in always.notes
    assert at_night.mcap_mw == 3 and at_night.rmri < 0.05
    assert rows.loc["masked-7", "masked-3", "summer"].mric_mw == 0
    resources = pd.read_csv(tmp_path / "out/accreditation.csv")
    assert all(notes.count("assumed_delivery") == 1 for notes in resources.notes)
    winter = rows.loc["masked-7", "masked-1", "winter"]
    assert 0.1 < winter.rmri < 0.9 and "other_season" in winter.notes


@pytest.mark.parametrize("order", [("DayAhead", "RealTime"), ("RealTime", "DayAhead")])
@pytest.mark.parametrize("together", [True, False])
def test_a_real_time_offer_replaces_the_day_ahead_one(imported, answer, case, order, together):
    records = {"DayAhead": bids("2025-06-24", 1, 2, hours=["01", "02"]), "RealTime": bids("2025-06-24", 1, 3)[0]}
    files = [answer(records[market], f"{market}.json", market) for market in order]
    for each in [files] if together else [[file] for file in files]:
        imported(*each)

    assert offered_mw(case) == [3, 2]
    assert "unchanged" in imported(*files).out


@pytest.mark.parametrize(
    ("day", "hours"), [("2025-11-02", ["01", "02", "02X", *HOURS[2:]]), ("2026-03-08", ["01", "02", *HOURS[3:]])]
)
def test_every_form_gives_the_same_hours_when_clocks_change(imported, answer, written, case, day, hours):
    records = [bids(day, 1, mw, hours=[hour])[0] for mw, hour in enumerate(hours)]
    elements = ("".join(f"<{k}>{v}</{k}>" for k, v in one.items() if k != "Segments") for one in records)
    body = "".join(f"<HbRealTimeDrrBid>{each}</HbRealTimeDrrBid>" for each in elements)
    header = "Day,Trading Interval,Masked Lead Participant ID,Masked Asset ID,Maximum Reduction,Unit Status"
    rows = [f"{day[5:7]}/{day[8:]}/{day[:4]},{hour},7,1,{mw},ECONOMIC" for mw, hour in enumerate(hours)]
    report = ["C,Real-Time DRR Historical Offer Report", f"H,{header}", "H,Date,String,Number,Number,MW,String"]

    imported(answer(records))
    others = (
        written(f'<HbRealTimeDrrBids xmlns="http://WEBSERV.iso-ne.com">{body}</HbRealTimeDrrBids>', name="a.xml"),
        written(*report, *(f"D,{row}" for row in rows), f"T,{len(rows)} lines", name="report.csv"),
        written(header, *rows, name="hbrealtimedrrbid.csv"),
    )

    assert offered_mw(case) == [*range(len(hours))]
    assert f"offers: 0 rows added, {3 * len(hours)} already there" in imported(*others).out


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"MaximumReduction": None}, "MaximumReduction"),
        ({"MaximumReduction": -1}, "zero or more"),
        ({"UnitStatus": "MAYBE"}, "neither"),
        ({"MaskedAssetId": "=A1"}, "not a masked id"),
        ({"HourEnd": "27"}, "HourEnd"),
    ],
)
def test_a_bad_record_is_named(refused, answer, change, said):
    records = bids("2025-06-24", 1, 2)
    records[4] |= change

    error = refused(answer(records))

    assert said in error and "row 5" in error


@pytest.mark.parametrize("body", ['""', "{}"])
def test_an_empty_answer_says_so(refused, written, body):
    assert "empty answer" in refused(written(f'{{"HbRealTimeDrrBids": {body}}}', name="day.json"))
