// The coordinate walk. `scan` suits many walks in a small body, and `sweep` few in a large one.

// Where precision |y|^2 rises by less than the slice allows, given the move's square and slope.
__device__ inline Chord slice(Stream stream, i64 step, double variance, double square, double slope) {
    const double height = squared_radius(philox(stream, step, DISTANCE, 0).c);
    const double reach = sqrt(fma(slope, slope, height * (square * variance)));
    return {-(slope + reach) / square, (reach - slope) / square};
}

__device__ inline double step_on(Chord chord, double fraction, int leaps) {
    const double length = chord.forth - chord.back, ahead = (fraction - 0.25) * length;
    if (!leaps || !(length > 0 && length < infinity())) return chord.point(fraction);
    return fraction < 0.5 ? chord.back + chord.forth : ahead > chord.forth ? ahead - length : ahead;
}

#if CURVED
// The rows from `first_term` are left to `move_terms`. `sums` is (place, walk).
#define MOVE_PARAMETERS , TOUCH_PARAMETERS(t), int first_term, double* sums
struct Terms {
    Touches touches;
    int first, move;
    Sums sums;

    template <typename Values>
    __device__ double take(Values values, Chord chord, double fraction) const {
        const auto distance_in = [=](double back, double forth) { return Chord{back, forth}.point(fraction); };
        return move_terms(touches, move, values, sums, chord.back, chord.forth, distance_in);
    }
};
#else
#define MOVE_PARAMETERS
#endif

// One thread for each walk. All walks follow the same move at once, so with `state` as (row, walk)
// and `kept` as (draw, coordinate, walk) a warp reads one unbroken stretch.
extern "C" __global__ void scan(BATCH_PARAMETERS, int walk_count, int size, const double* lower,
                                const double* upper, int move_count, SPARSE_PARAMETERS(moves),
                                double variance, int leaps, double* state, double* kept MOVE_PARAMETERS) {
    const i64 walk = (i64)blockIdx.x * blockDim.x + threadIdx.x, stride = walk_count;
    if (walk >= walk_count) return;
    const Stream stream = {key_low, key_high, walks[walk]};
    double* values = state + walk;
    int move = (start + first) % move_count;
    i64 draw = first / thin, until_kept = thin - first % thin;
    for (i64 step = start + first; step < start + first + count; ++step) {
        const i64 from = moves_indptr[move], to = moves_indptr[move + 1];
        Chord chord = {-infinity(), infinity()};
        if (variance > 0) {
            double square = 0, slope = 0;
            for (i64 entry = from; entry < to && moves_indices[entry] < size; ++entry) {
                square += moves_data[entry] * moves_data[entry];
                slope = fma(values[moves_indices[entry] * stride], moves_data[entry], slope);
            }
            chord = slice(stream, step, variance, square, slope);
        }
        for (i64 entry = from; entry < to; ++entry) {
            const int row = moves_indices[entry];
            chord.narrow(values[row * stride], moves_data[entry], lower[row], upper[row]);
        }
#if CURVED
        const Terms terms = {TOUCHES(t), first_term, move, {sums + walk, stride}};
        const double distance = terms.take(Sums{values, stride}, chord, uniform(stream, step));
#else
        const double distance = step_on(chord, uniform(stream, step), leaps);
#endif
        for (i64 entry = from; entry < to IF_CURVED(&& moves_indices[entry] < first_term); ++entry) {
            double& value = values[moves_indices[entry] * stride];
            value = fma(distance, moves_data[entry], value);
        }
        move = move + 1 < move_count ? move + 1 : 0;
        if (--until_kept == 0) {
            for (int i = 0; i < size; ++i) kept[(draw * size + i) * stride + walk] = values[i * stride];
            ++draw;
            until_kept = thin;
        }
    }
}

// One step along the entries from `from` to `to`. Threads with no move to make have none.
__device__ inline void take_move(const Region& region, Sparse moves, i64 from, i64 to, int threads, Pair values,
                                 Stream stream, i64 step, double variance, int leaps IF_CURVED(, Terms terms)) {
    IF_CURVED(const bool leads = from < to && threadIdx.x % threads == 0;)
    Chord chord = {-infinity(), infinity()};
    double square = 0, slope = 0;
    from += threadIdx.x % threads;
    for (i64 entry = from; entry < to IF_CURVED(&& moves.indices[entry] < terms.first); entry += threads) {
        const int row = moves.indices[entry];
        const double value = values[row], rate = moves.data[entry];
        chord.narrow(value, rate, region.lower[row], region.upper[row]);
        if (row < region.size) square = fma(rate, rate, square), slope = fma(value, rate, slope);
    }
    chord = {-shared_min(-chord.back, threads), shared_min(chord.forth, threads)};
    if (variance > 0) {
        square = shared_sum(square, threads);
        const Chord cut = slice(stream, step, variance, square, shared_sum(slope, threads));
        chord = {fmax(chord.back, cut.back), fmin(chord.forth, cut.forth)};
    }
#if CURVED
    const double distance = shared_sum(leads ? terms.take(values, chord, uniform(stream, step)) : 0, threads);
#else
    const double distance = step_on(chord, uniform(stream, step), leaps);
#endif
    for (i64 entry = from; entry < to IF_CURVED(&& moves.indices[entry] < terms.first); entry += threads)
        values[moves.indices[entry]] = fma(distance, moves.data[entry], values[moves.indices[entry]]);
}

// A team for each walk. `ordered` lists the moves level by level, from `levels`, and ascending within
// each. Those of a level touch different rows, so taking them at once is taking them in turn.
extern "C" __global__ void WIDE_TEAM sweep(REGION_PARAMETERS, BATCH_PARAMETERS, int move_count,
                                           SPARSE_PARAMETERS(moves), int depth, const int* levels,
                                           const int* ordered, const int* sharing, double variance, int leaps,
                                           double* points, double* products, double* kept MOVE_PARAMETERS) {
    const i64 walk = blockIdx.x;
    const Stream stream = {key_low, key_high, walks[walk]};
    const Pair values = {points + walk * size, products + walk * rows, size};
    for (i64 taken = first; taken < first + count;) {
        // The moves from `low` to `high` reach the end of the sweep, of the draw or of the launch.
        const int low = (start + taken) % move_count;
        const i64 to_draw = thin - taken % thin, to_end = first + count - taken;
        const i64 room = to_draw < to_end ? to_draw : to_end;
        const int high = room < move_count - low ? low + room : move_count;
        for (int level = 0; level < depth; ++level) {
            const int begin = levels[level], end = levels[level + 1], threads = sharing[level];
            if (ordered[begin] >= high || ordered[end - 1] < low) continue;
            for (int turn = begin; turn < end; turn += blockDim.x / threads) {
                const int place = turn + threadIdx.x / threads, move = ordered[place < end ? place : begin];
                const bool is_due = place < end && low <= move && move < high;
                const i64 from = moves_indptr[move], to = is_due ? moves_indptr[move + 1] : from;
                take_move(REGION, SPARSE(moves), from, to, threads, values, stream, start + taken + move - low, variance,
                          leaps IF_CURVED(, Terms{TOUCHES(t), first_term, move, {sums + walk, gridDim.x}}));
            }
            __syncthreads();
        }
        taken += high - low;
        if (taken % thin) continue;
        FOR_OWNED(i, size) kept[(walk * draws + taken / thin - 1) * size + i] = values.head[i];
        __syncthreads();
    }
}
