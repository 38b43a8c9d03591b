"""How the work is cut and where it runs never changes the analysis."""

import os
import signal
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

from enkf_cli.analysis import analyze
from enkf_cli.config.load import load
from enkf_cli.config.paths import resolve
from enkf_cli.engine.execution.cluster import Cluster
from enkf_cli.engine.execution.resources import plan_run
from enkf_cli.pipeline import open_forecast
from enkf_cli.support.errors import RunError
from enkf_cli.support.progress import silent
from tests.analysis.cases import Case, ocean, scattered
from tests.filters.problem import EVERY_FILTER, label

pytestmark = pytest.mark.slow

LOCAL = ["localization.horizontal=4000 km"]
CUTS = [
    ["compute.workers=4"],
    ["compute.workers=3", "compute.memory=20 kB"],
    ["compute.memory=70 kB"],
]
WAYS = {
    "global": [],
    "local": LOCAL,
    "vertical": [*LOCAL, "localization.vertical=60 m"],
    "stride": [*LOCAL, "compute.stride=2"],
}


@pytest.fixture
def case(tmp_path):
    forecast = ocean(members=5, dtype="f4")
    forecast.temp[:, 2:, 3, 4:7] = forecast.salt[2, 0, 1, 1] = np.nan
    forecast.isel(member=0).to_netcdf(tmp_path / "truth.nc")
    return Case(
        tmp_path,
        forecast,
        (scattered(1, 90), {"observes": "temp"}),
        (scattered(2, 30, around=35), {"observes": "salt", "updates": ["salt", "drag"]}),
        encoding={"temp": {"zlib": True, "chunksizes": (2, 3, 5)}},
        inflation={"prior": 1.05, "rtps": 0.4},
        verification={"truth": "truth.nc"},
    )


def results(case, *settings):
    return case.run(*settings), case.diagnostics, case.observations, case.report


def assert_same(one, other):
    for mine, theirs in zip(one[:3], other[:3], strict=True):
        xr.testing.assert_equal(mine, theirs)
    scores = [result[3]["verification"]["temp"]["analysis"]["crps"] for result in (one, other)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-12)


@pytest.mark.parametrize("choice", EVERY_FILTER, ids=label)
def test_every_filter_for_any_workers_and_memory(case, choice):
    settings = [*LOCAL, *(f"filter.{key}={value}" for key, value in choice.items())]
    whole = results(case, *settings, "compute.workers=1")
    for cut in CUTS[:2]:
        assert_same(whole, results(case, *settings, *cut))
    assert (whole[3]["update"]["out_of_core"], case.report["update"]["out_of_core"]) == (
        False,
        True,
    )


@pytest.mark.parametrize("way", WAYS)
def test_every_kind_of_localisation_for_any_workers_and_memory(case, way):
    whole = results(case, "filter.name=enkf", *WAYS[way], "compute.workers=1")
    for cut in CUTS:
        assert_same(whole, results(case, "filter.name=enkf", *WAYS[way], *cut))


def test_one_file_with_all_members_in_and_out_of_core(case):
    apart = case.run(*LOCAL)
    files = [xr.load_dataset(case.folder / f"mem{n}.nc") for n in range(1, 6)]
    together = xr.concat(files, "member", data_vars="all").transpose(
        "lon", "member", "lat", "depth"
    )
    encoding = {name: {"zlib": True, "chunksizes": (5, 2, 3, 2)} for name in ("temp", "salt")}
    together.to_netcdf(case.folder / "all.nc", encoding=encoding)
    for cut in CUTS:
        assert case.invoke("forecast.files=all.nc", *LOCAL, *cut).exit_code == 0
        analysis = xr.load_dataset(case.out / "analysis" / "all.nc")
        xr.testing.assert_equal(analysis, apart.transpose("lon", "member", "lat", "depth"))


def on_loopback(workers, threads=1, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        **options,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )


def test_a_dask_cluster_also_when_workers_are_killed(case):
    with on_loopback(2) as cluster, cluster.get_client() as client:
        client.write_scheduler_file(case.folder / "scheduler.json")
        for name, way in zip(("letkf", "pi", "ensrf", "enkf"), WAYS.values(), strict=True):
            settings = [f"filter.name={name}", *way]
            threaded = results(case, *settings)
            assert_same(threaded, results(case, *settings, "compute.scheduler=scheduler.json"))

        killed = {}

        def kill_a_worker(step, done, total):
            if step not in killed and done == total // 3 and step != "Observing":
                client.wait_for_workers(2, timeout=60)
                killed[step] = min(client.run(os.getpid).values())
                os.kill(killed[step], signal.SIGKILL)
                while killed[step] in client.run(os.getpid, on_error="ignore").values():
                    pass

        loaded = load(str(case.path), [*settings, f"compute.scheduler={cluster.scheduler_address}"])
        analyze(loaded.config, loaded.folder, kill_a_worker)
        assert len(set(killed.values())) == 3
        assert_same(threaded, (case.load(), case.diagnostics, case.observations, case.report))


def test_workers_that_join_after_the_start_get_work(case):
    threaded = results(case, *LOCAL)
    with on_loopback(1, processes=False) as cluster, cluster.get_client() as client:
        (first,) = client.nthreads()

        def grow(step, done, total):
            if (step, done) == ("Reading", 0):
                cluster.scale(4)
                client.wait_for_workers(4, timeout=60)
            if step == "Writing":
                ran.update(client.run(lambda dask_worker: dask_worker.state.executed_count))

        ran = {}
        loaded = load(str(case.path), [*LOCAL, f"compute.scheduler={cluster.scheduler_address}"])
        analyze(loaded.config, loaded.folder, grow)
    assert len(ran) == 4
    assert all(count for worker, count in ran.items() if worker != first)
    assert_same(threaded, (case.load(), case.diagnostics, case.observations, case.report))
    assert case.report["update"]["workers"] == 4


def meet(folder, number):
    """Return once eight tasks have begun."""
    (folder / str(number)).touch()
    deadline = time.monotonic() + 30
    while len(os.listdir(folder)) < 8 and time.monotonic() < deadline:
        time.sleep(0.01)
    return len(os.listdir(folder))


def test_the_tasks_in_flight_follow_the_cluster_while_one_is_awaited(tmp_path):
    with on_loopback(1, processes=False) as cluster, cluster.get_client() as client:
        runner = Cluster(client, 30, tmp_path, silent)
        cluster.new_spec["options"]["nthreads"] = 16
        cluster.scale(2)
        assert min(runner.run("", [partial(meet, tmp_path, n) for n in range(16)], 16)) >= 8
        assert runner.workers == 17


def test_a_late_worker_is_checked_before_it_runs_a_task(tmp_path, monkeypatch):
    (shared := tmp_path / "shared").mkdir()
    task = [(tmp_path / "ran").touch]
    with on_loopback(1, processes=False) as cluster, cluster.get_client() as client:
        runner = Cluster(client, 30, shared, silent)
        with monkeypatch.context() as patch, pytest.raises(RunError, match=r"has enkf 0\.0;"):
            patch.setattr("enkf_cli.version.__version__", "0.0")
            list(runner.run("", task, 1))
        with monkeypatch.context() as patch, pytest.raises(RunError, match="not installed"):
            patch.setitem(sys.modules, "enkf_cli.version", None)
            list(runner.run("", task, 1))
        shared.rmdir()
        with pytest.raises(RunError, match=r"worker \S+://\S+ cannot see"):
            list(runner.run("", task, 1))
    assert not (tmp_path / "ran").exists()


def test_the_cut_for_a_cluster_leaves_work_for_many_more_than_its_first_worker(case):
    loaded = load(str(case.path), ["compute.scheduler=tcp://127.0.0.1:1"])
    ensemble = open_forecast(resolve(loaded.config, loaded.folder))
    field = ensemble.fields["ssh"]
    wide = replace(field, stored=replace(field.stored, column_dims={"lat": 500, "lon": 1000}))
    plan = plan_run(loaded.config.compute, replace(ensemble, fields={"ssh": wide}), [], 1)
    assert len(plan.shapes["ssh"].bands()) > 900


def test_a_cluster_with_no_workers_or_no_scheduler_is_an_error(case):
    with on_loopback(0) as cluster:
        settings = f"compute.scheduler={cluster.scheduler_address}", "compute.timeout=1s"
        assert "no worker" in case.fails(4, *settings)
    assert "scheduler" in case.fails(4, "compute.scheduler=absent.json", "compute.timeout=1s")


def test_a_serial_loop_whose_searches_run_ahead_on_threads(tmp_path):
    source = scattered(count=2500), {"observes": "temp"}
    case = Case(tmp_path, ocean(), source, filter={"name": "ensrf", "order": "random"})
    alone = case.run("localization.horizontal=1500 km", "compute.workers=1")
    xr.testing.assert_equal(case.run("localization.horizontal=1500 km", "compute.workers=3"), alone)
