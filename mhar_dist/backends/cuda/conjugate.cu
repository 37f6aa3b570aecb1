// Conjugate gradients on E D E', for all walks at once. In Craig's form they keep no multipliers,
// but move the proposal itself along D E' times the heading. A walk that has converged stands still.

// With `is_first` the source is the proposal, and else the heading. `images` are the residuals over
// the `diagonals`, unless all walks share a preconditioner.
extern "C" __global__ void update_residuals(int walk_count, int count, CUT_PARAMETERS(e), const double* source,
                                            int is_first, int is_shared, const double* sides, double enough,
                                            int parts, const double* curvatures, const double* latest,
                                            const double* diagonals, double* residuals, double* images,
                                            double* squares, double* strides, double* before) {
    const Tile tile(walk_count);
    const i64 walk = tile.walk;
    const double curvature = is_first ? 1 : tile.total(curvatures, parts);
    const double last = is_first || !tile.has_walk() ? enough : latest[walk];
    const bool goes_on = last >= enough;
    const double stride = goes_on && !is_first ? last / curvature : 0;
    double square = 0;
    FOR_TILE(row, count * goes_on) {
        const double product = CUT(e).times(row, source, walk, walk_count);
        const double residual = is_first ? product - sides[row] : OWN(residuals)[row] - stride * product;
        OWN(residuals)[row] = residual;
        if (!is_shared) square = fma(OWN(images)[row] = residual / OWN(diagonals)[row], residual, square);
    }
    if (!is_shared) tile.leave(square, squares, goes_on);
    if (tile.leads()) strides[walk] = stride, before[walk] = last;
}

extern "C" __global__ void square_residuals(int walk_count, int count, const double* residuals, const double* images,
                                            double* squares) {
    const Tile tile(walk_count);
    const i64 walk = tile.walk;
    double square = 0;
    FOR_TILE(row, count) square = fma(OWN(images)[row], OWN(residuals)[row], square);
    tile.leave(square, squares);
}

// Take the last stride, and turn the heading. A walk that fails to converge gets no numbers.
extern "C" __global__ void turn_headings(int walk_count, int size, CUT_PARAMETERS(et), const double* images,
                                         int is_first, int is_last, double enough, int parts,
                                         const double* squares, const double* strides, const double* before,
                                         const double* variances, double* headings, double* proposal,
                                         double* curvatures, double* latest) {
    const Tile tile(walk_count);
    const i64 walk = tile.walk;
    const double square = tile.total(squares, parts), stride = tile.has_walk() ? strides[walk] : 0;
    const bool is_done = square < enough, has_failed = !is_done && (is_last || !(square < infinity()));
    const double turn = tile.has_walk() ? square / before[walk] : 0;
    double curvature = 0;
    FOR_TILE(j, size * (!is_done || stride != 0)) {
        const double old = is_first ? 0 : OWN(headings)[j];
        OWN(proposal)[j] = has_failed ? sqrt(-1.0) : fma(-stride, old, OWN(proposal)[j]);
        if (is_done) continue;
        const double variance = OWN(variances)[j], pull = CUT(et).times(j, images, walk, walk_count);
        const double heading = OWN(headings)[j] = is_first ? pull * variance : fma(turn, old, pull * variance);
        if (heading != 0) curvature = fma(heading, heading / variance, curvature);
    }
    tile.leave(curvature, curvatures);
    if (tile.leads()) latest[walk] = has_failed ? 0 : square;
}
