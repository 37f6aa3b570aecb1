"""What the real CUDA libraries can confirm without a device."""

import inspect
import re
import sys
from contextlib import ExitStack
from functools import reduce
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import mhar_dist
from mhar_dist.backends.cuda import program

cupy = pytest.importorskip("cupy")
SOURCES = [path.read_text() for path in Path(mhar_dist.__file__).parent.rglob("*.py")]
RESOURCES = re.compile(
    r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers([^\n]*)", re.DOTALL
)


def compile_cubin(architecture, curved=False):
    """The cubin, and each kernel's (registers, static shared bytes, spilled bytes)."""
    from cuda.bindings import nvrtc

    _, unit = nvrtc.nvrtcCreateProgram(program.source(curved).encode(), b"mhar.cu", 0, [], [])
    # CuPy adds -ftz. Without --no-cache the assembler says nothing of a program it has seen.
    flags = [
        *program.OPTIONS,
        "-ftz=true",
        f"-arch={architecture}",
        "--ptxas-options=-v",
        "--no-cache",
    ]
    (status,) = nvrtc.nvrtcCompileProgram(unit, len(flags), [flag.encode() for flag in flags])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(unit)[1]
    nvrtc.nvrtcGetProgramLog(unit, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS and b"warning" not in log, log.decode()
    cubin = b" " * nvrtc.nvrtcGetCUBINSize(unit)[1]
    nvrtc.nvrtcGetCUBIN(unit, cubin)
    return cubin, {
        name: (int(registers), int((re.findall(r"(\d+) bytes smem", rest) or [0])[0]), int(spills))
        for name, spills, registers, rest in RESOURCES.findall(log.decode())
    }


@pytest.mark.parametrize(
    "architecture",
    ["sm_90", *(pytest.param(a, marks=pytest.mark.long) for a in ("sm_75", "sm_120"))],
)
def test_every_kernel_compiles_within_its_resources(architecture, record_property):
    cubin, resources = compile_cubin(architecture)
    record_property("registers, shared bytes, spilled bytes", resources)
    print(architecture, resources)
    assert cubin.startswith(b"\x7fELF")
    assert set(resources) >= {
        "refresh",
        "directions",
        "hit_and_run",
        "scan",
        "play_float",
        "play_double",
    }
    assert {"anneal_float", "anneal_double", "lanes_factorise", "settle"} <= set(resources)
    assert all(resources[name][0] <= 64 for name in ("sweep", "lanes_solve", "lanes_factorise"))
    for registers, shared, spilled in resources.values():
        assert registers * 256 <= 65536 and shared <= 1024 and spilled == 0


def test_the_kernels_for_curves_can_be_launched():
    print(resources := compile_cubin("sm_90", curved=True)[1])
    assert {"hit_and_run", "scan", "play_double", "anneal_double", "gauge_curves"} <= set(resources)
    assert resources["sweep"][0] <= 64
    assert all(used * 256 <= 65536 and shared <= 1024 for used, shared, _ in resources.values())


def accepted(function):
    """Parameter names. Cython functions may keep their signature only in the docstring."""
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        return set(re.findall(r"\w+", function.__doc__.split("\n")[0]))


def test_every_cupy_name_in_the_source_exists():
    used = {name for text in SOURCES for name in re.findall(r"\b_?cupy(?:\(\))?\.([\w.]*\w)", text)}
    used |= {
        f"cuda.runtime.{n}" for text in SOURCES for n in re.findall(r"\bruntime\.(\w+)\(", text)
    }
    assert {"matmul", "cuda.Stream", "cuda.runtime.memGetInfo"} <= used
    for name in used:
        assert reduce(getattr, name.split("."), cupy) is not None


def test_the_stand_in_accepts_only_what_cupy_accepts(stand_in_modules):
    import cupyx

    ours = stand_in_modules["cupy"]
    names = "asarray empty zeros ascontiguousarray copyto RawModule RawModule.get_function"
    names += " ndarray.get cuda.Stream cuda.Stream.record cuda.Stream.wait_event"
    names += " asnumpy linalg.cholesky linalg.slogdet cuda.runtime.setDevice"
    names += " cuda.runtime.deviceGetAttribute"
    names += " cuda.Event.synchronize cuda.runtime.getDeviceProperties get_default_memory_pool"
    for name in names.split():
        mine, real = (accepted(reduce(getattr, name.split("."), module)) for module in (ours, cupy))
        assert mine - {"self"} <= real, name
    assert accepted(stand_in_modules["cupyx"].empty_pinned) <= accepted(cupyx.empty_pinned)
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__ and "out" in cupy.matmul.__doc__
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    binary = Path(
        sys.modules[cupy.cuda.runtime.getDeviceProperties.__module__].__file__
    ).read_bytes()
    assert all(key.encode() in binary for key in ours.cuda._properties(0))
    assert cupy.RawKernel.max_dynamic_shared_size_bytes and cupy.cuda.MemoryPool.free_all_blocks
    # Importing this one needs cuBLAS.
    solver = Path(cupyx.__file__).with_name("scipy") / "linalg/_solve_triangular.py"
    assert "def solve_triangular(a, b, trans=0, lower=False" in solver.read_text()


def test_a_float32_bounce_needs_float64_only_to_add_up_its_kick():
    """With the Gram matrix, and leaving out the lines that set the flight up."""
    from cuda.bindings import nvrtc

    start, stop = (
        "    FOR_OWNED(i, region.size + region.rows) impulse[i] = 0;",
        "    Turn<real> turn",
    )
    source = program.source().partition('#line 1 "billiard.cu"')[0]
    source = source[: source.index(start)] + source[source.index(stop) :]
    source += """
    extern "C" __global__ void bounces(Region r, Walls<float> w, Pair v, float* t, float p) {
        __builtin_assume(w.gram != nullptr);
        t[0] = bounce<float>(r, w, v, v, v, v, v, t, nullptr, p, t[1]); }"""
    _, unit = nvrtc.nvrtcCreateProgram(source.encode(), b"bounces.cu", 0, [], [])
    assert not nvrtc.nvrtcCompileProgram(unit, 2, [b"--std=c++17", b"-arch=compute_75"])[0]
    nvrtc.nvrtcGetPTX(unit, ptx := b" " * nvrtc.nvrtcGetPTXSize(unit)[1])
    code = ptx.decode().partition(".entry bounces")[2].partition(".entry")[0]
    arithmetic = re.findall(r"\s(?!ld|st|mov)(\w+)[\w.]*\.f64", code)
    assert sorted(arithmetic) == ["add", "cvt"] and ".f32" in code


def test_the_cluster_takes_the_arguments_that_it_is_given(monkeypatch):
    import dask_cuda
    from distributed import LocalCluster

    from mhar_dist.engine import gpu_processes

    known, given = accepted(dask_cuda.LocalCUDACluster) | accepted(LocalCluster), {}
    monkeypatch.setattr(dask_cuda, "LocalCUDACluster", lambda **options: given.update(options))
    monkeypatch.setattr(gpu_processes, "LocalCluster", lambda **options: 1 / 0)
    with ExitStack() as stack, pytest.raises(mhar_dist.RunError):
        gpu_processes.start_gpu_processes(stack, 2)
    assert "device_memory_limit" in given and set(given) <= known


def test_dask_is_the_version_that_dask_cuda_pins():
    pins = {pin.name: pin for pin in map(Requirement, metadata.requires("rapids-dask-dependency"))}
    assert all(metadata.version(name) in pins[name].specifier for name in ("dask", "distributed"))
