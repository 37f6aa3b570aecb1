// The Dikin walk, but for its solves. contract.Ellipsoids defines a step, and each phase is a kernel.

#define WALL_PULLS const double *weights, const double *powers
#define PULLS WALL_PULLS, const double *own_precision, const double *own_pull

__device__ inline double step_spread(Stream stream, i64 step, double spread) {
    const double share = fma(uniform(stream, step), 5.0, 0.15);
    return (share < 1 ? share : 1.0) * spread;
}

// One thread for each wall of each walk. At reflection 0 offsets are drawn, and later turned.
extern "C" __global__ void move_offsets(u32 key_low, u32 key_high, const u32* walks, i64 step,
                                        int reflection, int walk_count, int walls, double widest,
                                        double least_offset, double envelope, WALL_PULLS,
                                        double* offsets) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x;
    if (entry >= (i64)walls * walk_count) return;
    const Stream stream = {key_low, key_high, walks[entry % walk_count]};
    const u32 wall = entry / walk_count;
    const double spread = step_spread(stream, step, widest), variance = spread * spread / weights[wall];
    const double alpha = 1 + powers[wall];
    if (reflection == 0) {
        const double wider = 1 / (1 / variance - 2 * envelope * alpha);
        for (int attempt = 0; attempt < 128; ++attempt) {
            const Words w = philox(stream, step, OFFSET + attempt / 2, wall);
            const double offset = normal(w.a, w.b, attempt % 2) * sqrt(wider) - wider;
            const double chance = log(short_uniform(attempt % 2 ? w.d : w.c)) / alpha;
            offsets[entry] = offset;
            if (offset > least_offset && chance < offset * fma(-envelope, offset, 1.0) - log1p(offset)) return;
        }
        return;
    }
    const Words w = philox(stream, step, TURN, reflection * ((walls + 3) / 4) + wall / 4);
    const u32 word = wall % 4 < 2 ? (wall % 2 ? w.b : w.a) : (wall % 2 ? w.d : w.c);
    const double skew = variance * alpha, bend = skew * fma(skew, -4.0, -2.0 / 3), old = offsets[entry];
    const double centre = variance * (bend - fma(skew, 5.0 / 3, 1.0));
    const double squeeze = fma(bend, old - centre, 1.0), image = centre - (old - centre) / squeeze;
    const double gain =
        (old - image) * fma(old + image, 0.5 / variance, 1 - alpha) + alpha * log((old + 1) / (image + 1));
    if (image > least_offset && log(short_uniform(word) * squeeze * squeeze) < gain) offsets[entry] = image;
}

// One thread for each variable of each walk: its reflection and variance, without the equalities.
// A solve that `is_primal` takes the precision instead, and that times the change.
extern "C" __global__ void aim(u32 key_low, u32 key_high, const u32* walks, i64 step, int walk_count,
                               int size, SPARSE_PARAMETERS(walls), double widest, PULLS, int is_primal,
                               const double* caps, const double* z, const double* offsets, double* rates,
                               double* variances, double* proposal) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, j = entry / walk_count;
    if (j >= size) return;
    const double spread = step_spread({key_low, key_high, walks[entry % walk_count]}, step, widest);
    const double square = spread * spread;
    double precision = square * own_precision[j], pull = square * own_pull[j] - precision * z[entry];
    for (i64 wall = walls_indptr[j]; wall < walls_indptr[j + 1]; ++wall) {
        const i64 place = wall * walk_count + entry % walk_count;
        const double rate = rates[place] = (offsets[place] + 1) / (walls_data[wall] - z[entry]);
        precision = fma(rate * weights[wall], rate, precision);
        pull = fma(rate, fma(offsets[place], weights[wall], -square * powers[wall]), pull);
    }
    const double change = (pull + pull) / precision, capped = is_primal && caps[j] < precision ? caps[j] : precision;
    variances[entry] = is_primal ? capped : 1 / precision;
    proposal[entry] = is_primal ? capped * change : z[entry] + change;
}

// One thread for each variable of each walk: the change that puts it on the equalities.
extern "C" __global__ void hold(int walk_count, int size, CUT_PARAMETERS(et), const double* multipliers,
                                int is_primal, const double* z, const double* variances, double* proposal) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, j = entry / walk_count;
    if (j >= size) return;
    const double force = CUT(et).times(j, multipliers, entry % walk_count, walk_count);
    proposal[entry] = is_primal ? z[entry] + force : proposal[entry] - force * variances[entry];
}

// How far each proposal changes the log density. The last solve of a step moves no offsets.
extern "C" __global__ void weigh_proposals(u32 key_low, u32 key_high, const u32* walks, i64 step, int reflected,
                                           int walk_count, int size, const double* limits,
                                           SPARSE_PARAMETERS(walls), double widest, double least_offset, PULLS,
                                           const double* proposal, double* rates, const double* z,
                                           const double* offsets, double* errors) {
    const Tile tile(walk_count);
    const i64 walk = tile.has_walk() ? tile.walk : 0;
    const Lane<const double> next = OWN(proposal), now = OWN(z), old = OWN(offsets);
    const Lane<double> fallen = OWN(rates);
    const double spread = step_spread({key_low, key_high, walks[walk]}, step, widest), square = spread * spread;
    double energy = 0;  // once it is not finite, it stays so
    FOR_TILE(j, size) {
        if (!(limits[j] < next[j] && next[j] < limits[size + j])) energy = infinity();
        if (reflected)
            energy = fma((next[j] - now[j]) * square, fma(next[j] + now[j], own_precision[j], -2 * own_pull[j]), energy);
        for (i64 wall = walls_indptr[j]; reflected && wall < walls_indptr[j + 1]; ++wall) {
            const double offset = fallen[wall] = old[wall] - (next[j] - now[j]) * fallen[wall];
            if (!(offset > least_offset)) energy = infinity();
            energy = fma(offset - old[wall], fma(offset + old[wall], weights[wall], -2 * square * powers[wall]), energy);
        }
    }
    tile.leave(energy / (2 * square), errors);
}

// Move the walks whose proposal has passed every check.
extern "C" __global__ void settle(int walk_count, int size, int walls, double most_error, int parts,
                                  const double* errors, const double* proposal, const double* fallen, double* z,
                                  double* offsets) {
    const Tile tile(walk_count);
    const i64 walk = tile.walk;
    if (!(fabs(tile.total(errors, parts)) < most_error)) return;
    FOR_TILE(j, size) OWN(z)[j] = OWN(proposal)[j];
    FOR_TILE(wall, walls) OWN(offsets)[wall] = OWN(fallen)[wall];
}
