// Arrays shaped (entry, walk), on which all walks of a block work at once. lanes.py launches these.

// One walk's entries. Neighbouring threads take neighbouring walks, and so read in one stretch.
template <class T>
struct Lane {
    T* first;
    i64 stride;
    __device__ T& operator[](i64 entry) const { return first[entry * stride]; }
};

template <class T>
__device__ inline Lane<T> lane(T* array, i64 walk, i64 walk_count) {
    return {array + walk, walk_count};
}
#define OWN(array) lane(array, walk, walk_count)

// A long row would keep one thread busy while the rest wait. So it is empty here, and the `pieces`
// of its product, which `spans` lists, were made beforehand.
struct CutMatrix {
    Sparse rows;
    const i64* spans;  // null if no row is long
    const double* pieces;

    __device__ double times(i64 row, const double* source, i64 walk, i64 walk_count) const {
        double total = 0;
        for (i64 entry = rows.indptr[row]; entry < rows.indptr[row + 1]; ++entry)
            total = fma(rows.data[entry], OWN(source)[rows.indices[entry]], total);
        if (spans)
            for (i64 piece = spans[row]; piece < spans[row + 1]; ++piece) total += OWN(pieces)[piece];
        return total;
    }
};

#define CUT_PARAMETERS(m) SPARSE_PARAMETERS(m), int m##_is_cut, const i64 *m##_spans, const double *m##_pieces
#define CUT(m) CutMatrix{SPARSE(m), m##_is_cut ? m##_spans : nullptr, m##_pieces}

// One thread for each entry of the product. With a `length`, the target is shaped (walk, length).
extern "C" __global__ void lanes_multiply(int walk_count, i64 rows, CUT_PARAMETERS(m), const double* source,
                                          i64 length, double* target) {
    const i64 entry = (i64)blockIdx.x * blockDim.x + threadIdx.x, walk = entry % walk_count, row = entry / walk_count;
    if (row < rows) target[length ? walk * length + row : entry] = CUT(m).times(row, source, walk, walk_count);
}

// For sums over a walk's entries, a thread block takes one part of the rows of TILE walks. It
// leaves its sums in an array shaped (part, walk), and each block of the next launch adds those up.
#define TILE 8
#define MOST_TILE_WARPS 8

struct Tile {
    int walk_count, walk, part, first, stride;

    __device__ Tile(int walks) : walk_count(walks) {
        const int tiles = (walks + TILE - 1) / TILE, height = blockDim.x / TILE;
        walk = blockIdx.x % tiles * TILE + threadIdx.x % TILE;
        part = blockIdx.x / tiles;
        first = part * height + threadIdx.x / TILE;
        stride = gridDim.x / tiles * height;
    }

    __device__ bool has_walk() const { return walk < walk_count; }
    __device__ bool leads() const { return has_walk() && first == 0; }

    __device__ double sum(double value) const {
        __shared__ double of_warps[MOST_TILE_WARPS * TILE];
        for (int gap = TILE; gap < WARP; gap *= 2) value += __shfl_xor_sync(ALL_LANES, value, gap);
        if (threadIdx.x % WARP < TILE) of_warps[threadIdx.x / WARP * TILE + threadIdx.x % TILE] = value;
        __syncthreads();
        double total = 0;
        for (int warp = 0; warp < blockDim.x / WARP; ++warp) total += of_warps[warp * TILE + threadIdx.x % TILE];
        __syncthreads();
        return total;
    }

    __device__ void leave(double value, double* sums, bool is_wanted = true) const {
        value = sum(value);
        if (is_wanted && has_walk() && threadIdx.x < TILE) OWN(sums)[part] = value;
    }

    __device__ double total(const double* sums, int parts) const {
        double value = 0;
        for (int k = threadIdx.x / TILE; has_walk() && k < parts; k += blockDim.x / TILE) value += OWN(sums)[k];
        return sum(value);
    }
};

#define FOR_TILE(i, count) for (i64 i = tile.first; tile.has_walk() && i < (count); i += tile.stride)
