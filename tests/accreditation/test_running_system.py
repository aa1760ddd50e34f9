"""In a running system, a step may read one that is out of date, and one participant's error should reach few."""

import pytest

from mric.accreditation.steps import accreditation, asset_capability, class_credit
from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.graph.overlay import with_values
from mric.pipeline import STEPS, accredit
from mric.scenarios.what_if import what_if
from mric.shares.steps import asset_share
from tests.support.cases import note_names, series, write_case
from tests.support.explained_cases import TWO, context_of
from tests.support.markets import STUDY, market

START = f"{TWO}T16:00"
STRAY = {"asset_id": "B", "first_day": "2020-01-01", "resource_id": "STRAY", "technology": "pv", "zone": "RI"}


def solar(folder, *more_assets):
    return write_case(
        folder,
        "[market]\nauction = true",
        resources=["SOUND,P,on_peak", "STRAY,Q,on_peak"],
        dg_assets=[",".join(STRAY), "A,2020-01-01,SOUND,pv,ME", *more_assets],
        meter_reads=series("A", START, [3, 0, 0], 60) + series("B", START, [1, 0, 0], 60),
        btm_pv=series("ME", START, [0.2] * 3),
        system_load=series("", START, [1000] * 3),
        study_load=series("", START, [1000] * 3),
        units=["U,perfect,990"],
    )


def test_pv_in_a_zone_without_btm_pv_holds_back_only_its_own_row_of_assets(tmp_path):
    context, refused = context_of(solar(tmp_path, ",".join(STRAY.values()))), []
    for step in STEPS:
        for key in step.keys(context):
            try:
                context.value(step, key)
            except BadInput:
                refused.append((step, key))
    sound, stray = (context.value(accreditation, name).rows[0] for name in ("SOUND", "STRAY"))

    assert refused == [(asset_capability, "B"), (asset_share, "B")]
    assert sound["mric_mw"] == pytest.approx(3 * 0.2 * 1.08)
    assert (stray["mcap_mw"], stray["mric_mw"]) == (1, None)
    assert "no_btm_pv" in note_names(stray)


def test_a_case_and_a_what_if_still_refuse_it(tmp_path):
    message = "zone 'RI' has no rows in btm_pv, and PV asset 'B' needs it"

    with pytest.raises(BadInput, match=message):
        accredit(read_case(solar(tmp_path / "with", ",".join(STRAY.values()))))
    with pytest.raises(BadInput, match=message):
        what_if(context_of(solar(tmp_path / "without")), {"dg_assets": [STRAY]})


def test_a_passive_resource_rests_on_the_last_simulation_though_its_classes_lag(tmp_path):
    old, new = (context_of(write_case(tmp_path / str(seed), f"seed = {seed}\n{STUDY}", **market(1))) for seed in (1, 2))

    lagging = {(class_credit, name): old.value(class_credit, name) for name in class_credit.keys(old)}

    def mrics_mw(of):
        return [row["mric_mw"] for row in of.value(accreditation, "R2").rows]

    assert mrics_mw(with_values(new, lagging, [accreditation])) == mrics_mw(new) != mrics_mw(old)
