// Positions to checked draws and their sums. The first four kernels give each point a team.

extern "C" __global__ void multiply_points(int rows, int columns, SPARSE_PARAMETERS(a), const double* points,
                                           double* out) {
    const i64 point = blockIdx.x;
    multiply(SPARSE(a), rows, points + point * columns, out + point * rows);
}

// Adds the origin, and clips rounding errors to the bounds. A larger miss, or NaN, is a doubt.
extern "C" __global__ void bound_points(int n, double tolerance, const double* origin, const double* lower,
                                        const double* upper, double* points, int* doubts) {
    double* x = points + (i64)blockIdx.x * n;
    FOR_OWNED(j, n) {
        const double value = x[j] + origin[j], clipped = fmin(fmax(value, lower[j]), upper[j]);
        const bool near = fabs(value - clipped) <= tolerance * (fabs(clipped) + fabs(origin[j]));
        x[j] = near ? clipped : value;
        if (!near) doubts[blockIdx.x] = 1;
    }
}

// The rule of geometry/prepared/feasibility.py. A row's terms are added up only where they matter.
extern "C" __global__ void check_points(int n, int rows, int inequalities, double tolerance, SPARSE_PARAMETERS(a),
                                        const double* sides, const double* points, const double* products,
                                        int* doubts) {
    const double* x = points + (i64)blockIdx.x * n;
    FOR_OWNED(row, rows) {
        const double excess = products[(i64)blockIdx.x * rows + row] - sides[row];
        const double over = row < inequalities ? excess : fabs(excess);
        double terms = fabs(sides[row]);
        if (over <= tolerance * terms) continue;
        for (i64 entry = a_indptr[row]; entry < a_indptr[row + 1]; ++entry)
            terms += fabs(a_data[entry] * x[a_indices[entry]]);
        if (!(over <= tolerance * terms)) doubts[blockIdx.x] = 1;
    }
}

// Each point's gauge, and with 3 `numbers` a and b of Density.along_rays. `reaches` are 1 over the limits.
extern "C" __global__ void measure_rays(int size, int rows, int factors, int numbers, const double* reaches,
                                        const double* slope, const double* points, const double* products,
                                        const double* values, double* rays) {
    const i64 point = blockIdx.x;
    double gauge = 0, a = 0, b = 0;
    FOR_OWNED(i, size + rows) {
        const double value = i < size ? points[point * size + i] : products[point * rows + i - size];
        gauge = fmax(gauge, fmax(value * reaches[i], value * reaches[size + rows + i]));
        if (i < size) a = fma(value, slope[i], a);
    }
    FOR_OWNED(i, factors) b = fma(values[point * factors + i], values[point * factors + i], b);
    gauge = -team_min(-gauge);
    if (threadIdx.x == 0) rays[numbers * point] = gauge;
    if (numbers == 1) return;
    a = team_sum(a);
    b = team_sum(b);
    if (threadIdx.x) return;
    rays[3 * point + 1] = a;
    rays[3 * point + 2] = b;
}

// One thread for each walk and variable. backends/recorder.py defines the sums and the ramps.
extern "C" __global__ void add_scores(i64 walks, int draws, int n, int gaps, const int* halves, const double* ramps,
                                      const double* points, float* sums) {
    const i64 place = (i64)blockIdx.x * blockDim.x + threadIdx.x, stride = walks * n, j = place % n;
    if (place >= stride) return;
    float* own = sums + place;
    for (int draw = 0; draw < draws; ++draw) {
        if (halves[draw] < 0) continue;
        const double value = points[(place / n * draws + draw) * n + j];
        double score = -gaps / 2.0;
        for (i64 gap = 0; gap < gaps; ++gap)
            score += fmin(fmax((value - ramps[gap * n + j]) * ramps[(gaps + gap) * n + j], 0.0), 1.0);
        const float z = score;
        own[halves[draw] * stride] += z;
        own[(2 + halves[draw]) * stride] += fabsf(z);
        own[4 * stride] += z * z;
        own[5 * stride] += z * own[6 * stride];
        own[6 * stride] = z;
    }
}

// One thread for each walk and variable adds a batch to the moments of steps/moments.py. What is
// summed over all walks is left in `parts`, shaped (walk, 2, n).
extern "C" __global__ void add_moments(i64 walks, int draws, int n, i64 first, const double* origin,
                                       const double* points, const double* old, double* moments, double* parts) {
    const i64 place = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = place / n, j = place % n;
    if (walk >= walks) return;
    double total = old[place], trend = old[walks * n + place], squares = 0, jumps = 0, latest = old[2 * walks * n + place];
    for (int draw = 0; draw < draws; ++draw) {
        const double d = points[(walk * draws + draw) * n + j] - origin[j];
        total += d;
        trend = fma((double)(first + draw), d, trend);
        squares = fma(d, d, squares);
        if (first + draw) jumps = fma(d - latest, d - latest, jumps);
        latest = d;
    }
    moments[place] = total;
    moments[walks * n + place] = trend;
    moments[2 * walks * n + place] = latest;
    parts[2 * walk * n + j] = squares;
    parts[(2 * walk + 1) * n + j] = jumps;
}

// The column sums of (rows, columns) parts, added to what was there before.
extern "C" __global__ void add_columns(int rows, int columns, const double* parts, const double* old, double* sums) {
    const Tile tile(columns);
    const double total = tile.total(parts, rows);
    if (tile.leads()) sums[tile.walk] = old[tile.walk] + total;
}
