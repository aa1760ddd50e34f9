"""The Python client, on a real system."""

from contextlib import closing

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mric
import mric_client
from mric_client.client import Client
from mric_client.connection import ClientError, Forbidden, RateLimited, StaleResults, Unauthorized, Unavailable
from tests.api.cases import write_market
from tests.api.pages import CLIENT_HEADING, page, run_examples
from tests.support.cases import write_case
from tests.system.support.callers import make_token

# One of these would end a line of the stream or a step of a path, if it were not handled with care.
ODD_IDS = ["..", "a/b?c#d%", "e\u2028f"]
BATTERY = pd.DataFrame([{"unit_id": "NEW", "kind": "storage", "capacity_kw": 5000, "energy_mwh": 10}])


def resources(*ids, owner="P"):
    return pd.DataFrame({"resource_id": ids, "participant_id": owner, "kind": "adcr"})


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    case = mric.load(write_market(tmp_path_factory.mktemp("case")))
    return case.replace(resources=pd.concat([case["resources"], resources(*ODD_IDS)]))


@pytest.fixture(scope="module")
def client(system, held, tmp_path_factory):
    """Yields the operator of a system that holds that case. Each test but the last leaves it so."""
    system.mric("send", write_case(tmp_path_factory.mktemp("nothing")), "--replace")
    system.case = None
    with Client.local(system.home) as operator, pytest.MonkeyPatch.context() as patch:
        patch.setattr(mric_client.client, "REQUEST_BYTES", 2000)
        patch.setattr(mric_client.client, "PAGE_ROWS", 50)
        receipt = operator.send(held)
        assert receipt.rows == {name: len(held[name]) for name in held}
        operator.wait()
        yield operator


def participant(gateway, name, scope="read"):
    return Client(str(gateway.api.base_url), make_token(gateway, name, scope)["token"])


def test_every_table_is_the_librarys(client, held):
    for results in (held.accredit(), held.settle()):
        for name in results:
            assert_frame_equal(client.results(name), results[name], check_exact=True, obj=name)
    assert len(client.results("drr_profiles")) > mric_client.client.PAGE_ROWS
    assert client.study() == held.study


def test_filters_take_a_value_a_list_or_a_time(client):
    hour = client.results("mri_hours")["interval_start"][0]

    assert client.results("accreditation", resource_id=["R2", "S"], season="winter")["resource_id"].tolist() == [
        "R2",
        "S",
    ]
    assert client.results("mri_hours", interval_start=hour.tz_convert("UTC"))["interval_start"].tolist() == [hour]
    assert client.results("accreditation", resource_id=[]).empty
    with pytest.raises(mric.BadInput, match="column season: 'spring' is not one of"):
        client.results("accreditation", season="spring")
    for name in ("kind", "limit"):
        with pytest.raises(mric.BadInput, match=f"column {name}: is not a key"):
            client.results("accreditation", **{name: 1})


def test_explanations_advice_and_what_ifs_are_the_librarys(client, held):
    results = held.accredit()

    for question in (lambda of: of.explain("R1"), lambda of: of.advise("R1"), lambda of: of.what_if(units=BATTERY)):
        live, batch = vars(question(client)), vars(question(results))
        for name, part in batch.items():
            if isinstance(part, pd.DataFrame):
                assert_frame_equal(live[name], part, check_exact=True, obj=name)
            else:
                assert list(live[name]) == list(part)
    assert [client.explain(name).resource_id for name in ODD_IDS] == ODD_IDS
    with pytest.raises(mric.BadInput, match="no resource or unit 'R7'"):
        client.explain("R7")


def test_one_bad_row_stops_every_table(client):
    before = client.status()["records"]

    with pytest.raises(mric.BadInput, match="units, row 0, column energy_mwh"):
        client.send(resources=resources("R3"), units=BATTERY.assign(energy_mwh=-1))
    with pytest.raises(mric.BadInput, match="units, row 1, column capacity_mw: 'x' is not a number"):
        client.what_if(units=[{"unit_id": "U", "kind": "perfect", "capacity_mw": "x"}])
    with pytest.raises(mric.BadInput, match="nearest name is samples"):
        client.put_study(as_of="2026-05-01", sample=2)

    assert client.status()["records"] == before


def test_a_participant_is_told_which_of_its_rows_are_anothers(system, client, held, monkeypatch):
    offers = held["offers"].groupby("drr_id").head(3).query("drr_id != 'D1'")
    assert offers["drr_id"].tolist() == ["D"] * 3 + ["D10"] * 3
    monkeypatch.setattr(mric_client.client, "REQUEST_BYTES", 1)

    with participant(system, "P", "write") as own, participant(system, "P") as reader:
        assert set(own.results("accreditation")["participant_id"]) == {"P"}
        for refused in (own.send, own.what_if):
            with pytest.raises(Forbidden, match="offers, row 3, column drr_id"):
                refused(offers=offers)
        with pytest.raises(Forbidden, match=r"Nothing was sent: only an operator may send .*units.*the study"):
            own.send(held)
        with pytest.raises(Forbidden, match="may only read"):
            reader.send(offers=offers)
        with pytest.raises(Forbidden):
            own.put_study(held.study)


def test_a_rate_limit_says_how_long_to_wait_and_a_send_waits(second_gateway, client, monkeypatch):
    waits = []
    monkeypatch.setattr(mric_client.client, "sleep", waits.append)

    with participant(second_gateway, "Hasty", "write") as hasty:
        with pytest.raises(RateLimited, match="points a minute") as limit:
            for _ in range(300):  # each costs a quarter of a point
                with pytest.raises(mric.BadInput):
                    hasty.explain("R1")
        with pytest.raises(RateLimited) as stopped:
            hasty.send(resources=resources("H1", owner="Hasty"))

    assert 0 < limit.value.retry_after_s <= 60
    assert len(waits) == mric_client.client.MOST_WAITS and min(waits) > 0
    assert "nothing had been sent" in stopped.value.__notes__[0]


def test_inputs_without_a_sound_result_are_raised_and_warned_of(client):
    unit = pd.DataFrame([{"unit_id": "X", "kind": "intermittent", "capacity_mw": 1, "profile_id": "absent"}])

    client.send(units=unit)
    try:
        with pytest.raises(mric.BadInput, match="absent"):
            client.wait()
        with pytest.warns(StaleResults, match="absent"):
            client.results("accreditation")
    finally:
        client.send(units=unit.assign(deleted=True))
        client.wait()


def test_a_wait_gives_up_in_its_time(client, held):
    client.put_study(held.study, samples=100_000_000)
    try:
        with pytest.raises(Unavailable, match=r"has not caught up in 0\.1 s"):
            client.wait(timeout_s=0.1)
    finally:
        client.put_study(held.study)
        client.wait()


def test_the_stream_follows_changes_across_a_break_until_its_token_is_revoked(system, client, monkeypatch):
    token, name = make_token(system, "P"), ODD_IDS[-1]
    whole = mric_client.connection._messages

    def cut_short(parts):
        yield next(whole(parts))
        monkeypatch.setattr(mric_client.connection, "_messages", whole)
        client.send(resources=resources(name).assign(summer_qc_mw=7))
        client.wait()

    monkeypatch.setattr(mric_client.connection, "_messages", cut_short)

    with Client(client.url, token["token"]) as own, closing(own.stream("accreditation")) as events:
        assert next(events).kind == "reset"
        change = next(event for event in events if event.kind != "row" or event.key["resource_id"] == name)
        system.api.delete(f"/v1/tokens/{token['token_id']}").raise_for_status()
        with pytest.raises(Unauthorized):
            list(events)
    client.send(resources=resources(name))
    client.wait()

    assert (change.table, change.key["season"], change.row["qc_mw"]) == ("accreditation", "summer", 7)


def test_the_token_shows_in_no_repr_and_no_error(system, client):
    with pytest.raises(Unauthorized, match="refuses the token") as unknown:
        Client(client.url, "wrong-secret").status()
    with pytest.raises(ClientError, match="answers 404") as elsewhere:
        Client(f"{client.url}/elsewhere", system.token).status()
    with pytest.raises(ValueError, match="one line") as broken:
        Client(client.url, "wrong\nsecret")
    with pytest.raises(ValueError, match="URL must have the form") as swapped:
        Client(system.token, client.url)

    shown = repr([client, vars(client), *(each.value for each in (unknown, elsewhere, broken, swapped))])
    assert system.token not in shown and "secret" not in shown


def test_the_manuals_example_prints_what_is_quoted(system, client, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MRIC_HOME", str(system.home))
    before, _, example = page("guides/python.md").partition(CLIENT_HEADING)

    names = run_examples(example, run_examples(before.partition("## A case from DataFrames")[2]))

    client.wait()
    assert client.study() == names["mill"].study
