// Half the weighted sum of squares of `lift @ y`, with a team for each point y.

extern "C" __global__ void measure_energies(int rows, int size, SPARSE_PARAMETERS(lift), const double* weights,
                                            const double* points, double* energies) {
    const double* y = points + (i64)blockIdx.x * size;
    double total = 0;
    FOR_OWNED(row, rows) {
        const double value = row_times(SPARSE(lift), row, y);
        total = fma(weights[row] * value, value, total);
    }
    total = team_sum(total);
    if (threadIdx.x == 0) energies[blockIdx.x] = total / 2;
}
