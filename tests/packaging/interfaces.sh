#!/usr/bin/env bash
# The Python and C interfaces, as installed. Steps: wheel, sets, tutorials, reference, c, and on request
# gradients and newest. Those from sets to reference use the environment that wheel makes.
# Needs maturin, Python with venv, a C, a C++ and a Fortran compiler, pkg-config and two CPUs.
# gradients and newest need micromamba. WHEEL is the absolute path of a wheel to test in place of a new one.
source "$(dirname "$0")/common.sh"

make_wheel() {
    if [[ -n ${WHEEL:-} ]]; then
        install -D -t wheels "$WHEEL"
    elif [[ ! -d wheels ]]; then
        "$python" "$repository/release/package.py" wheels --profile "$profile"
    fi
}

step_wheel() {
    make_wheel
    local wheels=(wheels/wavemoth-*-abi3-*.whl)
    check_pip_install venv "${wheels[0]}"
    venv/bin/pip install --quiet "${wheels[0]}[test]"
    cp -r "$repository/tests/python" tests
    cp "$repository/docs/python.md" tests
    # Some tests choose more threads than a small machine has CPUs.
    venv/bin/pytest -q --tb=line tests -W error -W 'ignore:too few CPUs' --doctest-glob '*.md'
    venv/bin/python "$repository/examples/lensing.py"
}

# The release's mirror, with its smallest sets and the program that the step before has installed.
step_sets() {
    local program=venv/bin/wavemoth public
    public=$($program store keygen release.key)
    # As the workflow has it.
    tail -n 1 release.key >signing.key
    SIGNING_KEY=$(<signing.key) PUBLIC_KEY=$public "$repository/release/check.py" "v$($program --version | cut -d' ' -f2)"
    "$repository/release/sets.sh" $program mirror signing.key "$public" 64
    [[ $($program store list --mirror mirror | grep -c '^healpix-64-') == 4 ]]
    if "$repository/release/sets.sh" $program mirror release.key "$($program store keygen other.key)" 64; then
        echo "a wrong public key went unnoticed" >&2
        return 1
    fi
}

# The arguments are an environment, and pytest's choice of tests.
run_tutorials() {
    "$1/bin/pip" install --quiet --no-compile --root-user-action ignore matplotlib
    "$1/bin/pytest" -q -p no:cacheprovider "$repository/tests/tutorials" -k "$2"
}

step_tutorials() {
    run_tutorials venv 'not differentiate'
}

step_reference() {
    local pages=$CARGO_TARGET_DIR/reference
    rm -rf "$pages"
    venv/bin/pip install --quiet --no-compile furo sphinx
    venv/bin/sphinx-build --quiet --fail-on-warning --doctree-dir doctrees "$repository/docs/reference" "$pages"
}

step_gradients() {
    make_wheel
    local wheels=(wheels/wavemoth-*-abi3-*.whl)
    # PyPI's PyTorch would bring gigabytes of CUDA.
    micromamba create -qy -p "$work/frameworks" -c conda-forge --no-pyc python=3.12 pip pytest pytorch-cpu
    frameworks/bin/pip install --quiet --no-compile --root-user-action ignore "${wheels[0]}[jax,torch]"
    cp -r "$repository/tests/gradients" gradients
    cp "$repository/docs/gradients.md" gradients
    frameworks/bin/pytest -q --tb=line gradients --doctest-glob '*.md'
    run_tutorials frameworks differentiate
}

# Python 3.14 starts workers from a fork server, which the switch must reach.
step_newest() {
    make_wheel
    local wheels=(wheels/wavemoth-*-abi3-*.whl)
    micromamba create -qy -p "$work/newest" -c conda-forge --no-pyc python=3.14 pip
    newest/bin/pip install --quiet --no-compile --root-user-action ignore "${wheels[0]}[test]"
    cp -r "$repository/tests/python" newest-tests
    newest/bin/pytest -q --tb=line newest-tests/test_accelerate{,_workers}.py -k 'workers or imported'
}

step_c() {
    # With the program, dependencies have the features that `cargo test` compiled them with.
    "$repository/wavemoth-capi/install.sh" prefix --profile "$profile" -p wavemoth-cli
    export PKG_CONFIG_PATH=$work/prefix/lib/pkgconfig
    local strict=(-Wall -Wextra -Werror -pedantic) shared static
    read -ra shared <<<"$(pkg-config --cflags --libs wavemoth) -Wl,-rpath,$work/prefix/lib -lm"
    read -ra static <<<"$(pkg-config --static --cflags --libs wavemoth | sed 's/-lwavemoth/-l:libwavemoth.a/')"

    cc -std=c99 "${strict[@]}" "$repository/examples/c/dipole.c" "${shared[@]}" -o dipole
    ./dipole
    # This one has no path to the shared library, so it runs only if it does not need it.
    cc -std=c99 "${strict[@]}" "$repository/examples/c/dipole.c" "${static[@]}" -o dipole-static
    ./dipole-static
    gfortran -std=f2008 "${strict[@]}" "$repository/examples/fortran/polarisation.f90" "${shared[@]}" -o fortran
    ./fortran
    cc -std=c99 "${strict[@]}" "$repository/wavemoth-capi/tests/interface.c" "${shared[@]}" -o interface
    ./interface "$work/empty-store"
    cc -std=c99 -fopenmp "${strict[@]}" "$repository/wavemoth-capi/tests/openmp.c" "${shared[@]}" -o openmp
    local cpus
    read -ra cpus < <("$python" -c 'import os; print(*sorted(os.sched_getaffinity(0)))')
    OMP_PROC_BIND=true taskset -c "${cpus[0]},${cpus[1]}" ./openmp 2
    OMP_PROC_BIND=spread OMP_PLACES=threads taskset -c "${cpus[1]}" ./openmp 1
    echo '#include <wavemoth.h>
          int main() { std::complex<double> a; return !wavemoth_synthesis(nullptr, &a, 1, nullptr, 0); }' |
        c++ "${strict[@]}" -x c++ - "${shared[@]}" -o cpp
    ./cpp

    diff <(nm -D --defined-only prefix/lib/libwavemoth.so | grep -o 'wavemoth_\w*' | sort) \
        <(grep -v '^ \*' prefix/include/wavemoth.h | grep -oP 'wavemoth_\w+(?=\()' | sort)
}

run_steps ${@:-wheel sets tutorials reference c}
