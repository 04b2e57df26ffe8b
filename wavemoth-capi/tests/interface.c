/* Calls every function of the header, rightly and wrongly. The argument is an empty folder. */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wavemoth.h>

#define EXPECT(condition)                                                                          \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "line %d: %s; last error: %s\n", __LINE__, #condition,                 \
                    wavemoth_last_error());                                                        \
            exit(EXIT_FAILURE);                                                                    \
        }                                                                                          \
    } while (0)
#define OK(call) EXPECT((call) == WAVEMOTH_OK)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(wavemoth_last_error(), (words)))
#define REFUSED(call, words) FAILS(call, WAVEMOTH_ERROR_ARGUMENT, words)

enum { LMAX = 8, MMAX = 5, ALM = 39, ROOM = 4096 };

static double complex alm[ROOM], back[ROOM];
static double map[ROOM], other[ROOM];
static float complex alm_f32[ROOM];
static float map_f32[ROOM];

static double noise(void) { return rand() / (double)RAND_MAX - 0.5; }

/* Coefficients of a real field, without the degrees that a spin of 2 lacks. */
static void draw(size_t arrays) {
    size_t index = 0;
    for (size_t array = 0; array < arrays; array++)
        for (int m = 0; m <= MMAX; m++)
            for (int l = m; l <= LMAX; l++) alm[index++] = l < 2 ? 0 : noise() + (m ? noise() * I : 0);
}

static void expect_recovered(size_t len, double tolerance) {
    for (size_t i = 0; i < len; i++) EXPECT(cabs(back[i] - alm[i]) < tolerance);
    memset(back, 0, sizeof back);
}

static void expect_recovered_f32(size_t len) {
    for (size_t i = 0; i < len; i++) back[i] = alm_f32[i];
    memset(alm_f32, 0, sizeof alm_f32);
    expect_recovered(len, 1e-5);
}

/* One array of coefficients and two maps: the gradient at spin 0, and otherwise E without B. */
static void one_to_two(const wavemoth_plan *plan, size_t components) {
    const int spins = components == 2;
    const size_t pixels = 2 * wavemoth_plan_map_len(plan) / components;
    draw(1);
    REFUSED((spins ? wavemoth_gradient : wavemoth_synthesis_without_curl)(plan, alm, ALM, map, pixels), "spin");
    OK((spins ? wavemoth_synthesis_without_curl : wavemoth_gradient)(plan, alm, ALM, map, pixels));
    OK((spins ? wavemoth_adjoint_synthesis_without_curl : wavemoth_adjoint_gradient)(plan, map, pixels, back, ALM));
    double in_pixels = 0, in_coefficients = 0;
    for (size_t i = 0; i < pixels; i++) in_pixels += map[i] * map[i];
    for (size_t i = 0; i < ALM; i++) in_coefficients += (i > LMAX ? 2 : 1) * creal(alm[i] * conj(back[i]));
    EXPECT(in_pixels > 1 && fabs(in_coefficients / in_pixels - 1) < 1e-12);

    for (size_t i = 0; i < ALM; i++) alm_f32[i] = (float complex)alm[i];
    OK((spins ? wavemoth_synthesis_without_curl_f32 : wavemoth_gradient_f32)(plan, alm_f32, ALM, map_f32, pixels));
    for (size_t i = 0; i < pixels; i++) EXPECT(fabs(map_f32[i] - map[i]) < 1e-5);
    OK((spins ? wavemoth_adjoint_synthesis_without_curl_f32 : wavemoth_adjoint_gradient_f32)(plan, map_f32, pixels,
                                                                                           alm_f32, ALM));
    for (size_t i = 0; i < ALM; i++) EXPECT(cabs(alm_f32[i] - back[i]) < 1e-6 * in_pixels);
}

/* Every transform, on a batch of two fields. */
static void transforms(wavemoth_grid *grid, const wavemoth_options *options, size_t components) {
    wavemoth_plan *plan;
    OK(wavemoth_plan_new(grid, LMAX, options, &plan));
    const size_t alms = 2 * wavemoth_plan_alm_len(plan), pixels = 2 * wavemoth_plan_map_len(plan);
    EXPECT(alms == 2 * components * ALM && pixels == 2 * components * wavemoth_grid_pixel_count(grid));
    EXPECT(pixels <= ROOM && wavemoth_plan_has_operators(plan) && !*wavemoth_plan_notes(plan));
    draw(2 * components);

    wavemoth_report reports[2];
    OK(wavemoth_synthesis(plan, alm, alms, map, pixels));
    OK(wavemoth_analysis(plan, map, pixels, back, alms, 20, NULL));
    expect_recovered(alms, 1e-10);
    OK(wavemoth_least_squares(plan, map, pixels, back, alms, 1e-12, 50, reports));
    expect_recovered(alms, 1e-10);
    EXPECT(reports[1].outcome == WAVEMOTH_CONVERGED && reports[1].residual < 1e-10);

    double in_pixels = 0, in_coefficients = 0;
    for (size_t i = 0; i < pixels; i++) in_pixels += map[i] * (other[i] = noise());
    OK(wavemoth_adjoint_synthesis(plan, other, pixels, back, alms));
    for (size_t i = 0; i < alms; i++) in_coefficients += (i % ALM > LMAX ? 2 : 1) * creal(alm[i] * conj(back[i]));
    EXPECT(fabs(in_pixels - in_coefficients) < 1e-10);

    for (size_t i = 0; i < pixels; i++) map_f32[i] = (float)other[i];
    OK(wavemoth_adjoint_synthesis_f32(plan, map_f32, pixels, alm_f32, alms));
    for (size_t i = 0; i < alms; i++) EXPECT(cabs(alm_f32[i] - back[i]) < 1e-5);
    for (size_t i = 0; i < alms; i++) alm_f32[i] = (float complex)alm[i];
    OK(wavemoth_synthesis_f32(plan, alm_f32, alms, map_f32, pixels));
    memset(alm_f32, 0, sizeof alm_f32);
    OK(wavemoth_analysis_f32(plan, map_f32, pixels, alm_f32, alms, 10, reports));
    expect_recovered_f32(alms);
    OK(wavemoth_least_squares_f32(plan, map_f32, pixels, alm_f32, alms, 1e-8, 50, NULL));
    expect_recovered_f32(alms);

    OK(wavemoth_analysis(plan, other, pixels, back, alms, 0, NULL));
    OK(wavemoth_adjoint_analysis(plan, alm, alms, map, pixels));
    for (size_t i = 0; i < alms; i++) alm_f32[i] = (float complex)alm[i];
    OK(wavemoth_adjoint_analysis_f32(plan, alm_f32, alms, map_f32, pixels));
    double gap = 0;
    for (size_t i = 0; i < pixels; i++) gap += map[i] * other[i];
    for (size_t i = 0; i < alms; i++) gap -= (i % ALM > LMAX ? 2 : 1) * creal(alm[i] * conj(back[i]));
    EXPECT(fabs(gap) < 1e-12);
    for (size_t i = 0; i < pixels; i++) EXPECT(fabs(map_f32[i] - map[i]) < 1e-6);
    one_to_two(plan, components);
    wavemoth_plan_free(plan);
}

static void every_grid(wavemoth_options *options) {
    double colatitudes[24], longitudes[24];
    size_t counts[24];
    for (int ring = 0; ring < 24; ring++) {
        colatitudes[ring] = (ring + 0.5) * acos(-1.0) / 24;
        longitudes[ring] = ring;
        counts[ring] = 11 + ring % 3;
    }
    wavemoth_grid *grids[7], *unturned, *refused;
    OK(wavemoth_grid_healpix(8, &grids[0]));
    OK(wavemoth_grid_gauss_legendre(9, 11, &grids[1]));
    OK(wavemoth_grid_clenshaw_curtis(10, 11, &grids[2]));
    OK(wavemoth_grid_fejer(17, 11, &grids[3]));
    OK(wavemoth_grid_from_rings(24, colatitudes, counts, longitudes, NULL, &grids[4]));
    OK(wavemoth_grid_mcewen_wiaux(9, 11, &grids[5]));
    OK(wavemoth_grid_driscoll_healy(10, 11, &unturned));
    OK(wavemoth_grid_with_first_longitude(unturned, 0.3, &grids[6]));
    REFUSED(wavemoth_grid_with_first_longitude(grids[0], 0.3, &refused), "HEALPix");
    wavemoth_grid_free(unturned);
    for (int kind = 0; kind < 7; kind++) {
        for (size_t spin = 0; spin <= 2; spin += 2) {
            OK(wavemoth_options_set_spin(options, spin));
            transforms(grids[kind], options, spin ? 2 : 1);
        }
        wavemoth_grid_free(grids[kind]);
    }
    colatitudes[3] = 90;
    REFUSED(wavemoth_grid_from_rings(24, colatitudes, counts, longitudes, NULL, &grids[4]), "ring 4");
    EXPECT(!grids[4]);
}

static void synthesise(wavemoth_grid *grid, wavemoth_options *options, double complex *from, double *to) {
    wavemoth_plan *plan;
    OK(wavemoth_plan_new(grid, LMAX, options, &plan));
    OK(wavemoth_synthesis(plan, from, 2 * ALM, to, wavemoth_plan_map_len(plan)));
    wavemoth_plan_free(plan);
}

static void layouts(wavemoth_grid *nside_2, wavemoth_options *options) {
    OK(wavemoth_options_set_spin(options, 2));
    draw(2);
    synthesise(nside_2, options, alm, map);
    for (size_t i = 0; i < 2 * ALM; i++) back[i] = alm[i % 2 * ALM + i / 2];
    OK(wavemoth_options_set_interleaved(options, true));
    OK(wavemoth_options_set_nested(options, true));
    synthesise(nside_2, options, back, other);
    const int ring_of_nested[] = {13, 5, 4, 0};
    for (int i = 0; i < 8; i++) EXPECT(fabs(other[i] - map[i % 2 * 48 + ring_of_nested[i / 2]]) < 1e-13);
}

static int cancel(void *calls, const char *text, uint64_t done, uint64_t total) {
    *(int *)calls += strstr(text, "building healpix-2-") && done <= total;
    return 1;
}

static int count(void *calls, const char *text, uint64_t done, uint64_t total) {
    (void)text, (void)done, (void)total;
    ++*(int *)calls;
    return 0;
}

static void errors(wavemoth_grid *grid, wavemoth_options *options) {
    wavemoth_plan *plan;
    wavemoth_grid *none;
    REFUSED(wavemoth_grid_healpix(0, &none), "nside is 0");
    REFUSED(wavemoth_grid_healpix((size_t)-1, &none), "nside");
    REFUSED(wavemoth_grid_healpix(1, NULL), "NULL");
    REFUSED(wavemoth_plan_new(NULL, LMAX, NULL, &plan), "grid is NULL");
    REFUSED(wavemoth_plan_new(grid, MMAX - 1, options, &plan), "mmax");
    REFUSED(wavemoth_options_set_spin(NULL, 2), "NULL");
    REFUSED(wavemoth_options_set_store(options, NULL), "NULL");
    REFUSED(wavemoth_options_set_operators(options, "always"), "require");

    OK(wavemoth_options_set_operators(options, "require"));
    FAILS(wavemoth_plan_new(grid, 20, options, &plan), WAVEMOTH_ERROR_OPERATORS, "wavemoth store build");
    int calls = 0;
    OK(wavemoth_options_set_operators(options, "build"));
    OK(wavemoth_options_set_callback(options, cancel, &calls));
    FAILS(wavemoth_plan_new(grid, 20, options, &plan), WAVEMOTH_ERROR_CANCELLED, "cancelled");
    EXPECT(calls > 0 && !plan);

    OK(wavemoth_options_set_operators(options, "auto"));
    OK(wavemoth_plan_new(grid, 20, options, &plan));
    EXPECT(!wavemoth_plan_has_operators(plan));
    wavemoth_plan_free(plan);

    OK(wavemoth_options_set_operators(options, "none"));
    OK(wavemoth_plan_new(grid, LMAX, options, &plan));
    EXPECT(!wavemoth_plan_has_operators(plan));
    REFUSED(wavemoth_synthesis(NULL, alm, 2 * ALM, map, 96), "plan is NULL");
    REFUSED(wavemoth_synthesis(plan, NULL, 2 * ALM, map, 96), "NULL");
    REFUSED(wavemoth_synthesis(plan, alm, 2 * ALM, map, 95), "96");
    REFUSED(wavemoth_synthesis(plan, alm, (size_t)-1, map, 96), "negative");
    REFUSED(wavemoth_synthesis(plan, alm, 2 * ALM, (double *)(alm + 1), 96), "overlaps");
    REFUSED(wavemoth_least_squares(plan, map, 96, alm, 2 * ALM, NAN, 5, NULL), "tolerance");
    OK(wavemoth_synthesis(plan, NULL, 0, NULL, 0));
    wavemoth_report report;
    map[0] = NAN;
    OK(wavemoth_analysis(plan, map, 96, alm, 2 * ALM, 1, &report));
    EXPECT(report.outcome == WAVEMOTH_DIVERGED && report.iterations == 1);
    wavemoth_plan_free(plan);

    OK(wavemoth_options_set_tolerance(options, 1));
    REFUSED(wavemoth_plan_new(grid, LMAX, options, &plan), "tolerance");
    wavemoth_plan_free(plan);
}

/* On two fields of spin 2, in each order of pixels and of arrays. */
static void weighted_transposes(const char *store) {
    enum { ALMS = 4 * ALM, PIXELS = 4 * 192 };
    wavemoth_options *options;
    wavemoth_grid *grid;
    wavemoth_plan *plan;
    OK(wavemoth_options_new(&options));
    OK(wavemoth_options_set_store(options, store));
    OK(wavemoth_options_set_mmax(options, MMAX));
    OK(wavemoth_options_set_spin(options, 2));
    OK(wavemoth_grid_healpix(4, &grid));
    for (int choice = 0; choice < 8; choice++) {
        bool interleaved = choice & 4;
        OK(wavemoth_options_set_weights(options, choice & 1 ? "pixel" : "ring"));
        OK(wavemoth_options_set_nested(options, choice & 2));
        OK(wavemoth_options_set_interleaved(options, interleaved));
        OK(wavemoth_plan_new(grid, LMAX, options, &plan));
        for (int i = 0; i < PIXELS; i++) other[i] = noise();
        for (int i = 0; i < ALMS; i++) alm[i] = alm_f32[i] = (float complex)(noise() + noise() * I);
        OK(wavemoth_analysis(plan, other, PIXELS, back, ALMS, 0, NULL));
        OK(wavemoth_adjoint_analysis(plan, alm, ALMS, map, PIXELS));
        OK(wavemoth_adjoint_analysis_f32(plan, alm_f32, ALMS, map_f32, PIXELS));
        OK(wavemoth_adjoint_analysis(plan, NULL, 0, NULL, 0));
        double gap = 0;
        for (int i = 0; i < PIXELS; i++) gap += map[i] * other[i];
        for (int i = 0; i < ALMS; i++)
            gap -= ((interleaved ? i / 4 : i % ALM) > LMAX ? 2 : 1) * creal(alm[i] * conj(back[i]));
        EXPECT(fabs(gap) < 1e-12);
        for (int i = 0; i < PIXELS; i++) EXPECT(fabs(map_f32[i] - map[i]) < 1e-6);
        wavemoth_plan_free(plan);
    }
    wavemoth_grid_free(grid);
    wavemoth_options_free(options);
}

/* A set that "auto" builds during a transform shows in the notes, and leaves the callback alone. */
static void late_build(const char *store) {
    wavemoth_options *options;
    wavemoth_grid *grid;
    wavemoth_plan *plan;
    int calls = 0;
    OK(wavemoth_options_new(&options));
    OK(wavemoth_options_set_store(options, store));
    OK(wavemoth_options_set_mmax(options, 31));
    OK(wavemoth_options_set_callback(options, count, &calls));
    OK(wavemoth_grid_healpix(512, &grid));
    OK(wavemoth_plan_new(grid, 1535, options, &plan));
    const char *first = wavemoth_plan_notes(plan);
    size_t first_len = strlen(first), alms = wavemoth_plan_alm_len(plan), pixels = wavemoth_plan_map_len(plan);
    double complex *from = calloc(alms, sizeof *from);
    double *to = calloc(pixels, sizeof *to);
    calls = 0;
    for (int call = 0; call < 150 && !wavemoth_plan_has_operators(plan); call++) {
        EXPECT(!strstr(wavemoth_plan_notes(plan), "building the operators"));
        OK(wavemoth_synthesis(plan, from, alms, to, pixels));
    }
    const char *later = wavemoth_plan_notes(plan);
    EXPECT(calls == 0 && strlen(first) == first_len && !strncmp(first, later, first_len));
    EXPECT(strstr(later + first_len, "building the operators healpix-512-l1535-m31"));
    free(from);
    free(to);
    wavemoth_plan_free(plan);
    wavemoth_grid_free(grid);
    wavemoth_options_free(options);
}

/* Runs after the thread's own storage is gone, as do the destructors of C++'s globals. */
static void at_exit(void) {
    wavemoth_grid *grid;
    wavemoth_plan *plan;
    memset(alm, 0, sizeof alm);
    alm[0] = sqrt(4 * acos(-1));
    if (wavemoth_grid_healpix(2, &grid) || wavemoth_plan_new(grid, 3, NULL, &plan) ||
        wavemoth_synthesis(plan, alm, 10, map, 48) || fabs(map[47] - 1) > 1e-13) {
        fputs("a transform failed in a handler of atexit\n", stderr);
        _Exit(EXIT_FAILURE);
    }
}

/* At nside 8, pixel weights make one pass exact, and ring weights leave only aliases. */
static void windows_and_weights(const char *store) {
    wavemoth_options *options;
    wavemoth_grid *grid;
    wavemoth_plan *plan;
    OK(wavemoth_options_new(&options));
    OK(wavemoth_options_set_store(options, store));
    OK(wavemoth_options_set_mmax(options, MMAX));
    OK(wavemoth_options_set_nested(options, true));
    OK(wavemoth_grid_healpix(8, &grid));
    draw(1);
    for (int per_pixel = 0; per_pixel < 2; per_pixel++) {
        OK(wavemoth_options_set_weights(options, per_pixel ? "pixel" : "ring"));
        OK(wavemoth_plan_new(grid, LMAX, options, &plan));
        OK(wavemoth_synthesis(plan, alm, ALM, map, 768));
        OK(wavemoth_analysis(plan, map, 768, back, ALM, 0, NULL));
        expect_recovered(ALM, per_pixel ? 1e-13 : 1e-3);
        wavemoth_plan_free(plan);
    }
    wavemoth_grid_free(grid);
    OK(wavemoth_pixel_weights(8, options, other, 768));
    EXPECT(fabs(other[63] - 1.16) < 0.01);
    OK(wavemoth_ring_weights(8, other, 31));
    EXPECT(fabs(other[30] - 1.16567683) < 1e-8);
    OK(wavemoth_pixel_window(32, 2, other, 4));
    EXPECT(other[1] == 0 && fabs(other[3] - 0.99963613) < 1e-8);

    REFUSED(wavemoth_ring_weights(8, other, 32), "31");
    REFUSED(wavemoth_pixel_window(32, 0, NULL, 4), "NULL");
    REFUSED(wavemoth_options_set_weights(options, "full"), "pixel");
    OK(wavemoth_grid_fejer(17, 17, &grid));
    REFUSED(wavemoth_plan_new(grid, LMAX, options, &plan), "HEALPix");
    wavemoth_grid_free(grid);
    wavemoth_options_free(options);
}

static void at_points(wavemoth_options *options) {
    enum { COUNT = 400, BOTH = 2 * COUNT };
    double theta[COUNT], phi[COUNT], weights[COUNT];
    for (int i = 0; i < COUNT; i++) theta[i] = acos(2 * noise()), phi[i] = 20 * noise(), weights[i] = 1 + noise();
    wavemoth_points *points;
    wavemoth_report report;
    OK(wavemoth_options_set_spin(options, 1));
    REFUSED(wavemoth_points_new(LMAX, 1e-15, options, &points), "epsilon");
    OK(wavemoth_points_new(LMAX, 1e-12, options, &points));
    EXPECT(wavemoth_plan_alm_len(wavemoth_points_plan(points)) == 2 * ALM && !wavemoth_points_plan(NULL));
    OK(wavemoth_points_set(points, theta, phi, COUNT));
    theta[3] = 4;
    REFUSED(wavemoth_points_set(points, theta, phi, COUNT), "index 3");
    REFUSED(wavemoth_points_set(points, NULL, phi, COUNT), "NULL");

    /* The gradient of cos(theta) */
    memset(alm, 0, sizeof alm);
    memset(alm_f32, 0, sizeof alm_f32);
    alm[1] = sqrt(4 * acos(-1) / 3);
    OK(wavemoth_points_gradient(points, alm, ALM, map, BOTH));
    EXPECT(fabs(map[9] + sin(theta[9])) < 1e-11 && fabs(map[COUNT + 9]) < 1e-11);
    alm_f32[1] = alm[1] *= sqrt(2);
    OK(wavemoth_points_synthesis_without_curl(points, alm, ALM, other, BOTH));
    OK(wavemoth_points_synthesis_without_curl_f32(points, alm_f32, ALM, map_f32, BOTH));
    EXPECT(fabs(other[9] - map[9]) < 1e-11 && fabs(map_f32[9] - map[9]) < 1e-6);
    OK(wavemoth_points_gradient_f32(points, alm_f32, ALM, map_f32, BOTH));
    EXPECT(fabs(map_f32[9] - sqrt(2) * map[9]) < 1e-6);
    OK(wavemoth_points_adjoint_synthesis(points, map, BOTH, alm, 2 * ALM));
    OK(wavemoth_points_adjoint_synthesis_without_curl(points, map, BOTH, back, ALM));
    expect_recovered(ALM, 1e-10);
    OK(wavemoth_points_adjoint_gradient(points, map, BOTH, back, ALM));
    EXPECT(cabs(back[1] - sqrt(2) * alm[1]) < 1e-10);
    OK(wavemoth_points_adjoint_gradient_f32(points, map_f32, BOTH, alm_f32, ALM));
    EXPECT(cabs(alm_f32[1] / alm[1] - 2) < 1e-6);
    OK(wavemoth_points_adjoint_synthesis_without_curl_f32(points, map_f32, BOTH, alm_f32, ALM));
    EXPECT(cabs(alm_f32[1] / alm[1] - sqrt(2)) < 1e-6);
    OK(wavemoth_points_adjoint_synthesis_f32(points, map_f32, BOTH, alm_f32, 2 * ALM));
    EXPECT(cabs(alm_f32[ALM + LMAX + 2] / alm[ALM + LMAX + 2] - sqrt(2)) < 1e-4);

    draw(2);
    REFUSED(wavemoth_points_synthesis(points, alm, 2 * ALM, map, COUNT), "800");
    OK(wavemoth_points_synthesis(points, alm, 2 * ALM, map, BOTH));
    OK(wavemoth_points_least_squares(points, map, BOTH, back, 2 * ALM, weights, 1e-12, 100, &report));
    EXPECT(report.outcome == WAVEMOTH_CONVERGED && report.residual < 1e-10);
    expect_recovered(2 * ALM, 1e-10);
    for (int i = 0; i < 2 * ALM; i++) alm_f32[i] = alm[i];
    OK(wavemoth_points_synthesis_f32(points, alm_f32, 2 * ALM, map_f32, BOTH));
    memset(alm_f32, 0, sizeof alm_f32);
    OK(wavemoth_points_least_squares_f32(points, map_f32, BOTH, alm_f32, 2 * ALM, NULL, 1e-8, 100, NULL));
    expect_recovered_f32(2 * ALM);
    wavemoth_points_free(points);
    OK(wavemoth_options_set_spin(options, 0));
}

static void rotations(const wavemoth_options *options) {
    wavemoth_rotator *rotator;
    double angles[3], about_y[9] = {0.6, 0, 0.8, 0, 1, 0, -0.8, 0, 0.6};
    OK(wavemoth_rotator_new(1, options, &rotator));
    EXPECT(wavemoth_plan_alm_len(wavemoth_rotator_plan(rotator)) == 3);
    OK(wavemoth_angles_of_matrix(about_y, angles));
    double complex dipole[3] = {0, 1, 0};
    OK(wavemoth_rotate(rotator, angles[0], angles[1], angles[2], dipole, 3));
    EXPECT(cabs(dipole[1] - 0.6) < 1e-13 && cabs(dipole[2] + 0.8 / sqrt(2)) < 1e-13);
    OK(wavemoth_angles_between("G", "equatorial", angles));
    float complex galactic[3] = {0, 1, 0};
    OK(wavemoth_rotate_f32(rotator, angles[0], angles[1], angles[2], galactic, 3));
    EXPECT(cabs(galactic[1] - 0.455984) < 1e-6);
    about_y[4] = -1;
    REFUSED(wavemoth_angles_of_matrix(about_y, angles), "determinant");
    REFUSED(wavemoth_angles_between("G", "X", angles), "ecliptic");
    REFUSED(wavemoth_rotate(rotator, 0, NAN, 0, dipole, 3), "theta");
    wavemoth_rotator_free(rotator);
}

int main(int argc, char **argv) {
    EXPECT(argc == 2 && strchr(wavemoth_version(), '.'));
    wavemoth_options *options;
    wavemoth_grid *grid;
    OK(wavemoth_options_new(&options));
    OK(wavemoth_options_set_store(options, argv[1]));
    OK(wavemoth_options_set_mmax(options, MMAX));
    OK(wavemoth_options_set_threads(options, 2));
    OK(wavemoth_grid_healpix(2, &grid));
    OK(wavemoth_options_set_operators(options, "build"));
    at_points(options);
    rotations(options);
    every_grid(options);
    layouts(grid, options);
    errors(grid, options);
    windows_and_weights(argv[1]);
    weighted_transposes(argv[1]);
    late_build(argv[1]);
    EXPECT(!atexit(at_exit));
    wavemoth_grid_free(grid);
    wavemoth_options_free(options);
    puts("the C interface works");
    return EXIT_SUCCESS;
}
