"""The same jobs on a real Dask cluster of worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsProcessingException, QgsSettings
from support.files import UTM, read_raster, write_raster, write_vector
from support.noisy import blurred_noise
from support.striped import drifting, offsets
from support.terrain import hills, ragged
from support.ways import start_command

from orometry import files
from orometry.core.tiles.runner import Runner
from orometry.files.cluster import Cluster

ROOT = Path(__file__).resolve().parents[2]
QUIET = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    installed = tmp_path_factory.mktemp("site")
    (installed / "orometry").symlink_to(ROOT)
    # Workers start with this process's path.
    sys.path.append(str(installed))
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **QUIET) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
    sys.path.remove(str(installed))


@pytest.fixture
def on_cluster(run, client, monkeypatch):
    def remote(algorithm, **parameters):
        client.wait_for_workers(2, timeout=120)
        with monkeypatch.context() as patch:
            patch.setenv("OROMETRY_SCHEDULER", client.scheduler.address)
            return run(algorithm, **parameters)

    return remote


@pytest.fixture
def dem(tmp_path):
    z = hills((700, 1100)) + np.random.default_rng(0).normal(0, 0.5, (700, 1100))
    z[ragged(z.shape)] = np.nan
    return write_raster(tmp_path / "dem.tif", z.astype(np.float32))


def executed(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.1)
    return False


@pytest.mark.parametrize(
    ("algorithm", "output", "parameters"),
    [
        ("curvature", "VERTICAL", {}),
        ("curvature", "UNCERTAINTY", {"NOISE": 1, "NOISE_LENGTH": 20}),
        ("generalize", "OUTPUT", {"SCALE": 900}),
        ("trendsurface", "OUTPUT", {"ORDER": 3}),
        ("denoise", "OUTPUT", {"OUTLIERS": ".gpkg"}),
        ("denoise", "UNCERTAINTY", {"METHOD": 1, "OUTPUT": ".tif"}),
        ("denoise", "UNCERTAINTY", {"NOISE_LENGTH": 20, "OUTPUT": ".tif"}),
        ("fillvoids", "OUTPUT", {}),
        ("landforms", "OUTPUT", {"REPORT": ".html"}),
        ("landforms", "OUTPUT", {"SCALE": 900}),
        ("multiscale", "COMPOSITE", {"RELIEF": ".tif"}),
        ("samplinginterval", "INTERVAL_MAP", {"ACCURACY": 5, "OUTPUT": ".gpkg"}),
    ],
)
def test_results_equal_the_threaded_ones(
    run, on_cluster, client, dem, algorithm, output, parameters
):
    here = run(algorithm, INPUT=dem, **{output: ".tif"}, **parameters)
    before = executed(client)
    there = on_cluster(algorithm, INPUT=dem, **{output: ".tif"}, **parameters)
    # Opening the DEM takes three.
    assert executed(client) - before > 4
    assert_allclose(read_raster(there[output]), read_raster(here[output]), rtol=1e-6, atol=1e-9)
    for name, value in here.items():
        if isinstance(value, (int, float)):
            assert there[name] == pytest.approx(value, rel=1e-6, abs=1e-9), name
    assert not any(client.run(lambda: "qgis" in sys.modules).values())


@pytest.mark.parametrize("algorithm", ["denoise", "destripe"])
def test_measured_noise_and_stripes_equal_the_threaded_ones(
    run, on_cluster, client, dem, tmp_path, algorithm
):
    z = read_raster(dem)
    added, given, found = {
        "denoise": (blurred_noise(z.shape, 1.5), {"REFERENCE": dem}, {"NOISE_USED": 1}),
        "destripe": (drifting(z.shape, 25, 9) + offsets(z.shape, 90), {}, {"STRIPE_COUNT": 2}),
    }[algorithm]
    given |= {"INPUT": write_raster(tmp_path / "spoiled.tif", z + added), "OUTPUT": ".tif"}
    here, before = run(algorithm, **given), executed(client)
    there = on_cluster(algorithm, **given, REPORT=".html")
    assert executed(client) - before > 12
    assert_allclose(read_raster(there["OUTPUT"]), read_raster(here["OUTPUT"]), rtol=1e-6)
    assert {name: there[name] for name in found} == pytest.approx(found, 0.05)


def test_compression_and_comparison_equal_the_threaded_ones(run, on_cluster, dem):
    found = []
    for runner in (run, on_cluster):
        packed = runner("compress", INPUT=dem, TARGET=3, VALUE=2, OUTPUT=".oro")["OUTPUT"]
        decoded = runner("decompress", INPUT=packed, OUTPUT=".vrt")["OUTPUT"]
        found.append((Path(packed).read_bytes(), runner("compare", INPUT=decoded, REFERENCE=dem)))
        assert 1 < found[-1][1]["MAX_ERROR"] <= 2
    assert found[0][0] == found[1][0]
    assert found[0][1] == pytest.approx(found[1][1])


@pytest.mark.parametrize("algorithm", ["align", "change", "compare"])
def test_two_surveys_equal_the_threaded_ones(run, on_cluster, client, dem, tmp_path, algorithm):
    z = read_raster(dem) + np.random.default_rng(1).normal(2, 0.3, (700, 1100))
    place = (500_013, 10, 0, 5_000_004, 0, -10)
    given = {"INPUT": write_raster(tmp_path / "later.tif", z, transform=place), "REPORT": ".html"}
    ring = "POLYGON((502000 4998000, 507000 4997000, 504000 4994000, 502000 4998000))"
    zone = write_vector(tmp_path / "zone.gpkg", f"Polygon?crs={UTM}", [(ring,)])
    spots = [(f"POINTZ({503_000 + 170 * n} {4_998_000 - 90 * n} 1000)",) for n in range(30)]
    given |= {
        "align": {"REFERENCE": dem, "UNSTABLE": zone, "OUTPUT": ".tif"},
        "change": {"REFERENCE": dem, "ZONES": zone, "ALIGN": 2, "OUTPUT": ".vrt"},
        "compare": {"CHECKPOINTS": write_vector(tmp_path / "p.gpkg", f"PointZ?crs={UTM}", spots)},
    }[algorithm]
    here, before = run(algorithm, **given), executed(client)
    there = on_cluster(algorithm, **given)
    assert executed(client) - before > 8
    for name, value in here.items():
        if name == "OUTPUT":
            assert_allclose(read_raster(there[name]), read_raster(value), atol=1e-6)
        elif name != "REPORT":
            assert there[name] == pytest.approx(value, rel=1e-6, nan_ok=True), name


def test_the_command_and_a_script_name_a_cluster(client, dem, tmp_path):
    client.wait_for_workers(2, timeout=120)
    expected, address = files.curvature(dem, slope=tmp_path / "a.tif"), client.scheduler.address
    counts = [executed(client)]
    files.curvature(dem, slope=tmp_path / "b.tif", host=files.Host(scheduler=address))
    counts.append(executed(client))
    words = "curvature", dem, "--slope", tmp_path / "c.tif", "--scheduler", address
    process = start_command(tmp_path / "site", *words)
    assert process.communicate()[0] == f"SLOPE: {tmp_path / 'c.tif'}\n"
    assert min(np.diff([*counts, executed(client)])) > 4
    for name in ("b.tif", "c.tif"):
        assert_allclose(read_raster(tmp_path / name), read_raster(expected.slope), 1e-6)


def test_with_a_mosaic_no_cell_passes_through_the_client(run, on_cluster, dem, monkeypatch):
    expected = read_raster(run("curvature", INPUT=dem, SLOPE=".tif")["SLOPE"])
    monkeypatch.setattr("orometry.files.rasters.band.Band.read", None)
    monkeypatch.setattr("orometry.files.rasters.layout.Layout.write", None)
    assert_array_equal(
        read_raster(on_cluster("curvature", INPUT=dem, SLOPE=".vrt")["SLOPE"]), expected
    )


def test_quick_tiles_share_a_task(run, on_cluster, client, tmp_path):
    dem = write_raster(tmp_path / "long.tif", np.tile(hills((8, 512)), 200).astype(np.float32))
    client.wait_for_workers(2, timeout=120)
    before = executed(client)
    made = on_cluster("curvature", INPUT=dem, SLOPE=".vrt")["SLOPE"]
    assert executed(client) - before < 200 == len(list(Path(f"{made}.tiles").iterdir()))
    expected = read_raster(run("curvature", INPUT=dem, SLOPE=".tif")["SLOPE"])
    assert_array_equal(read_raster(made), expected)


def test_a_worker_killed_mid_run_loses_nothing(run, on_cluster, client, dem, monkeypatch):
    expected = read_raster(run("curvature", INPUT=dem, SLOPE=".tif")["SLOPE"])
    client.wait_for_workers(2, timeout=120)
    victims, submit = list(client.run(os.getpid).values())[:1], Cluster.submit

    def submit_and_kill(self, job, windows):
        future = submit(self, job, windows)
        if victims and windows[0][:2] == (0, 1024):
            os.kill(victims.pop(), signal.SIGKILL)
        return future

    monkeypatch.setattr(Cluster, "submit", submit_and_kill)
    made = on_cluster("curvature", INPUT=dem, SLOPE=".vrt")["SLOPE"]
    assert not victims
    assert_array_equal(read_raster(made), expected)
    assert len(list(Path(f"{made}.tiles").iterdir())) == 6


def test_cancel_stops_the_tasks(on_cluster, client, tmp_path, monkeypatch):
    monkeypatch.setattr("orometry.core.tiles.runner.LARGEST", 1)
    dem = write_raster(tmp_path / "long.tif", np.tile(hills((8, 512)), 200).astype(np.float32))
    client.wait_for_workers(2, timeout=120)
    before = executed(client)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        on_cluster("curvature", INPUT=dem, SLOPE=".vrt", cancel_at=30)
    assert eventually(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )
    # Opening takes 50 tasks, and the whole map would take 200 more.
    assert 50 < executed(client) - before < 100
    assert [path.name for path in tmp_path.iterdir()] == ["long.tif"]


def test_a_jobs_own_error_reaches_the_user(on_cluster, dem):
    os.truncate(dem, os.path.getsize(dem) // 2)
    with pytest.raises(QgsProcessingException, match="truncated"):
        on_cluster("curvature", INPUT=dem, SLOPE=".tif")


def test_a_worker_of_another_version_is_refused(on_cluster, client, dem):
    def swap(version):
        import orometry

        earlier, orometry.__version__ = orometry.__version__, version
        return earlier

    client.wait_for_workers(2, timeout=120)
    ours = client.run(swap, "0.0.1")
    try:
        with pytest.raises(QgsProcessingException, match=r"has Orometry 0\.0\.1.*same version"):
            on_cluster("curvature", INPUT=dem, SLOPE=".tif")
    finally:
        client.run(swap, ours.popitem()[1])


def test_a_cluster_with_no_workers_is_refused():
    with (
        LocalCluster(n_workers=0, **QUIET) as cluster,
        pytest.raises(ValueError, match="has no workers"),
    ):
        Cluster(cluster.scheduler_address, Runner())


def test_an_unreachable_scheduler_in_the_setting_is_an_error(run, dem):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        key = "Processing/Configuration/OROMETRY_SCHEDULER"
        QgsSettings().setValue(key, f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        try:
            with pytest.raises(QgsProcessingException, match=r"cannot be reached.*Start it"):
                run("curvature", INPUT=dem, SLOPE=".tif")
        finally:
            QgsSettings().remove(key)


@pytest.fixture
def own_cluster(tmp_path):
    """Start a scheduler and a worker as processes that a test may end."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/orometry").symlink_to(ROOT)
    options = {
        "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        "stderr": subprocess.DEVNULL,
    }
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", str(note := tmp_path / "site/scheduler.json")]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{kind}", *common, *more], **options
        )
        for kind, more in (
            ("scheduler", ["--port", "0"]),
            ("worker", ["--no-nanny", "--nthreads", "1"]),
        )
    ]
    try:
        with Client(scheduler_file=note, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            address = client.scheduler.address
        yield address, *started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("victim", "number", "message"),
    [
        (1, signal.SIGKILL, "scheduler at tcp.* was lost"),
        (1, signal.SIGSTOP, "has not answered"),
        (2, signal.SIGKILL, "has had no workers"),
    ],
)
def test_a_cluster_that_is_lost_ends_the_run(
    run, dem, own_cluster, tmp_path, monkeypatch, victim, number, message
):
    def submit_and_kill(self, job, windows):
        if windows[0][:2] == (0, 512):
            monkeypatch.setattr("orometry.files.cluster.PATIENCE_SECONDS", 4)
            own_cluster[victim].send_signal(number)
        return submit(self, job, windows)

    submit = Cluster.submit
    monkeypatch.setattr(Cluster, "submit", submit_and_kill)
    monkeypatch.setenv("OROMETRY_SCHEDULER", own_cluster[0])
    with pytest.raises(QgsProcessingException, match=message) as refusal:
        run("curvature", INPUT=dem, SLOPE=".tif")
    assert "Traceback" not in str(refusal.value)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dem.tif", "site"]


def test_a_task_whose_workers_keep_dying(client):
    client.wait_for_workers(2, timeout=120)
    with (
        pytest.raises(ValueError, match=r"kept dying on one task.*memory"),
        Cluster(client.scheduler.address, Runner()) as cluster,
    ):
        list(Runner(executor=cluster).map(os._exit, [1]))
    # Dask fails to close a cluster whose workers are still being restarted.
    client.wait_for_workers(2, timeout=120)
