// The Dikin walk, on arrays shaped (entry, walk). contract.Ellipsoids defines a step. Each phase is
// a kernel with as many threads as it can use; the factor and the checks have one for each walk.

#define OWN(array) \
    Lane<double> { array + walk, walk_count }
#define THIS_WALK                                                    \
    const i64 walk = (i64)blockIdx.x * blockDim.x + threadIdx.x;     \
    if (walk >= walk_count) return
#define WALL_PULLS const double *weights, const double *powers
#define PULLS WALL_PULLS, const double *own_precision, const double *own_pull
#define PANEL_PARAMETERS                                                                     \
    int panel_count, const i64 *firsts, const i64 *tops, const i64 *bases, const i64 *feeds, \
        const int *panel_rows, const i64 *updates
#define PANELS \
    Panels { panel_count, firsts, tops, bases, feeds, panel_rows, updates }

__device__ inline double lane_times(Sparse matrix, i64 row, Lane<double> vector) {
    double total = 0;
    for (i64 entry = matrix.indptr[row]; entry < matrix.indptr[row + 1]; ++entry)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return total;
}

__device__ inline double step_spread(Stream stream, i64 step, double spread) {
    const double share = fma(uniform(stream, step), 5.0, 0.15);
    return (share < 1 ? share : 1.0) * spread;
}

// One thread for each entry of the product.
extern "C" __global__ void lanes_multiply(int walk_count, i64 rows, SPARSE_PARAMETERS(m),
                                          const double* source, double* target) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = entry % walk_count;
    if (entry >= rows * walk_count) return;
    const Lane<double> vector = {const_cast<double*>(source) + walk, walk_count};
    target[entry] = lane_times(SPARSE(m), entry / walk_count, vector);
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
extern "C" __global__ void aim(u32 key_low, u32 key_high, const u32* walks, i64 step, int walk_count,
                               int size, SPARSE_PARAMETERS(walls), double widest, PULLS, const double* z,
                               const double* offsets, double* rates, double* variances,
                               double* proposal) {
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
    variances[entry] = 1 / precision;
    proposal[entry] = fma(pull + pull, 1 / precision, z[entry]);
}

extern "C" __global__ void lanes_factorise(int walk_count, PANEL_PARAMETERS, double lost_pivot,
                                           double* factor, int* places, double* least) {
    THIS_WALK;
    factorise(PANELS, OWN(factor), Lane<int>{places + walk, walk_count}, OWN(least), lost_pivot);
}

extern "C" __global__ void lanes_solve(int walk_count, PANEL_PARAMETERS, double* factor,
                                       int count, const double* sides, double* multipliers) {
    THIS_WALK;
    for (int row = 0; row < count; ++row) OWN(multipliers)[row] -= sides[row];
    solve(PANELS, OWN(factor), OWN(multipliers));
}

// Conjugate gradients in place of the factor. A walk that does not converge gets no numbers.
extern "C" __global__ void lanes_conjugate(int walk_count, int size, SPARSE_PARAMETERS(e),
                                           SPARSE_PARAMETERS(et), int shared, const double* inverse,
                                           double* variances, double tolerance, int most, double* work,
                                           int count, const double* sides, double* multipliers) {
    THIS_WALK;
    const Lane<double> x = OWN(multipliers), variance = OWN(variances), scales = OWN(work);
    const Lane<double> residual = scales.from(count), heading = residual.from(count);
    const Lane<double> image = heading.from(count), forces = image.from(count);
    for (int row = 0; row < count; ++row) {
        double diagonal = 0;
        for (i64 entry = e_indptr[row]; entry < e_indptr[row + 1]; ++entry)
            diagonal = fma(e_data[entry] * e_data[entry], variance[e_indices[entry]], diagonal);
        scales[row] = 1 / diagonal;
        residual[row] = x[row] - sides[row];
        x[row] = heading[row] = 0;
    }
    double before = 1;
    for (int taken = 0; taken <= most; ++taken) {
        double square = 0, curvature = 0;
        for (int row = 0; row < count; ++row) {
            double total = shared ? 0 : residual[row] * scales[row];
            for (int k = 0; k < shared; ++k) total = fma(inverse[(i64)row * shared + k], residual[k], total);
            image[row] = total;
            square = fma(total, residual[row], square);
        }
        if (square < count * tolerance * tolerance) return;
        for (int row = 0; row < count; ++row) heading[row] = fma(square / before, heading[row], image[row]);
        for (int j = 0; j < size; ++j) forces[j] = lane_times(SPARSE(et), j, heading) * variance[j];
        for (int row = 0; row < count; ++row) {
            image[row] = lane_times(SPARSE(e), row, forces);
            curvature = fma(heading[row], image[row], curvature);
        }
        for (int row = 0; row < count; ++row) {
            x[row] = fma(square / curvature, heading[row], x[row]);
            residual[row] -= square / curvature * image[row];
        }
        before = square;
    }
    for (int row = 0; row < count; ++row) x[row] = sqrt(-1.0);
}

// One thread for each variable of each walk: the change that puts it on the equalities.
extern "C" __global__ void hold(int walk_count, int size, SPARSE_PARAMETERS(et), double* multipliers,
                                const double* variances, double* proposal) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = entry % walk_count;
    if (entry >= (i64)size * walk_count) return;
    proposal[entry] -= lane_times(SPARSE(et), entry / walk_count, OWN(multipliers)) * variances[entry];
}

// Move the walks whose proposal passes every check. The last solve of a step moves no offsets.
extern "C" __global__ void settle(u32 key_low, u32 key_high, const u32* walks, i64 step, int reflected,
                                  int walk_count, int size, const double* limits,
                                  SPARSE_PARAMETERS(walls), double widest, double least_offset,
                                  double most_error, PULLS, double* proposal, double* rates,
                                  double* z, double* offsets) {
    THIS_WALK;
    const Lane<double> next = OWN(proposal), now = OWN(z), fallen = OWN(rates), old = OWN(offsets);
    const double spread = step_spread({key_low, key_high, walks[walk]}, step, widest), square = spread * spread;
    double energy = 0;
    for (int j = 0; j < size; ++j) {
        if (!(limits[j] < next[j] && next[j] < limits[size + j])) return;
        if (reflected)
            energy = fma((next[j] - now[j]) * square, fma(next[j] + now[j], own_precision[j], -2 * own_pull[j]), energy);
        for (i64 wall = walls_indptr[j]; reflected && wall < walls_indptr[j + 1]; ++wall) {
            const double offset = fallen[wall] = old[wall] - (next[j] - now[j]) * fallen[wall];
            if (!(offset > least_offset)) return;
            energy = fma(offset - old[wall], fma(offset + old[wall], weights[wall], -2 * square * powers[wall]), energy);
        }
    }
    const double allowed = square * 2 * most_error;
    if (!(energy * energy < allowed * allowed)) return;
    for (int j = 0; j < size; ++j) now[j] = next[j];
    for (i64 wall = 0; reflected && wall < walls_indptr[size]; ++wall) old[wall] = fallen[wall];
}
