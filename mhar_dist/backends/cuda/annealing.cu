// Annealed importance sampling: `tries` exact Gaussian draws, then one flight for each stage.
// A walk's tallies are its hits among the tries, and its log-weight.

#define DEFINE_ANNEAL(real)                                                                             \
    extern "C" __global__ void anneal_##real(FLIGHT_PARAMETERS(real), i64 tries, const double* precisions, \
                                             const double* times, double* tallies) {                    \
        FLIGHT_SETUP(real);                                                                             \
        double* tally = tallies + 2 * walk;                                                             \
        for (i64 step = start + first; step < start + first + count; ++step) {                          \
            const i64 stage = step - tries;                                                             \
            launch(region, f, phases, stream, step);                                                    \
            if (stage < 0) {                                                                            \
                if (phases & ACCEPT) try_start(region, f, step == 0, precisions[0], tally);             \
                continue;                                                                               \
            }                                                                                           \
            if (phases & LAUNCH) weigh(region, f, precisions[stage] - precisions[stage + 1], tally);    \
            fly(region, walls, SPARSE(at), f, track, phases, stream, step, precisions[stage + 1],       \
                times[stage]);                                                                          \
        }                                                                                               \
    }

__device__ inline void try_start(const Region& region, const Flight& f, bool first, double precision, double* tally) {
    const bool hit = take_if_inside(region, f.state, f.velocity, 1 / sqrt(precision));
    if (threadIdx.x) return;
    tally[0] = (first ? 0 : tally[0]) + hit;
    tally[1] = 0;
}

__device__ inline void weigh(const Region& region, const Flight& f, double drop, double* tally) {
    double square = 0;
    FOR_OWNED(i, region.size) square = fma(f.state.head[i], f.state.head[i], square);
    square = team_sum(square);
    if (threadIdx.x == 0) tally[1] = fma(drop / 2, square, tally[1]);
}

IF_FLAT(DEFINE_ANNEAL(float))
DEFINE_ANNEAL(double)
