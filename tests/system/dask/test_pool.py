"""The engine on a Dask cluster of separate processes."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import dask
import pytest
from distributed import Event

import mric as library
from mric.accreditation.steps import simulation
from mric.common.faults import BadInput
from mric.common.packing import pack
from mric.files.case import read_case
from mric.parallel.cluster import MOST_PARTS_IN_A_TASK, TASKS_FOR_EACH_THREAD, check_cluster
from mric.parallel.pool import ClusterError
from mric.parallel.runner import open_runner
from mric.pipeline import accredit
from tests.scenarios.sweeps import write_scenarios
from tests.support.cases import written_tables
from tests.support.iso_cases import iso_case
from tests.support.servers import PATIENCE_S, self_signed, wait_for
from tests.system.dask import work
from tests.system.dask.clusters import WITHOUT_MRIC, kill, local_dask


@pytest.fixture(scope="module")
def dask_cluster(tmp_path_factory):
    """Two workers, shared by the tests that harm neither."""
    with local_dask(tmp_path_factory.mktemp("dask"), workers=2) as cluster:
        yield cluster


def patience(seconds):
    return dask.config.set({"mric.patience": seconds})


@pytest.fixture(autouse=True)
def _patient():
    with patience(PATIENCE_S):
        yield


def test_the_command_writes_the_same_bytes_as_one_process(mric, paper, dask_cluster, tmp_path):
    alone = mric("accredit", paper, "--samples", 300, "--out", tmp_path / "alone", "--workers", 1)
    spread = mric(
        "accredit", paper, "--samples", 300, "--out", tmp_path / "spread", "--scheduler", dask_cluster.address
    )

    assert (alone.status, spread.status) == (0, 0)
    assert b"TH4,summer" in written_tables(tmp_path / "alone")["accreditation.csv"]
    assert written_tables(tmp_path / "spread") == written_tables(tmp_path / "alone")


def test_the_isos_model_gives_the_same_bytes_as_one_process(mric, dask_cluster, tmp_path):
    case = iso_case(tmp_path / "case", samples=3000)

    mric("accredit", case, "--out", tmp_path / "alone", "--workers", 1)
    mric("accredit", case, "--out", tmp_path / "spread", "--scheduler", dask_cluster.address)

    assert b"TANK,winter,adjustment" in written_tables(tmp_path / "alone")["components.csv"]
    assert written_tables(tmp_path / "spread") == written_tables(tmp_path / "alone")


@pytest.mark.parametrize("count", [0, 1, 7, 64, 333])
def test_results_come_in_order(dask_cluster, count):
    with open_runner(scheduler=dask_cluster.address) as runner:
        assert list(runner.map(work.add, 1000, range(count))) == list(range(1000, 1000 + count))


def test_even_a_short_map_uses_every_worker(dask_cluster):
    with open_runner(scheduler=dask_cluster.address.removeprefix("tcp://")) as runner:
        pids = {pid for _, pid in runner.map(work.slow_pid, 0.02, range(8))}

    assert pids == {process.pid for process in dask_cluster.processes[1:]}
    assert check_cluster(dask_cluster.address) == 2


def test_only_a_few_parts_run_ahead_and_the_rest_are_dropped_on_exit(dask_cluster, tmp_path):
    ahead = 2 * TASKS_FOR_EACH_THREAD * MOST_PARTS_IN_A_TASK
    with open_runner(scheduler=dask_cluster.address) as runner:
        results = runner.map(work.leave_a_mark, tmp_path, range(10_000))
        next(results)
        wait_for(lambda: dask_cluster.task_count() == 1, "every task but the shared one to be released")
        assert len(list(tmp_path.iterdir())) == ahead

    wait_for(lambda: dask_cluster.task_count() == 0, "the scheduler to forget the work")


def test_a_caller_that_stops_waiting_leaves_nothing_queued(dask_cluster):
    def stop(done):
        if dask_cluster.task_count() > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), open_runner(None, dask_cluster.address, stop) as runner:
        list(runner.map(work.slow_pid, 1, range(8)))

    wait_for(lambda: dask_cluster.task_count() == 0, "the scheduler to forget the work")


def test_an_error_of_the_work_arrives_as_itself(dask_cluster):
    with open_runner(scheduler=dask_cluster.address) as runner, pytest.raises(BadInput) as refusal:
        list(runner.map(work.refuse, "units.csv", range(3)))

    assert [str(fault) for fault in refusal.value.faults] == ["units.csv: part 0 is no good"]


def test_a_sweep_gives_the_same_bytes_and_has_several_scenarios_at_once(
    mric, case, dask_cluster, tmp_path, monkeypatch
):
    def comings_and_goings():
        with dask_cluster.client() as client:
            events = [event for _, event in client.get_events("all") if "mric" in event.get("client", "")]
        return [{"add-client": 1, "remove-client": -1}.get(event["action"], 0) for event in events]

    earlier, scenarios = len(comings_and_goings()), write_scenarios(tmp_path)
    assert mric("sweep", case, scenarios, "--out", tmp_path / "alone").status == 0
    with dask_cluster.client() as client, ThreadPoolExecutor(1) as pool:
        # While the workers are held, no scenario can end, so those that run at once must all be seen together.
        release, held = Event("release", client), []

        def check_and_hold(address):
            threads = check_cluster(address)
            held.extend(client.submit(Event.wait, release, pure=False, priority=9) for _ in range(threads))
            return threads

        monkeypatch.setattr("mric.parallel.cluster.check_cluster", check_and_hold)
        spread = pool.submit(
            mric, "sweep", case, scenarios, "--out", tmp_path / "spread", "--scheduler", dask_cluster.address
        )
        try:
            deadline = time.monotonic() + 120
            while sum(comings_and_goings()[earlier:]) < 3:
                assert time.monotonic() < deadline and not spread.done()
                time.sleep(0.2)
        finally:
            release.set()
        client.gather(held)

    assert spread.result().status == 0
    assert written_tables(tmp_path / "spread") == written_tables(tmp_path / "alone")


def test_killing_workers_changes_no_bit_even_when_none_is_left(paper, tmp_path):
    case = read_case(paper)
    case = replace(case, study=case.study.with_settings({"samples": 1000}, "test"))
    with local_dask(tmp_path, workers=2) as cluster:
        victims = dict(zip(("Simulating summer", "Simulating winter"), cluster.processes[1:], strict=True))

        def kill_midway(stage, done):
            if 0 < done < 1 and stage in victims:
                kill(victims.pop(stage))
                if not victims:
                    cluster.start_worker(wait=False)

        spread = accredit(case, scheduler=cluster.address, progress=kill_midway)

        assert not victims
        assert pack(spread.context.by_season(simulation)) == pack(accredit(case).context.by_season(simulation))

        # The only worker dies with the shared value and with most of a map still to do.
        with open_runner(scheduler=cluster.address) as runner:
            results = runner.map(work.slow_pid, 0.002, range(200))
            first = next(results)
            kill(cluster.processes[-1])
            heir = cluster.start_worker(wait=False)
            parts, pids = zip(first, *results, strict=True)
        assert parts == tuple(range(200))
        assert pids[0] != pids[-1] == heir.pid


def test_each_fault_of_a_cluster_is_one_line_and_status_1(mric, case, tmp_path):
    def complaint():
        done = mric("accredit", case, "--out", tmp_path / "out", "--scheduler", cluster.address)
        assert done.status == 1
        assert not (tmp_path / "out").exists()
        (line,) = (line for line in done.err.splitlines() if not line.endswith("..."))
        assert line.startswith(f"error: The Dask cluster at {cluster.address} ")
        return line

    edited = shutil.copytree(Path(library.__file__).parent, tmp_path / "edited" / "mric")
    with (edited / "common" / "estimates.py").open("a") as source:
        source.write("BATCHES = 32\n")

    with local_dask(tmp_path, started=False) as cluster:
        with patience(0.5):
            assert "no scheduler answered in 0.5 s" in complaint()
        cluster.start_scheduler()
        with patience(3):
            wait_for(lambda: "no running worker for 3 s" in complaint(), "a scheduler that answers within 3 s")
        for prelude, words in (
            (WITHOUT_MRIC, "cannot import mric"),
            (f"import sys; sys.path.insert(0, {str(edited.parent)!r})", "other code, which could give other numbers"),
        ):
            wait_for(lambda: not cluster.workers(), "the last worker to go")
            worker = cluster.start_worker(prelude)
            (address,) = cluster.workers()
            line = complaint()
            assert words in line
            assert f"(see {address})" in line
            kill(worker)


def test_a_scheduler_that_dies_midway_is_an_error_and_no_traceback(tmp_path):
    script = """
import sys
from mric.parallel.pool import ClusterError
from mric.parallel.runner import open_runner
from tests.system.dask import work
try:
    with open_runner(scheduler=sys.argv[1]) as runner:
        for _ in runner.map(work.slow_pid, 0.05, range(10_000)):
            print(flush=True)
except ClusterError as error:
    sys.exit(str(error))
"""
    with local_dask(tmp_path, workers=1) as cluster:
        command, pipe = [sys.executable, "-c", script, cluster.address], subprocess.PIPE
        with subprocess.Popen(command, env=cluster.environment, stdout=pipe, stderr=pipe, text=True) as study:
            study.stdout.readline()
            kill(cluster.scheduler)
            _, errors = study.communicate(timeout=100)

    assert errors == f"The Dask cluster at {cluster.address} has stopped answering, or has dropped the work\n"


@pytest.mark.parametrize("address", ["", "localhost", "http://127.0.0.1:1", "127.0.0.1:99999", "tcp://:1"])
def test_a_malformed_address_is_bad_input(mric, case, tmp_path, address):
    done = mric("accredit", case, "--out", tmp_path / "out", "--scheduler", address)

    assert done.status == 2
    assert f"error: scheduler: {address!r} is not an address" in done.err


def test_tls_is_set_as_for_any_dask_client(tmp_path):
    certificate, both = self_signed(tmp_path / "tls")
    tls = {"ca-file": certificate} | {f"{role}.cert": both for role in ("scheduler", "worker", "client")}
    names = {name: name.upper().replace(".", "__").replace("-", "_") for name in tls}
    variables = {f"DASK_DISTRIBUTED__COMM__TLS__{names[name]}": path for name, path in tls.items()}
    with (
        dask.config.set({f"distributed.comm.tls.{name}": path for name, path in tls.items()}),
        local_dask(tmp_path, workers=1, protocol="tls", variables=variables) as cluster,
    ):
        with open_runner(scheduler=cluster.address) as runner:
            assert list(runner.map(work.add, 1, range(3))) == [1, 2, 3]
        no_settings = dask.config.set({f"distributed.comm.tls.{name}": None for name in tls})
        with no_settings, pytest.raises(ClusterError, match="check Dask's TLS settings"):
            check_cluster(cluster.address)
