// A team is a thread block that serves one walk. Thread t owns entries t, t + blockDim.x, ... of
// each of the walk's vectors, so that neighbours read neighbouring addresses. A team is a whole
// number of warps, and every function here must be reached by all of its threads.

#define WARP 32
#define ALL_LANES 0xFFFFFFFFu
#define FOR_OWNED(i, count) for (int i = threadIdx.x; i < (count); i += blockDim.x)

__device__ inline double infinity() { return __longlong_as_double(0x7FF0000000000000LL); }

// What fits is kept in shared memory; a larger body uses its part of a global array instead.
template <typename T>
__device__ inline T* workspace(T* global, int length, int use_shared) {
    DYNAMIC_SHARED(shared);
    return use_shared ? (T*)shared : global + (i64)blockIdx.x * length;
}

__device__ inline double warp_sum(double value) {
    for (int gap = WARP / 2; gap; gap /= 2) value += __shfl_xor_sync(ALL_LANES, value, gap);
    return value;
}

template <typename T>
struct Ranked {
    T value;
    int index;
};

template <typename T>
__device__ inline Ranked<T> lesser(Ranked<T> a, Ranked<T> b) {
    return b.value < a.value || (b.value == a.value && b.index < a.index) ? b : a;
}

// Every thread gets the same result, since all combine the warps' parts in the same order.
template <typename T>
__device__ inline Ranked<T> team_least(Ranked<T> mine) {
    __shared__ Ranked<T> parts[WARP];
    for (int gap = WARP / 2; gap; gap /= 2) {
        const T value = __shfl_xor_sync(ALL_LANES, mine.value, gap);
        mine = lesser(mine, Ranked<T>{value, __shfl_xor_sync(ALL_LANES, mine.index, gap)});
    }
    if (threadIdx.x % WARP == 0) parts[threadIdx.x / WARP] = mine;
    __syncthreads();  // all parts are in
    for (int warp = 0; warp < blockDim.x / WARP; ++warp) mine = lesser(mine, parts[warp]);
    __syncthreads();  // and read, before the next call overwrites them
    return mine;
}

__device__ inline double team_min(double value) { return team_least(Ranked<double>{value, 0}).value; }

__device__ inline double team_sum(double value) {
    __shared__ double parts[WARP];
    value = warp_sum(value);
    if (threadIdx.x % WARP == 0) parts[threadIdx.x / WARP] = value;
    __syncthreads();
    double total = 0;
    for (int warp = 0; warp < blockDim.x / WARP; ++warp) total += parts[warp];
    __syncthreads();
    return total;
}

// Over the threads that share one piece of work: a power of two within a warp, or else the whole team.
__device__ inline double shared_sum(double value, int threads) {
    if (threads > WARP) return team_sum(value);
    for (int gap = threads / 2; gap; gap /= 2) value += __shfl_xor_sync(ALL_LANES, value, gap);
    return value;
}

__device__ inline double shared_min(double value, int threads) {
    if (threads > WARP) return team_min(value);
    for (int gap = threads / 2; gap; gap /= 2) value = fmin(value, __shfl_xor_sync(ALL_LANES, value, gap));
    return value;
}
