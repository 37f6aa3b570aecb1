// The coordinate walk, one thread for each walk. All walks follow the same move at once, so with
// `state` as (row, walk) and `kept` as (draw, coordinate, walk) a warp reads one unbroken stretch.

extern "C" __global__ void scan(BATCH_PARAMETERS, int walk_count, int size, const double* lower,
                                const double* upper, int move_count, SPARSE_PARAMETERS(moves),
                                double variance, double* state, double* kept) {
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
            const double height = squared_radius(philox(stream, step, DISTANCE, 0).c);
            const double reach = sqrt(fma(slope, slope, height * (square * variance)));
            chord = {-(slope + reach) / square, (reach - slope) / square};
        }
        for (i64 entry = from; entry < to; ++entry) {
            const int row = moves_indices[entry];
            chord.narrow(values[row * stride], moves_data[entry], lower[row], upper[row]);
        }
        const double distance = chord.point(uniform(stream, step));
        for (i64 entry = from; entry < to; ++entry) {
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
