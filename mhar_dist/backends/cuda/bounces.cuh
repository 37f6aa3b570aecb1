// One walk's path between walls. `real` is float or double; backends/contract.py defines a flight.

constexpr double ARRIVED = 1e-8;
constexpr int MOST_SAFE_STEPS = 200;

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

#if CURVED
// A walk's terms on an arc, as contract.py's Table has them. They are the walls from `first`.
struct Arc {
    const Curves& curves;
    const double *values, *rates, *pushes, *means;
    double p;

    struct Powers {
        double a, b, c;  // a lacks the term's offset
    };

    __device__ Powers at(Turn<double> turn, int i) const {
        const double force = pushes ? pushes[i] : 0;
        const double y = turn.c * values[i] + turn.k * rates[i] + turn.fall() * force;
        const double rate = turn.c * rates[i] + turn.k * (force - p * values[i]);
        return {y + means[i], 2 * rate, 2 * force + p * (curves.offsets[i] + means[i] - y)};
    }

    __device__ double bend(int curve, int threads, Turn<double> turn, double end) const {
        double total = 0;
        for (int part = curves.pieces[curve]; part < curves.pieces[curve + 1]; ++part) {
            const int kind = curves.kinds[part];
            double own = 0, with_a = 0, with_b = 0;
            FOR_SHARED(i, curves, part, threads) {
                const Powers term = at(turn, i);
                own += kind >= SQUARES ? term.c * term.c : fmax(term.c, leak_of(kind) * term.c);
                with_a += (term.a + curves.offsets[i]) * term.c, with_b += term.b * term.c;
            }
            own = shared_sum(own, threads);
            if (kind == SQUARES) {
                with_a = shared_sum(with_a, threads), with_b = shared_sum(with_b, threads);
                own = 2 * with_a + end * (2 * fmax(with_b, 0.0) + end * own);
            }
            total += kind == NORM ? sqrt(own) : own;
        }
        return fmax(total, 0.0);
    }

    // The first curve that is met before `end`, or else -1.
    __device__ Ranked<double> next_curve(double end) const {
        Ranked<double> nearest = {end, -1};
        curves.for_each([&](int curve, int threads) {
            double progress = 0;
            for (int steps = 0; steps < MOST_SAFE_STEPS; ++steps) {
                const Turn<double> turn(p, progress);
                const auto line = [&](int i) {
                    const Powers term = at(turn, i);
                    return Term{term.a, term.b};
                };
                const double left = (end - progress) / (1 + p * end * progress);
                const double own = p || pushes ? bend(curve, threads, turn, left) : 0;
                const double step = exit_along(curves, curve, threads, line, {}, own, left);
                progress = step >= left ? end : (progress + step) / (1 - p * progress * step);
                if (progress >= end || step <= ARRIVED * progress) break;
            }
            nearest = lesser(nearest, Ranked<double>{progress, curve});
        });
        return team_least(nearest);
    }

    // Fills the curve's part of `slopes`, and gives its rate.
    __device__ double find_slopes(int curve, Turn<double> turn, double* slopes) const {
        double rate = 0;
        for (int part = curves.pieces[curve]; part < curves.pieces[curve + 1]; ++part) {
            const int kind = curves.kinds[part];
            const double squares = kind == NORM ? part_sum(curves, part, blockDim.x, [&](int i) { return at(turn, i).a; }) : 0;
            FOR_SHARED(i, curves, part, blockDim.x) {
                const Powers term = at(turn, i);
                const double value = term.a + curves.offsets[i];
                slopes[i] = kind < SQUARES ? (value > 0 ? 1 : leak_of(kind)) : squares > 0 ? value / sqrt(squares) : 2 * value;
                rate += slopes[i] * term.b / 2;
            }
        }
        return team_sum(rate);
    }
};

// The walls' products with the projected normal of the terms from `from` to `to`, by their places.
__device__ inline void curve_image(const Region& region, const Walls<double>& walls, Sparse transposed, int first,
                                   int from, int to, const double* slopes, Pair image, double* work) {
    if (walls.gram) {
        FOR_OWNED(i, walls.count) {
            double total = 0;
            for (int term = from; term < to; ++term)
                total = fma(slopes[term], walls.gram[(i64)(first + term) * walls.count + i], total);
            image[walls.places[i]] = total;
        }
        __syncthreads();
        return;
    }
    FOR_OWNED(row, region.rows) {
        const int term = region.size + row - walls.places[first];
        image.tail[row] = from <= term && term < to ? slopes[term] : 0;
    }
    __syncthreads();
    multiply(transposed, region.size, image.tail, image.head);
    project(region, image.head, work);
    multiply(region.matrix, region.rows, image.head, image.tail);
}
#endif

// Follows the walk for `left` progress, and leaves each kick's lasting effect in `impulse`.
// False if it needed too many bounces. A bounce is worked out in `real` throughout, since most GPUs
// are slow in float64; an error in `left` misplaces the walls no more than those in their values.
template <typename real>
__device__ inline bool bounce(const Region& region, const Walls<real>& walls, Pair state, Pair velocity,
                              Pair force, Pair impulse, Pair image, real* track, double* work, real p,
                              real left IF_CURVED(, Sparse transposed)) {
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
            if (wall >= 0) along = walls.gram IF_CURVED(&& wall < walls.count) ? walls.gram[(i64)wall * walls.count + i] : (real)image[walls.places[i]];
            const real f = walls.forces ? pushes[i] : (real)0;
            const real y = fma(fall, f, fma(k, rates[i], c * values[i]));
            const real w = fma(k, f, fma(-kick, along, fma(bend, values[i], c * rates[i])));
            values[i] = y;
            rates[i] = w;
            nearest = lesser(nearest, Ranked<real>{progress_to<real>(walls.upper[i], y, w, f, p), i});
            nearest = lesser(nearest, Ranked<real>{progress_to<real>(-walls.lower[i], -y, -w, -f, p), i});
        }
        nearest = team_least(nearest);
#if CURVED
        const Curves& curves = region.curves;
        const int first = walls.count - curves.stop(curves.count - 1);
        const Arc arc = {curves, values + first, rates + first, walls.forces ? pushes + first : nullptr,
                         walls.mean_values + first, p};
        if (const Ranked<double> met = arc.next_curve(fmin(left, nearest.value)); met.index >= 0) {
            double *slopes = pushes + (walls.forces ? walls.count : 0), square = 0;
            const int from = curves.first(met.index), to = curves.stop(met.index);
            wall = walls.count, turn = Turn<real>(p, met.value);
            left = (left - met.value) / (1 + p * left * met.value);
            const double rate = arc.find_slopes(met.index, turn, slopes);
            curve_image(region, walls, transposed, first, from, to, slopes, image, work);
            FOR_OWNED(i, to - from) square += slopes[from + i] * image[walls.places[first + from + i]];
            kick = 2 * rate / team_sum(square);
            FOR_OWNED(i, to - from) impulse[walls.places[first + from + i]] += kick * Turn<real>(p, left).k * slopes[from + i];
            continue;
        }
#endif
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

IF_FLAT(DEFINE_FILL_GRAM(float))
DEFINE_FILL_GRAM(double)
