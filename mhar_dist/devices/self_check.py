"""Run GPU kernels for a few steps, and refuse the GPU if they differ from the CPU's.

The coordinator works out the CPU's answers, with kernels that its pilot has compiled already. So a
worker compiles nothing for the CPU.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..backends import cpu, cuda
from ..backends.contract import Backend
from ..backends.recorder import Recording
from ..curved.curves import ABSOLUTE, NORM, POSITIVE, SQUARES, Curves
from ..errors import DeviceError
from ..geometry.prepared.body import Findings, Form, PreparedBody
from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.frame import Frame
from ..geometry.prepared.region import Region
from ..linear.matrices import Matrix
from ..linear.projection import build_projector
from ..polytope import Polytope
from ..steps.batch import Batch
from ..steps.moments import moment_rows
from ..walks import Walk, roles
from ..walks.walk import DOUBLE_TOLERANCE, sample_density

# Variables of bodies whose walks need more shared memory than is given unasked, and than there is.
_LARGE = (1601, 7401)
_SUMS_TOLERANCE = 1e-4  # they are float32

_Bodies = list[tuple[str, PreparedBody]]


class Check(NamedTuple):
    subject: str
    run: Callable[[Backend], np.ndarray]
    expected: np.ndarray
    tolerance: float


def checks_for(walk: Walk, region: Region) -> list[Check]:
    """Those of the kernels that this run will use."""
    like = walk.compiled
    large = [n for n in _LARGE if 4 * len(region.lower) > n]
    bodies = _curved_bodies() if region.curves else _bodies(large)
    recording = _recorder_checks(bodies) if walk.makes_draws else _meter_checks()
    return [*_walk_checks(type(like), bodies, like), *recording]


def all_checks() -> list[Check]:
    flat, both = _bodies(_LARGE), _bodies(_LARGE) + _curved_bodies()
    walks = (_walk_checks(kind, both if kind.takes_curves else flat) for kind in roles.COMPILED)
    return [*chain(*walks), *_recorder_checks(both), *_meter_checks()]


def require_sound_gpu(checks: Sequence[Check]) -> None:
    """Raises DeviceError."""
    try:
        for subject, run, expected, tolerance in checks:
            if not (gap := np.abs(run(cuda) - expected).max()) < tolerance:
                raise ArithmeticError(f"its {subject} is off by {gap:.1g}")
    except Exception as error:  # CuPy, NVRTC and the driver each have their own kinds
        raise DeviceError(f"the GPU failed its self-check: {error}") from error


def check_gpu(checks: Sequence[Check]) -> str | None:
    """None if the kernels agree, and otherwise what went wrong."""
    try:
        require_sound_gpu(checks)
    except DeviceError as error:
        return str(error)
    finally:
        cuda.release_memory(cuda.current_device())
    return None


def path_of(region: Region, walk: Walk, batch: Batch, backend: Backend) -> np.ndarray:
    kernel = walk.kernel(backend, region)
    start = np.zeros((len(batch.walks), walk.state_size(region))) - walk.offset
    return kernel.advance(kernel.place(start), batch)()


def _walk_checks(kind: type[Walk], bodies: _Bodies, like: Walk | None = None) -> Iterator[Check]:
    for name, body in bodies:
        for probe in kind.probes(body, large=name == "large"):
            probe = like.matched(probe) if like else probe
            walk, thin, step, draws, tolerance, precision, walks = probe
            batch = Batch((1, 2), np.arange(walks), step, draws, thin, precision=precision)
            run = partial(path_of, body.region, walk, batch)
            yield Check(f"{walk.name} kernel on a {name} body", run, run(cpu), tolerance)


def _recorder_checks(bodies: _Bodies) -> Iterator[Check]:
    for name, body in (each for each in bodies if each[0] != "large"):
        run = partial(_kept, body)
        yield Check(f"recorder on a {name} body", run, run(cpu), _SUMS_TOLERANCE)


def _meter_checks() -> Iterator[Check]:
    run = partial(_energies, _chain(141, 0).region)
    yield Check("reading of energies", run, run(cpu), DOUBLE_TOLERANCE)


def _energies(region: Region, backend: Backend) -> np.ndarray:
    rows, states = region.all_rows(), np.cos(np.arange(6.0 * region.size)).reshape(2, 3, -1)
    return backend.meter(rows, np.linspace(1, 2, rows.shape[0])).read(lambda: states)()


def _kept(body: PreparedBody, backend: Backend) -> np.ndarray:
    region, frame = body.region, body.frame
    points = region.projector(np.cos(np.arange(6 * region.size) ** 2).reshape(-1, 6)).T
    points *= 0.99 / region.gauge(points)[:, None]
    check = Feasibility(body.polytope, frame.origin)
    quantiles = np.sort(frame.to_user(points), axis=0)
    recording = Recording(region, frame, check, sample_density(region), True)
    path, n = points.reshape(2, 3, -1).view, len(frame.origin)
    recorder = backend.recorder(recording)
    sums = recorder.new_sums(2, quantiles[::2])
    whole = recorder.record(path, sums, np.array([0, -1, 1]))()
    found = [whole.points, whole.radial, whole.last(), recorder.read(sums)]

    rows = sparse.csr_array(sparse.eye_array(2, n) - sparse.eye_array(2, n, k=3) / 3)
    recorder = backend.recorder(replace(recording, density=None, kept=rows))
    moments = recorder.resume_moments(np.ones((moment_rows(2), n)), 1)
    some = recorder.record(path, moments=moments)()
    assert some.moments
    return np.concatenate([a.ravel() for a in (*found, some.points, some.radial, some.moments())])


def _bodies(large: Sequence[int] = ()) -> _Bodies:
    rows, (lower, upper) = np.sin(np.arange(1, 1051) ** 2).reshape(150, 7), [[-np.inf], [1]]
    dense = _body(rows / 2, np.tile([lower, upper], 150), np.zeros((0, 7)), np.eye(7)[::-1] / 2)
    small = [("dense", dense), ("sparse", _chain(141, 2)), ("tiny", _chain(5, 1))]
    return [*small, *(("large", _chain(n, 0)) for n in large)]


def _curved_bodies() -> _Bodies:
    """With short curves and a long one, and every kind of group."""
    found = []
    for name, body in _bodies():
        n, parts = body.region.size, list[Curves]()
        short = [(NORM, 2)], [(POSITIVE, 2), (SQUARES, 2)]
        for groups, limit in zip(
            (*short, [(ABSOLUTE, 30), (NORM, 9)]), (0.7, 0.9, 13.0), strict=True
        ):
            terms = np.arange(1 + sum(length for _, length in groups))
            weights = np.cos(terms + limit) + 1.5 * (terms > 0)
            matrix = sparse.csr_array(
                (weights / 2, (terms, (terms + len(parts)) % n)), (len(terms), n)
            )
            parts.append(Curves.one(name, matrix, np.r_[-limit, np.sin(terms[1:]) / 9], groups))
        curves = body.polytope._curves = Curves.joined(parts)
        region = body.region.with_curves(curves and curves.about(np.zeros(n), body.frame.transform))
        found.append((f"curved {name}", replace(body, region=region)))
    return found


def _chain(n: int, equalities: int) -> PreparedBody:
    links = sparse.csr_array(sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1))
    limits = np.repeat([[-1.5, -np.inf], [3.0, 2.0]], [n, n - 1], axis=1)
    thirds = np.arange(n) % 3 == np.arange(equalities)[:, None]
    return _body(links, limits, thirds, sparse.eye_array(n, format="csr"))


def _body(
    rows: Matrix, limits: np.ndarray, equalities: np.ndarray, transform: Matrix
) -> PreparedBody:
    """Made by hand, since preparing one would compile yet more."""
    (count, n), E = rows.shape, sparse.csr_array(equalities, dtype=float)
    found, boxed = build_projector(E), limits.shape[1] > count
    assert found
    region = Region(rows, limits[0], limits[1], boxed, found[0], n - E.shape[0])
    own = rows @ np.linalg.inv(transform) if isinstance(transform, np.ndarray) else rows
    lb, ub = limits[:, :n] if boxed else (None, None)
    polytope = Polytope(own, limits[1, -count:], E, np.zeros(E.shape[0]), lb=lb, ub=ub)
    return PreparedBody(
        polytope, Form.SCALED, region, Frame(np.zeros(n), transform, 0.0), Findings()
    )
