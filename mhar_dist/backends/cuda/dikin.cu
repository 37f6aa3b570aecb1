// The Dikin walk. contract.Ellipsoids defines a step. Each phase is a kernel, with a thread for each
// entry of an array shaped (entry, walk), or with a team for each walk. A team's own scratch is one
// row of an array shaped (walk, length).

#define OWN(array) \
    Lane<double> { array + walk, walk_count }
#define WALL_PULLS const double *weights, const double *powers
#define PULLS WALL_PULLS, const double *own_precision, const double *own_pull
#define PANEL_PARAMETERS                                                                              \
    int depth, const i64 *firsts, const i64 *tops, const i64 *bases, const i64 *feeds,                \
        const int *panel_rows, const i64 *updates, const i64 *levels, const i64 *ordered,             \
        const i64 *level_slots, const i64 *slots, const i64 *owners
#define PANELS \
    Panels { depth, firsts, tops, bases, feeds, panel_rows, updates, levels, ordered, level_slots, slots, owners }

template <class Vector>
__device__ inline double lane_times(Sparse matrix, i64 row, Vector vector) {
    double total = 0;
    for (i64 entry = matrix.indptr[row]; entry < matrix.indptr[row + 1]; ++entry)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return total;
}

__device__ inline double step_spread(Stream stream, i64 step, double spread) {
    const double share = fma(uniform(stream, step), 5.0, 0.15);
    return (share < 1 ? share : 1.0) * spread;
}

// One thread for each entry of the product. With a `length`, the target is the teams' scratch.
extern "C" __global__ void lanes_multiply(int walk_count, i64 rows, SPARSE_PARAMETERS(m),
                                          const double* source, i64 length, double* target) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = entry % walk_count;
    if (entry >= rows * walk_count) return;
    const Lane<double> vector = {const_cast<double*>(source) + walk, walk_count};
    const i64 row = entry / walk_count;
    target[length ? walk * length + row : entry] = lane_times(SPARSE(m), row, vector);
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

// A team's scratch is its factor, and then `count` numbers for each phase's own use.
extern "C" __global__ void WIDE_TEAM
lanes_factorise(PANEL_PARAMETERS, double lost_pivot, int count, i64 length,
                double* scratch) {
    double* factor = scratch + blockIdx.x * length;
    factorise(PANELS, factor, factor + length - count, lost_pivot);
}

extern "C" __global__ void WIDE_TEAM
lanes_solve(int walk_count, PANEL_PARAMETERS, int count, i64 length,
            double* scratch, const double* sides, double* multipliers) {
    const i64 walk = blockIdx.x;
    double *factor = scratch + walk * length, *x = factor + length - count;
    FOR_OWNED(row, count) x[row] = OWN(multipliers)[row] - sides[row];
    __syncthreads();
    solve_forward(PANELS, factor, x);
    solve_backward(PANELS, factor, x);
    FOR_OWNED(row, count) OWN(multipliers)[row] = x[row];
}

// Conjugate gradients in place of the factor. A walk that does not converge gets no numbers.
extern "C" __global__ void WIDE_TEAM
lanes_conjugate(int walk_count, int size, SPARSE_PARAMETERS(e),
                SPARSE_PARAMETERS(et), int shared, const double* inverse,
                double* variances, double tolerance, int most, int count,
                i64 length, double* scratch, const double* sides,
                double* multipliers) {
    const i64 walk = blockIdx.x;
    double *x = scratch + walk * length, *scales = x + count, *residual = scales + count;
    double *heading = residual + count, *image = heading + count, *forces = image + count;
    double* variance = forces + size;
    FOR_OWNED(j, size) variance[j] = OWN(variances)[j];
    __syncthreads();
    FOR_OWNED(row, count) {
        double diagonal = 0;
        for (i64 entry = e_indptr[row]; entry < e_indptr[row + 1]; ++entry)
            diagonal = fma(e_data[entry] * e_data[entry], variance[e_indices[entry]], diagonal);
        scales[row] = 1 / diagonal;
        residual[row] = OWN(multipliers)[row] - sides[row];
        x[row] = heading[row] = 0;
    }
    double before = 1;
    bool has_converged = false;
    for (int taken = 0; taken <= most; ++taken) {
        __syncthreads();
        double square = 0, curvature = 0;
        FOR_OWNED(row, count) {
            double total = shared ? 0 : residual[row] * scales[row];
            // By columns, which is the same for a symmetric matrix, and lets a warp read in a row.
            for (int k = 0; k < shared; ++k) total = fma(inverse[(i64)k * shared + row], residual[k], total);
            image[row] = total;
            square = fma(total, residual[row], square);
        }
        square = team_sum(square);
        has_converged = square < count * tolerance * tolerance;
        if (has_converged) break;
        FOR_OWNED(row, count) heading[row] = fma(square / before, heading[row], image[row]);
        __syncthreads();
        FOR_OWNED(j, size) forces[j] = lane_times(SPARSE(et), j, heading) * variance[j];
        __syncthreads();
        FOR_OWNED(row, count) {
            image[row] = lane_times(SPARSE(e), row, forces);
            curvature = fma(heading[row], image[row], curvature);
        }
        const double stride = square / team_sum(curvature);
        FOR_OWNED(row, count) {
            x[row] = fma(stride, heading[row], x[row]);
            residual[row] -= stride * image[row];
        }
        before = square;
    }
    FOR_OWNED(row, count) OWN(multipliers)[row] = has_converged ? x[row] : sqrt(-1.0);
}

// One thread for each variable of each walk: the change that puts it on the equalities.
extern "C" __global__ void hold(int walk_count, int size, SPARSE_PARAMETERS(et), double* multipliers,
                                const double* variances, double* proposal) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = entry % walk_count;
    if (entry >= (i64)size * walk_count) return;
    proposal[entry] -= lane_times(SPARSE(et), entry / walk_count, OWN(multipliers)) * variances[entry];
}

// Move the walks whose proposal passes every check. The last solve of a step moves no offsets.
extern "C" __global__ void WIDE_TEAM
settle(u32 key_low, u32 key_high, const u32* walks, i64 step, int reflected,
       int walk_count, int size, const double* limits,
       SPARSE_PARAMETERS(walls), double widest, double least_offset,
       double most_error, PULLS, double* proposal, double* rates,
       double* z, double* offsets) {
    const i64 walk = blockIdx.x;
    const Lane<double> next = OWN(proposal), now = OWN(z), fallen = OWN(rates), old = OWN(offsets);
    const double spread = step_spread({key_low, key_high, walks[walk]}, step, widest), square = spread * spread;
    double energy = 0;  // once it is not finite, it stays so
    FOR_OWNED(j, size) {
        if (!(limits[j] < next[j] && next[j] < limits[size + j])) energy = infinity();
        if (reflected)
            energy = fma((next[j] - now[j]) * square, fma(next[j] + now[j], own_precision[j], -2 * own_pull[j]), energy);
        for (i64 wall = walls_indptr[j]; reflected && wall < walls_indptr[j + 1]; ++wall) {
            const double offset = fallen[wall] = old[wall] - (next[j] - now[j]) * fallen[wall];
            if (!(offset > least_offset)) energy = infinity();
            energy = fma(offset - old[wall], fma(offset + old[wall], weights[wall], -2 * square * powers[wall]), energy);
        }
    }
    energy = team_sum(energy);
    const double allowed = square * 2 * most_error;
    if (!(energy * energy < allowed * allowed)) return;
    FOR_OWNED(j, size) now[j] = next[j];
    FOR_OWNED(wall, reflected * walls_indptr[size]) old[wall] = fallen[wall];
}
