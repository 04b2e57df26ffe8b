#!/usr/bin/env bash
# The core's tests as it is shipped, all from one build. Steps: tests, degrees, valgrind. Default: all.
# PROFILE is cargo's profile. Default: release.
set -euo pipefail
cd "$(dirname "$0")/.."

core() {
    cargo test --locked --package wavemoth-core --profile "${PROFILE:-release}" --lib --test transforms "$@"
}

# Prints its arguments. Cargo would pass with a filter that a renamed test has left without a match.
matching() {
    local tests
    tests=$(core --quiet -- --list) || return
    for filter; do
        [[ $tests == *"$filter"* ]] || { echo "no test is named $filter; change it in $0" >&2; return 1; }
    done
    echo "$@"
}

step_tests() {
    core
}

step_degrees() {
    local filter
    filter=$(matching high_degrees)
    core -- --ignored --nocapture "$filter"
}

# Valgrind hides AVX-512, so this takes AVX2 and the scalar variants. It sees the ends of the callers'
# arrays and of the heap's, but those of mapped working arrays only to within a page.
step_valgrind() {
    local filters
    filters=$(matching every_instruction_set_transposes moves_lanes_alike strips_and_lines streaming_sets \
        every_valid_tree low_harmonics irregular_rings few_orders nested_maps single_precision_is_the_rounded \
        batches_of_gradients points::batches rotation::batches)
    # shellcheck disable=SC2086
    core --config "target.'cfg(all())'.runner = 'valgrind --quiet --error-exitcode=1 --partial-loads-ok=no'" -- $filters
}

(($#)) || set -- tests degrees valgrind
for step; do
    start=$SECONDS
    "step_$step"
    echo "== $step passed in $((SECONDS - start)) s"
done
