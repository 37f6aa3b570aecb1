// Billiard flights, one team for each walk.
//
// A flight has four phases with a matrix product after each of the first three. For dense rows
// each phase is a launch, with cuBLAS in between; otherwise one launch takes many whole flights.

enum Phase { LAUNCH = 1, BOUNCE = 2, PROPOSE = 4, ACCEPT = 8, WHOLE = 15 };

// Moves the walk to `scale` times the proposal, if that is in the region.
__device__ inline bool take_if_inside(const Region& region, Pair state, Pair proposal, double scale) {
    double inside = 1;
    FOR_OWNED(i, region.size + region.rows) {
        const double value = scale * proposal[i];
        if (!(region.lower[i] <= value && value <= region.upper[i])) inside = 0;
    }
    inside = team_min(inside);
    IF_CURVED(inside *= meets_curves(region.curves, [&](int i) { return scale * proposal[region.curves.rows[i]]; });)
    if (inside) FOR_OWNED(i, region.size + region.rows) state[i] = scale * proposal[i];
    __syncthreads();
    return inside;
}

struct Flight {
    Pair state, velocity, impulse, proposal, force;
    double *ends, *work;  // ends: c and k of the whole flight; k is NaN if it was abandoned
};

template <typename real>
__device__ inline void fly(const Region& region, const Walls<real>& walls, Sparse transposed, const Flight& f,
                           real* track, int phases, Stream stream, i64 step, double p, double time) {
    if (phases & BOUNCE) {
        double progress = (uniform(stream, step) + 1) * time / 3;
        if (p > 0) progress = tan(fmin(progress * sqrt(p), 0.7853981633974483)) / sqrt(p);
        const bool finished = bounce<real>(region, walls, f.state, f.velocity, f.force, f.impulse, f.proposal,
                                           track, f.work, p, progress IF_CURVED(, transposed));
        if (threadIdx.x == 0) {
            f.ends[0] = Turn<double>(p, progress).c;
            f.ends[1] = finished ? Turn<double>(p, progress).k : __longlong_as_double(0x7FF8000000000000LL);
        }
        __syncthreads();
        if (phases == WHOLE) multiply(transposed, region.size, f.impulse.tail, f.proposal.head);
    }
    if (phases & PROPOSE) {
        FOR_OWNED(i, region.size) {
            const double mean = walls.mean[i];
            const double c = f.ends[0], k = f.ends[1];
            double free = fma(c, f.state.head[i] - mean, fma(k, f.velocity.head[i], mean));
            if (walls.forces) free = fma(k * k / (1 + c), f.force.head[i], free);
            f.proposal.head[i] = free - f.proposal.head[i] - f.impulse.head[i];
        }
        __syncthreads();
        project(region, f.proposal.head, f.work);
        if (phases == WHOLE) multiply(region.matrix, region.rows, f.proposal.head, f.proposal.tail);
    }
    if (phases & ACCEPT) take_if_inside(region, f.state, f.proposal, 1.0);
}

// `heads` and `tails` hold velocity, impulse, proposal and any force, each as (walk, entry).
#define FLIGHT_PARAMETERS(real)                                                                       \
    REGION_PARAMETERS, BATCH_PARAMETERS, int phases, int wall_count, int cap, int stored_gram,          \
        const int *places, const real *limits, const real *gram, const real *mirrors,                 \
        const double *mean, const double *mean_values, int pushed, const double *forces,              \
        SPARSE_PARAMETERS(at), double *points,                                                        \
        double *products, double *heads, double *tails, double *ends, double *work, real *scratch,    \
        int use_shared, int counted, int *hits

#define FLIGHT_SETUP(real)                                                                            \
    const Region region = REGION;                                                                     \
    const i64 walk = blockIdx.x;                                                                      \
    const Stream stream = {key_low, key_high, walks[walk]};                                           \
    const Walls<real> walls = {wall_count, cap, places, limits, limits + wall_count,                  \
                               stored_gram ? gram : nullptr, mirrors, mean, mean_values,              \
                               pushed ? forces : nullptr,                                             \
                               counted ? hits + walk * wall_count : nullptr};                         \
    const auto part = [&](i64 index) {                                                                \
        const i64 row = index * gridDim.x + walk;                                                     \
        return Pair{heads + row * size, tails + row * rows, size};                                    \
    };                                                                                                \
    const Flight f = {{points + walk * size, products + walk * rows, size}, part(0), part(1), part(2), \
                      part(pushed ? 3 : 0), ends + 2 * walk, work + walk * rank};                     \
    real* track = workspace(scratch, (2 + pushed + CURVED) * wall_count, use_shared)

__device__ inline void launch(const Region& region, const Flight& f, int phases, Stream stream, i64 step) {
    if (phases & LAUNCH) draw_direction(region, stream, step, f.velocity.head, f.work);
    if (phases == WHOLE) multiply(region.matrix, region.rows, f.velocity.head, f.velocity.tail);
}

__device__ inline void draw_force(const Region& region, const Flight& f, const double* forces, double heat,
                                  int phases, Stream stream, i64 step) {
    if (phases & LAUNCH) {
        draw_normals(region, stream, step, FORCE, f.force.head);
        FOR_OWNED(i, region.size) {
            const double pull = heat * forces[i], spare = heat * forces[region.size + i];
            f.force.head[i] = fma(sqrt(spare), f.force.head[i], fma(spare, f.state.head[i], pull));
        }
        __syncthreads();
        project(region, f.force.head, f.work);
    }
    if (phases == WHOLE) multiply(region.matrix, region.rows, f.force.head, f.force.tail);
}

#define DEFINE_PLAY(real)                                                                                    \
    extern "C" __global__ void play_##real(FLIGHT_PARAMETERS(real), double precision, double time,           \
                                           double heat, double* kept) {                                      \
        FLIGHT_SETUP(real);                                                                                  \
        for (i64 taken = first; taken < first + count; ++taken) {                                            \
            launch(region, f, phases, stream, start + taken);                                                \
            if (pushed) draw_force(region, f, forces, heat, phases, stream, start + taken);                  \
            fly(region, walls, SPARSE(at), f, track, phases, stream, start + taken, precision, time);        \
            if (phases & ACCEPT && (taken + 1) % thin == 0)                                                  \
                FOR_OWNED(i, size) kept[(walk * draws + taken / thin) * size + i] = f.state.head[i];         \
        }                                                                                                    \
    }

IF_FLAT(DEFINE_PLAY(float))
DEFINE_PLAY(double)
