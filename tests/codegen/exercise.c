/*
 * Runs every solver that solvers.h lists, on hostile inputs or from several contexts at once.
 * Exits with 0 if every answer keeps the contract.
 */
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

typedef struct {
    const char *name;
    size_t inputs, outputs;
    const float *lower, *upper;
    int (*solve)(const float *params, float *solution);
} solver_t;

#include "solvers.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
enum { OK, CLAMPED, INFEASIBLE, INVALID };
enum { MOST = 64, POINTS = 64, INTERRUPTS = 1000 };

static uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static int is_finite(float value)
{
    return (bits_of(value) & 0x7F800000u) != 0x7F800000u;
}

static void draw_inside(const solver_t *solver, float *params)
{
    for (size_t i = 0; i < solver->inputs; i++) {
        const float share = (float)(rand() % 1000) / 1000.0f;
        params[i] = solver->lower[i] + share * (solver->upper[i] - solver->lower[i]);
    }
}

static void spoil(const solver_t *solver, float *params)
{
    static const uint32_t edges[] = {
        0x7FC00000u, 0xFFC00000u, 0x7F800001u, 0xFFFFFFFFu, 0x7F800000u, 0xFF800000u,
        0x7F7FFFFFu, 0xFF7FFFFFu, 0x00000001u, 0x80000001u, 0x80000000u, 0x00000000u,
    };
    const uint32_t any = ((uint32_t)rand() << 16) ^ (uint32_t)rand();
    const uint32_t bits = rand() % 2 ? any : edges[(size_t)rand() % COUNT(edges)];
    memcpy(&params[(size_t)rand() % solver->inputs], &bits, sizeof bits);
}

/* The buffers are on the heap and of the exact size, so that a sanitizer sees any overrun. */
static int keeps_the_contract(const solver_t *solver, int spoiled)
{
    float *params = malloc(solver->inputs * sizeof(float));
    float *solution = malloc(solver->outputs * sizeof(float));
    int finite = 1, outside = 0;

    draw_inside(solver, params);
    while (spoiled-- > 0) {
        spoil(solver, params);
    }
    for (size_t i = 0; i < solver->inputs; i++) {
        finite &= is_finite(params[i]);
        outside |= params[i] < solver->lower[i] || params[i] > solver->upper[i];
    }
    memset(solution, 0xFF, solver->outputs * sizeof(float));
    const int status = solver->solve(params, solution);
    int kept = finite ? status == INFEASIBLE || status == (outside ? CLAMPED : OK) : status == INVALID;
    for (size_t i = 0; i < solver->outputs; i++) {
        kept &= status <= CLAMPED ? is_finite(solution[i]) : bits_of(solution[i]) == 0xFFFFFFFFu;
    }
    free(params);
    free(solution);
    return kept;
}

static int hostile(const solver_t *solver)
{
    for (int round = 0; round < 20000; round++) {
        if (!keeps_the_contract(solver, round % 3)) {
            return 0;
        }
    }
    return 1;
}

static const solver_t *shared;
static float points[POINTS][MOST], alone[POINTS][MOST];
static volatile sig_atomic_t interrupts, differs;

static void solve_again(unsigned point)
{
    float solution[MOST] = {0};
    (void)shared->solve(points[point % POINTS], solution);
    if (memcmp(solution, alone[point % POINTS], sizeof solution) != 0) {
        differs = 1;
    }
}

static void interrupt(int number)
{
    (void)number;
    solve_again((unsigned)interrupts++);
}

static void *task(void *unused)
{
    for (unsigned point = 0; interrupts < INTERRUPTS; point += 7) {
        solve_again(point);
    }
    return unused;
}

/* A timer's signal breaks into one task while a second task runs beside it. */
static int reentrant(const solver_t *solver)
{
    const struct itimerval often = {{0, 30}, {0, 30}}, never = {{0, 0}, {0, 0}};
    pthread_t other;

    shared = solver;
    interrupts = 0;
    memset(alone, 0, sizeof alone);
    for (int point = 0; point < POINTS; point++) {
        draw_inside(solver, points[point]);
        (void)solver->solve(points[point], alone[point]);
    }
    signal(SIGALRM, interrupt);
    setitimer(ITIMER_REAL, &often, NULL);
    pthread_create(&other, NULL, task, NULL);
    task(NULL);
    pthread_join(other, NULL);
    setitimer(ITIMER_REAL, &never, NULL);
    signal(SIGALRM, SIG_IGN);
    return !differs;
}

int main(int argc, char **argv)
{
    const int at_once = argc > 1 && strcmp(argv[1], "reentrant") == 0;

    for (size_t i = 0; i < COUNT(solvers); i++) {
        if (solvers[i].inputs > MOST || solvers[i].outputs > MOST
            || !(at_once ? reentrant : hostile)(&solvers[i])) {
            printf("%s failed\n", solvers[i].name);
            return 1;
        }
    }
    printf("%zu passed\n", COUNT(solvers));
    return 0;
}
