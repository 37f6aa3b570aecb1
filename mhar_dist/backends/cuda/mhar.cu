// Matrix Hit-and-Run, one team for each walk.

// Directions do not depend on positions, so those of several steps go to cuBLAS at once.
// Block (step, walk) fills one row of `out`.
extern "C" __global__ void directions(REGION_PARAMETERS, BATCH_PARAMETERS, double* out, double* work) {
    const i64 row = blockIdx.x, walks_in_block = gridDim.x / count;
    const Stream stream = {key_low, key_high, walks[row % walks_in_block]};
    draw_direction(REGION, stream, start + first + row / walks_in_block, out + row * size, work + row * rank);
}

// `count` steps. If `dense`, their directions and products are given; otherwise they are made here.
extern "C" __global__ void hit_and_run(REGION_PARAMETERS, BATCH_PARAMETERS, int dense, int refresh_steps,
                                       const double* given, const double* given_products, double* points,
                                       double* products, double* scratch, int use_shared, double* kept) {
    const Region region = REGION;
    const i64 walk = blockIdx.x;
    const Stream stream = {key_low, key_high, walks[walk]};
    double* y = workspace(scratch, 2 * (size + rows) + rank, use_shared);
    double *values = y + size, *own = values + rows, *work = own + size + rows;
    FOR_OWNED(i, size) y[i] = points[walk * size + i];
    FOR_OWNED(i, rows) values[i] = products[walk * rows + i];

    for (i64 taken = first; taken < first + count; ++taken) {
        const double *direction = own, *rates = own + size;
        if (dense) {
            const i64 row = (taken - first) * gridDim.x + walk;
            direction = given + row * size;
            rates = given_products + row * rows;
        } else {
            __syncthreads();  // the last move is done with the old direction
            if (taken % refresh_steps == 0) {
                project(region, y, work);
                multiply(region.matrix, rows, y, values);
            }
            draw_direction(region, stream, start + taken, own, work);
            if (rows) multiply(region.matrix, rows, own, own + size);
        }
        Chord chord = {-infinity(), infinity()};
        FOR_OWNED(i, size) chord.narrow(y[i], direction[i], lower[i], upper[i]);
        FOR_OWNED(i, rows) chord.narrow(values[i], rates[i], lower[size + i], upper[size + i]);
        chord = {-team_min(-chord.back), team_min(chord.forth)};
#if CURVED
        const Chord flat = chord;
        const auto line = [&](int i) {
            const int row = region.curves.rows[i] - size;
            return Term{values[row], rates[row]};
        };
        region.curves.for_each([&](int curve, int threads) {
            Chord own = flat;
            cut_chord(region.curves, curve, threads, line, {}, own.back, own.forth);
            chord = {fmax(chord.back, own.back), fmin(chord.forth, own.forth)};
        });
        chord = {-team_min(-chord.back), team_min(chord.forth)};
#endif
        const double distance = chord.point(uniform(stream, start + taken));
        FOR_OWNED(i, size) y[i] = fma(distance, direction[i], y[i]);
        FOR_OWNED(i, rows) values[i] = fma(distance, rates[i], values[i]);
        if ((taken + 1) % thin == 0) FOR_OWNED(i, size) kept[(walk * draws + taken / thin) * size + i] = y[i];
    }
    FOR_OWNED(i, size) points[walk * size + i] = y[i];
    FOR_OWNED(i, rows) products[walk * rows + i] = values[i];
}
