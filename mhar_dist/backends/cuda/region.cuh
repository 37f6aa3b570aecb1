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
    Sparse equalities, equalities_transposed, cholesky, cholesky_transposed;
};

// Arrays are passed one by one rather than in a struct, so that a launch can be type-checked.
#define SPARSE_PARAMETERS(m) const double *m##_data, const int *m##_indices, const i64 *m##_indptr
#define SPARSE(m) Sparse{m##_data, m##_indices, m##_indptr}
#define REGION_PARAMETERS                                                              \
    int size, int rows, int rank, const double *lower, const double *upper,            \
        SPARSE_PARAMETERS(a), SPARSE_PARAMETERS(e), SPARSE_PARAMETERS(et),             \
        SPARSE_PARAMETERS(l), SPARSE_PARAMETERS(lt)
#define REGION \
    Region { size, rows, rank, lower, upper, SPARSE(a), SPARSE(e), SPARSE(et), SPARSE(l), SPARSE(lt) }

// A launch takes steps `first` to `first + count` of a leg that began at step `start`.
#define LEG_PARAMETERS \
    u32 key_low, u32 key_high, const u32 *walks, i64 start, i64 first, i64 count, i64 thin, i64 draws

__device__ inline double row_times(Sparse matrix, int row, const double* vector) {
    double total = 0;
    for (i64 entry = matrix.indptr[row]; entry < matrix.indptr[row + 1]; ++entry)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return total;
}

__device__ inline double warp_times(Sparse matrix, i64 from, i64 to, const double* vector) {
    double total = 0;
    for (i64 entry = from + threadIdx.x % WARP; entry < to; entry += WARP)
        total = fma(matrix.data[entry], vector[matrix.indices[entry]], total);
    return warp_sum(total);
}

// The next three need their input complete, and leave their output complete for all threads.

__device__ inline void multiply(Sparse matrix, int rows, const double* vector, double* out) {
    FOR_OWNED(row, rows) out[row] = row_times(matrix, row, vector);
    __syncthreads();
}

// vector -= E'(LL')^-1 E vector. The triangular solves are sequential, so one warp does them.
__device__ inline void project(const Region& region, double* vector, double* work) {
    if (!region.rank) return;
    const Sparse E = region.equalities, L = region.cholesky, U = region.cholesky_transposed;
    const bool leader = threadIdx.x % WARP == 0;
    for (int row = threadIdx.x / WARP; row < region.rank; row += blockDim.x / WARP) {
        const double total = warp_times(E, E.indptr[row], E.indptr[row + 1], vector);
        if (leader) work[row] = total;
    }
    __syncthreads();
    if (threadIdx.x < WARP) {
        for (int row = 0; row < region.rank; ++row) {
            const i64 diagonal = L.indptr[row + 1] - 1;
            const double known = warp_times(L, L.indptr[row], diagonal, work);
            if (leader) work[row] = (work[row] - known) / L.data[diagonal];
            __syncwarp();
        }
        for (int row = region.rank - 1; row >= 0; --row) {
            const i64 diagonal = U.indptr[row];
            const double known = warp_times(U, diagonal + 1, U.indptr[row + 1], work);
            if (leader) work[row] = (work[row] - known) / U.data[diagonal];
            __syncwarp();
        }
    }
    __syncthreads();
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
