// Runs CUDA kernels on the host, so that AddressSanitizer can watch them.
//
// Each thread of a block is a fibre that runs until it must wait. A warp goes as far ahead of the
// others as barriers allow, and blocks alternate the order of their warps and lanes, so a missing
// barrier gives a wrong answer every time rather than once in a while.

#include <sanitizer/common_interface_defs.h>
#include <ucontext.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <map>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

using std::exp;
using std::fma;
using std::log1p;
using std::sqrt;

#define __device__
#define __global__
#define WIDE_TEAM
#define __shared__ static
#define DYNAMIC_SHARED(name) double* name = emulator::shared

struct Index {
    unsigned x;
};
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

enum Waiting { READY, FOR_WARP, FOR_BLOCK, DONE };
constexpr size_t STACK = 1 << 15;

struct Fibre {
    ucontext_t context;  // only to begin with
    void* place[5];
    Waiting waiting;
    unsigned exchanges;
    unsigned long long posted[2];
};

static double* shared;
static std::vector<Fibre> fibres(1024);
static char* stacks = (char*)aligned_alloc(4096, 1024 * STACK);
static void* scheduler[5];
static std::function<void()> body;
static const void* main_stack;
static size_t main_size;

[[noreturn]] inline void fail(const char* message) {
    fprintf(stderr, "%s\n", message);
    _Exit(1);
}

// Not by swapcontext, which calls the system and clears a whole stack's shadow at every switch.
__attribute__((no_sanitize("address", "undefined"), noinline)) inline void leave(void** to, ucontext_t* first) {
    if (first) setcontext(first);
    __builtin_longjmp(to, 1);
}

// Called through a pointer, or the compiler would tell the sanitizer that the stack is given up.
static void (*volatile leaving)(void**, ucontext_t*) = leave;

__attribute__((no_sanitize("address", "undefined"), noinline)) inline void jump(void** from, void** to,
                                                                              ucontext_t* first = nullptr) {
    if (!__builtin_setjmp(from)) leaving(to, first);
}

inline void wait(Waiting reason) {
    Fibre& me = fibres[threadIdx.x];
    me.waiting = reason;
    __sanitizer_start_switch_fiber(nullptr, main_stack, main_size);
    jump(me.place, scheduler);
    __sanitizer_finish_switch_fiber(nullptr, nullptr, nullptr);
}

// A fibre outlives its block: it parks here, with a clean stack, until the next one.
inline void serve_blocks() {
    __sanitizer_finish_switch_fiber(nullptr, &main_stack, &main_size);
    for (;;) {
        body();
        wait(DONE);
    }
}

inline void resume(unsigned thread) {
    Fibre& fibre = fibres[threadIdx.x = thread];
    const bool is_new = !fibre.context.uc_stack.ss_sp;
    if (is_new) {
        getcontext(&fibre.context);
        fibre.context.uc_stack = {stacks + thread * STACK, 0, STACK};
        makecontext(&fibre.context, serve_blocks, 0);
    }
    __sanitizer_start_switch_fiber(nullptr, stacks + thread * STACK, STACK);
    jump(scheduler, fibre.place, is_new ? &fibre.context : nullptr);
    __sanitizer_finish_switch_fiber(nullptr, nullptr, nullptr);
}

inline unsigned count(unsigned from, unsigned to, Waiting reason) {
    unsigned found = 0;
    for (unsigned thread = from; thread < to; ++thread) found += fibres[thread].waiting == reason;
    return found;
}

inline void run_block() {
    const unsigned warps = blockDim.x / 32;
    const bool backward = blockIdx.x % 2;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) fibres[thread].exchanges = 0;
    for (;;) {
        for (unsigned turn = 0; turn < warps; ++turn) {
            const unsigned first = 32 * (backward ? warps - 1 - turn : turn);
            for (unsigned waiting = 32; waiting;) {
                for (unsigned lane = 0; lane < 32; ++lane) resume(first + (backward ? 31 - lane : lane));
                waiting = count(first, first + 32, FOR_WARP);
                if (waiting % 32) fail("only some lanes of a warp reached a shuffle");
            }
        }
        if (count(0, blockDim.x, DONE) == blockDim.x) return;
        if (count(0, blockDim.x, FOR_BLOCK) != blockDim.x) fail("only some threads reached a barrier");
    }
}

// The stand-in for CuPy sends each launch down a pipe. Every array gets an allocation of exactly
// its size, and those that the kernel may change are sent back.

inline void receive(void* target, size_t size) {
    if (fread(target, 1, size, stdin) != size) _Exit(0);
}

template <typename T>
T receive() {
    T value;
    receive(&value, sizeof value);
    return value;
}

struct Buffer {
    void* data;
    size_t size;
    bool returned;
};
static std::vector<Buffer> buffers;

template <typename T>
T receive_argument() {
    if constexpr (std::is_pointer_v<T>) {
        const size_t size = receive<size_t>();
        void* data = size ? malloc(size) : nullptr;
        if (size) receive(data, size);
        buffers.push_back({data, size, !std::is_const_v<std::remove_pointer_t<T>>});
        return (T)data;
    } else {
        return receive<T>();
    }
}

// As NumPy spells it, then * for an array that may change and & for one that may not.
template <typename T>
std::string describe() {
    using Pointee = std::remove_pointer_t<T>;
    const char* kind = std::is_floating_point_v<Pointee> ? " f" : std::is_signed_v<Pointee> ? " i" : " u";
    return kind + std::to_string(sizeof(Pointee)) + (!std::is_pointer_v<T> ? "" : std::is_const_v<Pointee> ? "&" : "*");
}

static std::vector<std::function<void()>> receivers;

template <typename... Parameters>
void offer(const char* name, void (*kernel)(Parameters...)) {
    printf("%s%s\n", name, (describe<Parameters>() + ...).c_str());
    receivers.push_back([kernel] {
        std::tuple<Parameters...> arguments{receive_argument<Parameters>()...};
        body = [kernel, arguments] { std::apply(kernel, arguments); };
    });
}

inline void serve() {
    for (printf("\n"); fflush(stdout), true; buffers.clear()) {
        const auto kernel = receive<unsigned>();
        gridDim.x = receive<unsigned>();
        blockDim.x = receive<unsigned>();
        const auto shared_bytes = receive<unsigned>();
        receivers.at(kernel)();
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
            shared = (double*)memset(malloc(shared_bytes), 0xFF, shared_bytes);  // NaN
            run_block();
            free(shared);
        }
        putchar('.');
        for (const Buffer& buffer : buffers) {
            if (buffer.returned && buffer.size) fwrite(buffer.data, 1, buffer.size, stdout);
            free(buffer.data);
        }
    }
}

template <typename To, typename From>
To bits(From from) {
    To to{};
    memcpy(&to, &from, sizeof to < sizeof from ? sizeof to : sizeof from);
    return to;
}

}  // namespace emulator

inline void __syncthreads() { emulator::wait(emulator::FOR_BLOCK); }
inline void __syncwarp() { emulator::wait(emulator::FOR_WARP); }
inline int __popcll(unsigned long long value) { return __builtin_popcountll(value); }
inline int __float_as_int(float value) { return emulator::bits<int>(value); }
inline float __int_as_float(int value) { return emulator::bits<float>(value); }
inline double __longlong_as_double(long long value) { return emulator::bits<double>(value); }

// Two slots in turn, so that a lane that runs ahead does not overwrite what another still needs.
template <typename T>
T __shfl_xor_sync(unsigned mask, T value, int gap) {
    if (mask != 0xFFFFFFFFu) emulator::fail("only whole warps are emulated");
    emulator::Fibre& me = emulator::fibres[threadIdx.x];
    const unsigned slot = me.exchanges++ % 2;
    me.posted[slot] = emulator::bits<unsigned long long>(value);
    emulator::wait(emulator::FOR_WARP);
    return emulator::bits<T>(emulator::fibres[threadIdx.x ^ gap].posted[slot]);
}
