# Sourced by the checks of this folder, whose arguments name the steps to run. Default: all.
# PROFILE is cargo's profile. Default: dev. PYTHON is the interpreter.
set -euo pipefail
repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
profile=${PROFILE:-dev}
python=${PYTHON:-python3}
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repository/target}
[[ $CARGO_TARGET_DIR == /* ]] || CARGO_TARGET_DIR=$PWD/$CARGO_TARGET_DIR

# All work is done outside the checkout, and with an empty store.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH "${!WAVEMOTH_@}"
export WAVEMOTH_STORE=$work/store PIP_DISABLE_PIP_VERSION_CHECK=1

# Runs the function step_NAME for each name.
run_steps() {
    for step; do
        local start=$SECONDS
        echo "== $step"
        "step_$step"
        echo "== $step passed in $((SECONDS - start)) s"
    done
}

# The argument is the path of a `wavemoth` program.
check_program() {
    "$1" --version
    "$1" bench --nside 16 --lmax 32 --operators build --json >bench.json
    "$python" -c 'import json; assert json.load(open("bench.json"))["relative_difference"] < 1e-12'
}

# Installs a wheel, folder or URL into a new environment of this name, and tries module and program.
check_pip_install() {
    "$python" -m venv "$1"
    MATURIN_PEP517_ARGS="--profile $profile" "$1/bin/pip" install --quiet "$2"
    local others
    others=$("$1/bin/pip" list --format freeze --exclude pip --exclude setuptools --exclude wavemoth)
    [[ ${others%%==*} == numpy && $others != *$'\n'* ]] || { echo "more than numpy: $others" >&2; return 1; }
    "$1/bin/python" -c '
from wavemoth.healpy import alm2map
assert abs(alm2map([2.0], 4) ** 2 * 3.141592653589793 - 1).max() < 1e-12'
    check_program "$1/bin/wavemoth"
}
