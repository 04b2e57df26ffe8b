/* Makes the HEALPix map of a dipole, and finds its coefficient again.
 *
 *     cc dipole.c $(pkg-config --cflags --libs wavemoth) -lm -o dipole
 */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <wavemoth.h>

static void check(wavemoth_status status) {
    if (status != WAVEMOTH_OK) {
        fprintf(stderr, "wavemoth: %s\n", wavemoth_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    const size_t nside = 64, lmax = 128;
    wavemoth_grid *grid;
    wavemoth_plan *plan;
    check(wavemoth_grid_healpix(nside, &grid));
    check(wavemoth_plan_new(grid, lmax, NULL, &plan));
    wavemoth_grid_free(grid);
    fputs(wavemoth_plan_notes(plan), stderr);

    const size_t alm_len = wavemoth_plan_alm_len(plan), map_len = wavemoth_plan_map_len(plan);
    double complex *alm = calloc(alm_len, sizeof *alm);
    double *map = malloc(map_len * sizeof *map);
    if (!alm || !map) return EXIT_FAILURE;

    /* a(l, m) lies at m (2 lmax + 1 - m) / 2 + l. This a(1, 0) gives the map cos(colatitude). */
    const double amplitude = sqrt(4 * acos(-1.0) / 3);
    alm[1] = amplitude;
    check(wavemoth_synthesis(plan, alm, alm_len, map, map_len));

    wavemoth_report report;
    check(wavemoth_analysis(plan, map, map_len, alm, alm_len, 3, &report));

    const double first_pixel = 1 - 1 / (3.0 * nside * nside);
    printf("first pixel %.12f (exact: %.12f)\n", map[0], first_pixel);
    printf("a(1, 0) %.8f (exact: %.8f), residual %.1e\n", creal(alm[1]), amplitude, report.residual);
    const int right = fabs(map[0] - first_pixel) < 1e-12 && cabs(alm[1] - amplitude) < 1e-6;

    free(map);
    free(alm);
    wavemoth_plan_free(plan);
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
