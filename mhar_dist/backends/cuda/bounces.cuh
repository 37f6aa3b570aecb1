// One walk's path between walls. `real` is float or double; backends/contract.py defines a flight.

template <typename real>
struct Walls {
    int count, cap;
    const int* places;  // each wall's index among the coordinates and then the rows
    const real *lower, *upper, *gram;  // no gram: a wall's row of it is worked out when hit
    const real* mirrors;
    const double *mean, *mean_values;
    const double* forces;  // null for a round Gaussian or the uniform law
    int* hits;             // this walk's bounces off each, or null
};

// A vector over the coordinates and the rows. It is kept as two arrays, which cuBLAS needs.
struct Pair {
    double *head, *tail;
    int size;

    __device__ double& operator[](int place) const { return place < size ? head[place] : tail[place - size]; }
};

// y' = c y + k w and w' = c w - p k y, after this much progress u = tan(t sqrt(p) / 2) / sqrt(p).
template <typename real>
struct Turn {
    real c, k;

    __device__ Turn(real p, real u) : c((1 - p * u * u) / (1 + p * u * u)), k(2 * u / (1 + p * u * u)) {}
    // A force f adds this times f to y, and k f to w.
    __device__ real fall() const { return k * k / (1 + c); }
};

// To an upper limit. Of the two forms of the root, each is used where it does not cancel.
template <typename real>
__device__ inline real progress_to(real limit, real y, real w, real force, real p) {
    const real gap = limit > y ? limit - y : (real)0;
    if (p == 0 && force == 0) return w > 0 ? gap / (2 * w) : (real)infinity();
    const real pull = 2 * force - p * (limit + y), root = sqrt(fma(w, w, gap * pull));  // NaN if the arc falls short
    return w > 0 ? gap / (w + root) : pull > 0 ? (root - w) / pull : (real)infinity();
}

// The Gram matrix's row for a wall, from the constraints themselves.
__device__ inline void work_out_image(const Region& region, int place, Pair image, double* work) {
    FOR_OWNED(i, region.size) image.head[i] = i == place;
    __syncthreads();
    if (place >= region.size) {
        const Sparse A = region.matrix;
        const i64 from = A.indptr[place - region.size], to = A.indptr[place - region.size + 1];
        FOR_OWNED(i, to - from) image.head[A.indices[from + i]] = A.data[from + i];
    }
    __syncthreads();
    project(region, image.head, work);
    multiply(region.matrix, region.rows, image.head, image.tail);
}

// Follows the walk for `left` progress, and leaves each kick's lasting effect in `impulse`.
// False if it needed too many bounces. A bounce is worked out in `real` throughout, since most GPUs
// are slow in float64; an error in `left` misplaces the walls no more than those in their values.
template <typename real>
__device__ inline bool bounce(const Region& region, const Walls<real>& walls, Pair state, Pair velocity,
                              Pair force, Pair impulse, Pair image, real* track, double* work, real p,
                              real left) {
    real *values = track, *rates = track + walls.count, *pushes = rates + walls.count;
    FOR_OWNED(i, region.size + region.rows) impulse[i] = 0;
    FOR_OWNED(i, walls.count) {
        values[i] = state[walls.places[i]] - walls.mean_values[i];
        rates[i] = velocity[walls.places[i]];
        if (walls.forces) pushes[i] = force[walls.places[i]];
    }
    Turn<real> turn(p, 0);
    real kick = 0;
    for (int bounces = 0, wall = -1; bounces <= walls.cap; ++bounces) {
        const real c = turn.c, k = turn.k, bend = -p * turn.k, fall = turn.fall();
        Ranked<real> nearest = {(real)infinity(), 0};
        FOR_OWNED(i, walls.count) {
            real along = 0;
            if (wall >= 0) along = walls.gram ? walls.gram[(i64)wall * walls.count + i] : (real)image[walls.places[i]];
            const real f = walls.forces ? pushes[i] : (real)0;
            const real y = fma(fall, f, fma(k, rates[i], c * values[i]));
            const real w = fma(k, f, fma(-kick, along, fma(bend, values[i], c * rates[i])));
            values[i] = y;
            rates[i] = w;
            nearest = lesser(nearest, Ranked<real>{progress_to<real>(walls.upper[i], y, w, f, p), i});
            nearest = lesser(nearest, Ranked<real>{progress_to<real>(-walls.lower[i], -y, -w, -f, p), i});
        }
        nearest = team_least(nearest);
        if (nearest.value >= left) return true;
        wall = nearest.index;
        turn = Turn<real>(p, nearest.value);
        left = (left - nearest.value) / (1 + p * left * nearest.value);
        const real push = (walls.forces ? pushes[wall] : 0) - p * values[wall];
        kick = walls.mirrors[wall] * (turn.c * rates[wall] + turn.k * push);
        if (threadIdx.x == 0) impulse[walls.places[wall]] += kick * Turn<real>(p, left).k;
        if (threadIdx.x == 0 && walls.hits) ++walls.hits[wall];
        __syncthreads();  // the wall's rate is read, before its owner changes it
        if (!walls.gram) work_out_image(region, walls.places[wall], image, work);
    }
    return false;
}

// Row `first + blockIdx.x` of the Gram matrix, from that wall's projected normal and its products.
#define DEFINE_FILL_GRAM(real)                                                                          \
    extern "C" __global__ void fill_gram_##real(int size, int rows, int first, int count, const int* places, \
                                                double* normals, double* products, real* gram) {        \
        const i64 row = blockIdx.x;                                                                     \
        const Pair image = {normals + row * size, products + row * rows, size};                         \
        FOR_OWNED(i, count) gram[(first + row) * count + i] = image[places[i]];                         \
    }

DEFINE_FILL_GRAM(float)
DEFINE_FILL_GRAM(double)
