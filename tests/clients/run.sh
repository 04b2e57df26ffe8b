#!/usr/bin/env bash
# Real clients under the switch. Steps: install, jobs. Needs micromamba; jobs also maturin, pytest and astropy.
# WHEEL is the absolute path of a wheel to test in place of a new one. Without WAVEMOTH_REAL_FILES, the
# clients are given our weights and window in place of HEALPix's.
real_files=${WAVEMOTH_REAL_FILES:+$(realpath -e "$WAVEMOTH_REAL_FILES")}
source "$(dirname "$0")/../packaging/common.sh"
prefix=$CARGO_TARGET_DIR/ci/clients

step_install() {
    # NaMaster has no wheels, and Heracles needs scipy below 1.17.
    [[ -x $prefix/bin/python ]] ||
        micromamba create -qy -p "$prefix" -c conda-forge python=3.11 namaster 'scipy<1.17' pip
    "$prefix/bin/python" -m pip install --quiet --no-compile --root-user-action ignore \
        'scipy<1.17' glass heracles lenspyx nifty pixell pysm3
}

# Under the names that the public files have.
compute_tables() {
    echo "WAVEMOTH_REAL_FILES is not set, so our weights and window stand in for HEALPix's"
    real_files=$work/computed
    PYTHONPATH=$work/package:$repository/tests/clients "$python" -c '
import harness, pathlib
harness.Home(pathlib.Path("home").absolute()).add_computed_tables(32)'
    install -D home/weights.fits "$real_files/healpixmirror/weight_pixel_n00032.fits"
    install -D home/window.fits "$real_files/healpixmirror/pixel_window_n0032.fits"
}

step_jobs() {
    [[ -n ${WHEEL:-} ]] || (cd "$repository" && maturin build --locked --profile "$profile" --out "$work/wheels")
    "$python" -m pip install --quiet --no-deps --target package "${WHEEL:-$(echo wheels/wavemoth-*.whl)}"
    [[ -n $real_files ]] || compute_tables
    PYTHONPATH=$work/package WAVEMOTH_REAL_FILES=$real_files WAVEMOTH_CLIENTS_PYTHON=$prefix/bin/python \
        pytest -q --tb=line "$repository/tests/clients"
}

run_steps ${@:-install jobs}
