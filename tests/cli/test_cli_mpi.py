"""The program and the library under Open MPI, on this machine alone.

WAVEMOTH_MPI_BUILD names the folder of a build with the feature `mpi` and its examples.
"""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from cli_support import error, random_alm, random_map, read_alm, read_map
from conftest import required_path

LAUNCHER = "mpirun --allow-run-as-root --oversubscribe --quiet --mca pml ob1 --mca btl self,vader"
LAUNCHER += " --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
NSIDE, LMAX = 32, 80
# Small, and yet so much faster than direct mode that `auto` takes it.
FAST_SET = "healpix-256-l767-t1e-5-f32"


@pytest.fixture(scope="session")
def build():
    return required_path("WAVEMOTH_MPI_BUILD")


@pytest.fixture
def mpirun(build, run):
    """Each argument is the command line of one rank."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WAVEMOTH_")}
    environment |= {"WAVEMOTH_STORE": "shared", "XDG_CONFIG_HOME": "config"}

    def mpirun(*lines, code=0, program="wavemoth", options="--bind-to none", prefix=""):
        ranks = " : ".join(f"-n 1 {prefix} {build / program} {line}" for line in lines)
        command = shlex.split(f"{LAUNCHER} {options} {ranks}")
        result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
        assert result.returncode == code, result.stderr
        assert not list(Path().glob(".wavemoth-*"))
        return result

    return mpirun


@pytest.fixture
def sky(run):
    hp.write_alm("alm.fits", list(random_alm(3, LMAX, spin=2)))
    maps = random_map(3, NSIDE)
    maps[0, ::1000] = hp.UNSEEN
    hp.write_map("map.fits", maps, dtype=np.float64)
    return maps


def read(path):
    return np.load(path) if path.endswith(".npy") else (read_alm if "alm" in path else read_map)(path)


def compare(run, mpirun, ranks, line, output):
    """Runs the line in one process and across ranks."""
    alone = run(f"{line} -o alone-{output} --overwrite --store shared")
    together = mpirun(*ranks * [f"{line} -o {output} --overwrite"])
    assert error(read(output), read(f"alone-{output}")) <= 1e-14
    assert together.stdout == alone.stdout.replace("alone-", "")
    warnings = [
        [line for line in each.stderr.splitlines() if "warning" in line] for each in (together, alone)
    ]
    assert warnings[0] == warnings[1]
    return together


@pytest.mark.parametrize(("ranks", "limit"), [(1, ""), (2, ""), (3, "1000"), (5, ""), (5, "72")])
def test_the_library_gives_the_result_of_one_process(mpirun, ranks, limit):
    result = mpirun(*ranks * [f"shared {limit}"], program="examples/compare_ranks")
    assert result.stdout.count("agrees") == ranks


def test_ranks_apply_weights_and_the_pixel_window(run, mpirun, sky):
    np.save("factors.npy", 1 + random_map(1, NSIDE)[0] / 10)
    mpirun(*3 * ["store build healpix-4-pixel-weights"])
    mpirun(*3 * ["analyse map.fits -o first-alm.fits --weights pixel"])
    compare(run, mpirun, 3, f"synth alm.fits --nside {NSIDE} --pixwin", "sky.fits")
    for weights in ["ring", "pixel", "factors.npy"]:
        compare(run, mpirun, 3, f"analyse map.fits --lmax 48 --weights {weights}", "weighted-alm.fits")


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_the_program_gives_the_result_of_one_process(run, mpirun, sky, ranks):
    for line, output in [
        (f"synth alm.fits --nside {NSIDE}", "sky.fits"),
        (f"adjoint map.fits --lmax {LMAX}", "adjoint-alm.fits"),
        (f"analyse map.fits --lmax {LMAX} --iter 2", "analysed-alm.fits"),
    ]:
        assert "one rank" not in compare(run, mpirun, ranks, f"{line} --operators build", output).stderr
        subprocess.run(["fitsverify", "-q", output], check=True)


@pytest.mark.parametrize(
    ("line", "output", "is_whole"),
    [
        ("synth alm.npy --spin 2 --grid gauss-legendre --dtype f32", "out.npy", False),
        ("synth alm.fits --nside 3 --lmax 4 --operators none", "out.fits.gz", False),
        ("synth alm.npy --spin 2 --nside 16 --lmax 50", "out.fits", True),
        ("synth alm.fits --nside 16 --nest --dtype f32", "out.fits", True),
        ("analyse map.npy --spin 0 --field 2,0 --lmax 40 --lsq", "out.npy", False),
        ("synth alm.fits --nside 16 --gradient --pixwin", "out.fits", False),
        ("synth alm.npy --spin 0 --grid fejer --gradient --mmax 16", "out.npy", True),
        ("adjoint partial.fits --lmax 70 --mmax 9", "out-alm.fits", False),
        ("adjoint nested.fits.gz --lmax 40", "out.npy", True),
        ("adjoint fortran.npy --spin 1 --lmax 40", "out.npy", True),
    ],
)
def test_every_form_of_file_works(run, mpirun, sky, line, output, is_whole):
    np.save("alm.npy", read_alm("alm.fits"))
    np.save("map.npy", sky)
    np.save("fortran.npy", np.asfortranarray(sky))
    hp.write_map("partial.fits", sky[0], partial=True, dtype=np.float32)
    hp.write_map("nested.fits.gz", sky, nest=True, dtype=np.float32)
    assert ("one rank" in compare(run, mpirun, 3, line, output).stderr) == is_whole


def test_car_images_go_through_one_rank(run, mpirun, sky):
    for line, output in [
        ("synth alm.fits --grid car --latitudes -50,30", "car.fits"),
        ("analyse car.fits", "out.npy"),
    ]:
        assert "one rank" in mpirun(*3 * [f"{line} -o {output}"]).stderr
        run(f"{line} -o alone-{output}")
    assert error(fits.getdata("car.fits"), fits.getdata("alone-car.fits")) < 1e-14
    assert error(np.load("out.npy"), np.load("alone-out.npy")) < 1e-14


def shards(store):
    return {path.name for path in Path(store).glob("*/shards/*.shard")}


def on_own_stores(line):
    return [f"{line} --store node{rank}" for rank in range(3)]


@pytest.mark.parametrize("source", ["build", "fetch"])
def test_each_rank_obtains_only_its_own_shards(run, mpirun, source):
    hp.write_alm("alm.fits", random_alm(1, 511)[0])
    synth = "synth alm.fits --nside 16 --operators require"
    mpirun(*3 * ["store build --nside 16 --lmax 511"])
    run(f"{synth} -o alone.fits --store shared")
    if source == "build":
        mpirun(*on_own_stores("store build --nside 16 --lmax 511"))
    else:
        run("store push --nside 16 --lmax 511 --to mirror --store shared")
        synth += " --mirror mirror"
    mpirun(*on_own_stores(f"{synth} -o map.fits"))
    assert error(read_map("map.fits"), read_map("alone.fits")) <= 1e-14
    own = [shards(f"node{rank}") for rank in range(3)]
    assert set.union(*own) == shards("shared")
    # Neighbours can share the shard on their border.
    assert sum(map(len, own)) <= len(shards("shared")) + 2
    assert not own[0] & own[2]


def test_auto_neither_builds_nor_takes_a_slow_set(run, mpirun, sky):
    synth = f"synth alm.fits -o out.fits --nside {NSIDE} --tolerance 1e-5 --overwrite"

    def sets_used(mode):
        mpirun(*3 * [f"{synth} --operators {mode}"])
        return fits.getval("out.fits", "OPERATOR", 1)

    assert sets_used("auto") == "none, none"
    assert not Path("shared").exists()
    for spin in (0, 2):
        run(f"store build --nside {NSIDE} --lmax {LMAX} --spin {spin} --band 1 --store shared")
    assert sets_used("auto") == "none, none"
    assert "-w1" in sets_used("require")
    shutil.rmtree("shared")
    assert "-t1e-5-f32" in sets_used("build")


@pytest.mark.parametrize("mode", ["auto", "require"])
def test_a_corrupt_shard_on_one_rank_ends_all_with_one_message(mpirun, mode):
    hp.write_alm("alm.fits", random_alm(1, 767)[0])
    mpirun(*on_own_stores(f"store build {FAST_SET}"))
    for shard in Path("node1").glob("*/shards/*.shard"):
        content = bytearray(shard.read_bytes())
        content[len(content) // 2 :: 997] = bytes(byte ^ 1 for byte in content[len(content) // 2 :: 997])
        shard.chmod(0o644)
        shard.write_bytes(content)
    message = mpirun(
        *on_own_stores(f"synth alm.fits -o map.fits --nside 256 --tolerance 1e-5 --operators {mode}"), code=1
    ).stderr
    assert message.count("error:") == 1
    assert "rank 1" in message
    assert "verify --repair" in message
    assert not Path("map.fits").exists()


def test_other_errors_end_all_ranks_with_one_message(mpirun, sky):
    sky[1, 6 * NSIDE**2] = np.inf
    np.save("infinite.npy", sky)
    for lines, code, cause in [
        (3 * ["synth missing.fits -o out.fits --nside 8"], 1, "missing.fits"),
        (3 * ["synth alm.fits -o map.fits --nside 8"], 1, "--overwrite"),
        (3 * ["synth alm.fits -o out.fits --nside 8 --lmax 99 --operators require"], 1, "store build"),
        (3 * ["adjoint infinite.npy -o out.fits --spin 0 --lmax 8"], 1, "rank 2"),
        ([f"synth alm.fits -o out{rank}.fits --nside 8" for rank in range(2)], 2, "--no-mpi"),
        (2 * ["smooth map.fits -o out.fits --fwhm 1deg"], 2, "only synth"),
    ]:
        message = mpirun(*lines, code=code).stderr
        assert message.count("error:") == 1, message
        assert cause in message
        assert not list(Path().glob("out*"))


def test_copies_can_work_alone(mpirun, sky):
    mpirun(*[f"synth alm.fits -o out{nside}.fits --nside {nside} --no-mpi" for nside in (4, 8)])
    assert [read_map(f"out{nside}.fits").shape for nside in (4, 8)] == [(3, 192), (3, 768)]


def test_a_build_without_mpi_refuses_to_run_as_several_copies(mpirun, program, sky):
    assert (
        "--features mpi"
        in mpirun(*2 * ["synth alm.fits -o out.fits --nside 8"], program=program, code=2).stderr
    )
    assert not Path("out.fits").exists()


SYNTH = "synth alm.fits -o out.fits --nside 8 --overwrite"


def test_a_rank_on_one_core_beside_idle_ones_is_told_the_remedy(mpirun, sky):
    assert mpirun(SYNTH, options="").stderr.count("--bind-to none") == 1
    assert "warning" not in mpirun(SYNTH).stderr
    assert "warning" not in mpirun(f"{SYNTH} --threads 1", options="").stderr
    for line in [SYNTH, "store build healpix-4-l7"]:
        message = mpirun(*2 * [f"{line} --threads {os.cpu_count() + 1}"], options="").stderr
        assert message.count("outnumber") == message.count("--bind-to none") == 1


def test_ranks_that_share_cpus_are_told_of_too_many_threads(mpirun, sky):
    assert "each of 2 processes" in mpirun(*2 * [f"{SYNTH} --threads {os.cpu_count()}"]).stderr
    assert "warning" not in mpirun(*2 * [SYNTH]).stderr


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("variable", ["", "WAVEMOTH_MPI=1"])
def test_mpi_tells_the_size_where_the_launcher_does_not(run, mpirun, sky, ranks, variable):
    run("synth alm.fits -o alone.fits --nside 8")
    result = mpirun(*ranks * [SYNTH], prefix=f"env -u OMPI_COMM_WORLD_SIZE {variable}")
    assert result.stdout.count("out.fits") == 1
    assert error(read_map("out.fits"), read_map("alone.fits")) <= 1e-14


def test_the_variable_turns_mpi_off(mpirun, sky):
    mpirun(*[f"synth alm.fits -o out{rank}.fits --nside 4" for rank in range(2)], prefix="env WAVEMOTH_MPI=0")
    assert np.array_equal(read_map("out0.fits"), read_map("out1.fits"))


def test_a_rank_that_mpi_does_not_join_to_the_others_stops(mpirun, sky):
    message = mpirun(SYNTH, prefix="env -u OMPI_COMM_WORLD_SIZE PALS_RANKID=2", code=1).stderr
    assert "at least 3 copies were started, but MPI joins 1" in message
