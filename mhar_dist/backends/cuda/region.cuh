// A region as kernels see it. Limits run over the coordinates, then over the matrix's rows.

struct Sparse {
    const double* data;
    const int* indices;
    const i64* indptr;
};

struct Region {
    int size, rows, rank;
    const double *lower, *upper;
    Sparse matrix;  // unused where cuBLAS does the products
    Sparse equalities, equalities_transposed;
    Sparse cholesky, cholesky_transposed;  // with the diagonal blocks inverted
    IF_CURVED(Curves curves;)
};

// Arrays are passed one by one rather than in a struct, so that a launch can be type-checked.
#define SPARSE_PARAMETERS(m) const double *m##_data, const int *m##_indices, const i64 *m##_indptr
#define SPARSE(m) Sparse{m##_data, m##_indices, m##_indptr}
#define REGION_PARAMETERS                                                              \
    int size, int rows, int rank, const double *lower, const double *upper,            \
        SPARSE_PARAMETERS(a), SPARSE_PARAMETERS(e), SPARSE_PARAMETERS(et),             \
        SPARSE_PARAMETERS(l), SPARSE_PARAMETERS(lt) IF_CURVED(, CURVE_PARAMETERS)
#define REGION \
    Region { size, rows, rank, lower, upper, SPARSE(a), SPARSE(e), SPARSE(et), SPARSE(l), SPARSE(lt) IF_CURVED(, CURVES) }

// A launch takes steps `first` to `first + count` of a batch that began at step `start`.
#define BATCH_PARAMETERS \
    u32 key_low, u32 key_high, const u32 *walks, i64 start, i64 first, i64 count, i64 thin, i64 draws

__device__ inline double row_times(Sparse matrix, int row, const double* vector) {
    double total = 0;
    for (i64 entry = matrix.indptr[row]; entry < matrix.indptr[row + 1]; ++entry)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return total;
}

// The share of a row that falls to this thread, when `threads` work on it.
__device__ inline double part_times(Sparse matrix, int row, int threads, const double* vector) {
    double total = 0;
    for (i64 entry = matrix.indptr[row] + threadIdx.x % threads; entry < matrix.indptr[row + 1]; entry += threads)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return total;
}

// The next four need their input complete, and leave their output complete for all threads.

__device__ inline void multiply(Sparse matrix, int rows, const double* vector, double* out) {
    FOR_OWNED(row, rows) out[row] = row_times(matrix, row, vector);
    __syncthreads();
}

// A triangular solve, one row for each thread at a time. Rows of a stage wait only for earlier
// stages, since their own diagonal block is given as its inverse.
__device__ inline void solve_in_stages(Sparse factor, int rank, bool backward, double* x) {
    const int height = blockDim.x, stages = (rank + height - 1) / height;
    for (int stage = 0; stage < stages; ++stage) {
        const int first = (backward ? stages - 1 - stage : stage) * height, row = first + threadIdx.x;
        const i64 from = row < rank ? factor.indptr[row] : 0, to = row < rank ? factor.indptr[row + 1] : 0;
        for (int own = 0; own < 2; ++own) {
            double total = 0;
            for (i64 entry = from; entry < to; ++entry) {
                const int column = factor.indices[entry];
                if ((first <= column && column < first + height) == own) total = fma(factor.data[entry], x[column], total);
            }
            if (own) __syncthreads();  // the stage is read, before it is replaced
            if (row < rank) x[row] = own ? total : x[row] - total;
            __syncthreads();
        }
    }
}

// vector -= E'(LL')^-1 E vector.
__device__ inline void project(const Region& region, double* vector, double* work) {
    if (!region.rank) return;
    const int warps = blockDim.x / WARP;
    const bool few = region.rank < warps;  // then the whole team takes each row, or else a warp
    for (int row = few ? 0 : threadIdx.x / WARP; row < region.rank; row += few ? 1 : warps) {
        const double part = part_times(region.equalities, row, few ? blockDim.x : WARP, vector);
        const double total = few ? team_sum(part) : warp_sum(part);
        if (threadIdx.x % (few ? blockDim.x : WARP) == 0) work[row] = total;
    }
    __syncthreads();
    solve_in_stages(region.cholesky, region.rank, false, work);
    solve_in_stages(region.cholesky_transposed, region.rank, true, work);
    FOR_OWNED(i, region.size) vector[i] -= row_times(region.equalities_transposed, i, work);
    __syncthreads();
}

// Each thread makes two neighbouring normals, so a warp writes one unbroken stretch.
__device__ inline void draw_normals(const Region& region, Stream stream, i64 step, int purpose, double* out) {
    FOR_OWNED(pair, (region.size + 1) / 2) {
        const Words w = philox(stream, step, purpose, pair / 2);
        const u32 radial = pair % 2 ? w.c : w.a, angular = pair % 2 ? w.d : w.b;
        out[2 * pair] = normal(radial, angular, false);
        if (2 * pair + 1 < region.size) out[2 * pair + 1] = normal(radial, angular, true);
    }
    __syncthreads();
}

__device__ inline void draw_direction(const Region& region, Stream stream, i64 step, double* out, double* work) {
    draw_normals(region, stream, step, DIRECTION, out);
    project(region, out, work);
}

struct Chord {
    double back, forth;

    __device__ void narrow(double value, double rate, double lower, double upper) {
        const double pace = 1.0 / rate, below = (lower - value) * pace, above = (upper - value) * pace;
        back = fmax(back, below < above ? below : above);
        forth = fmin(forth, below > above ? below : above);
    }

    // No step if rounding has left no chord.
    __device__ double point(double fraction) const {
        const double length = forth - back;
        return length > 0 && length < infinity() ? fma(fraction, length, back) : 0.0;
    }
};

// Undo drift: put the walks back on the equalities, and unless cuBLAS will, redo their products.
extern "C" __global__ void refresh(REGION_PARAMETERS, int dense, double* points, double* products, double* work) {
    const i64 walk = blockIdx.x;
    project(REGION, points + walk * size, work + walk * rank);
    if (!dense) multiply(SPARSE(a), rows, points + walk * size, products + walk * rows);
}
