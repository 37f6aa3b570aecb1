"""The members that `mhar-dist scan` makes of its inputs. Workers do all that takes time."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..expressions.genes import Genes
from ..formats import read_source
from ..formats.conditions import Bounds, knock_outs, read_conditions
from ..formats.source import Source, open_source, unpacked_name
from ..polytope import Polytope
from ..projection import Projection
from ..runs.preparing import constraints_of
from ..scans.sharing import Alike, blocked_reactions
from .flags import Input
from .source import as_given, genes_in, load_input, restricted, shape_in

Maker = Callable[[], Polytope | Projection]
_BASELINE = "baseline"


def variants_of(
    given: Input,
    knocked: Sequence[str],
    tables: Sequence[str],
    folder: str,
    is_crossed: bool = False,
) -> dict[str, Maker]:
    """The model as it is comes first. Each member's optimum is its own."""
    if is_crossed:
        return _crossed(given, knocked, tables, folder)
    bounded = given._replace(fraction_of_optimum=None, constraints=(), genes=(), projected=())
    base = constraints_of(restricted(bounded, as_given(given)), "A scan of variants")
    # A fault is told once, and not for each member.
    restricted(given._replace(fraction_of_optimum=None, bounds=(), genes=(), medium=()), base)
    known = {name: j for j, name in enumerate(base.names)}
    found = [_knocked_out(text, known, folder) for text in knocked]
    conditions: dict[str, Bounds] = {}
    for some in (*found, *(read_conditions(table, base.names) for table in tables)):
        for name, bounds in some.items():
            if conditions.setdefault(name, bounds) != bounds:
                raise InputError(f"Two different conditions have the name {name!r}")
    genes = [gene for text in given.genes for gene in _genes(text, base, folder)]
    for name in conditions.keys() & genes:
        raise InputError(f"A gene and another member both have the name {name!r}")
    baseline = _BASELINE
    while conditions.get(baseline) or baseline in genes:
        baseline += "_"
    last = given._replace(bounds=(), genes=(), medium=())
    members: dict[str, Maker] = {
        baseline: Alike(partial(_variant, last, base, {}), frozenset(), False)
    }
    members |= {name: partial(_variant, last, base, bounds) for name, bounds in conditions.items()}
    blocked = blocked_reactions(base) if genes else frozenset()
    return members | {gene: _without_gene(last, base, gene, blocked) for gene in genes}


def _crossed(
    given: Input, knocked: Sequence[str], tables: Sequence[str], folder: str
) -> dict[str, Maker]:
    """Each knock-out and each condition alone, and then each knock-out in each condition."""
    if not (tables and (knocked or given.genes)):
        raise InputError("--cross needs --conditions, and --knock-out or --knock-out-gene")
    members, base = variants_of(given, knocked, tables, folder), as_given(given)
    for table in tables:
        for condition, bounds in read_conditions(table, base.names).items():
            within = given._replace(bounds=(*given.bounds, *((n, *b) for n, b in bounds.items())))
            _, *mutants = variants_of(within, knocked, (), folder).items()
            for name, make in mutants:
                if (both := f"{condition} + {name}") in members:
                    raise InputError(f"Two different members have the name {both!r}")
                # What is alike in one condition is not so across them.
                members[both] = (
                    replace(make, key=(condition, make.key)) if isinstance(make, Alike) else make
                )
    return members


def _genes(text: str, base: Polytope, folder: str) -> list[str]:
    if text == "all":
        return base.genes or [text]
    if text not in base.genes and os.path.isfile(
        path := os.path.join(folder, os.path.expanduser(text))
    ):
        lines = open_source(Path(path), False, None).text().split("\n")
        return genes_in([line.partition("#")[0].strip() for line in lines], base)
    return genes_in([text], base)


def _without_gene(given: Input, base: Polytope, gene: str, blocked: frozenset[str]) -> Maker:
    """A `blocked` reaction keeps its bounds, so that genes which differ only there share a run."""
    genes = base._genes or Genes({}, {})
    ids = genes.named([gene])
    try:
        stopped = frozenset(genes.stopped_by(ids))
    except InputError:  # a rule that cannot be read, which is then this member's result
        return partial(_variant, given._replace(genes=(gene,)), base, {})
    bounds = {name: (base.lb[j], base.ub[j]) for name in stopped for j in [base.names.index(name)]}
    # Stopping a reaction that had to run may open new ways.
    idle = stopped & blocked if all(low <= 0 <= high for low, high in bounds.values()) else set()
    make = partial(_mutant, given, base, gene, {name: bounds[name] for name in idle})
    return Alike(make, stopped - idle, True)


def _mutant(given: Input, base: Polytope, gene: str, kept: Bounds) -> Polytope | Projection:
    mutant = base.without_genes([gene])
    return restricted(given, mutant.with_bounds(kept)._named(mutant._source))


def _knocked_out(text: str, known: dict[str, int], folder: str) -> dict[str, Bounds]:
    if text == "all":
        return knock_outs(list(known), known)
    path = os.path.join(folder, os.path.expanduser(text))
    if text not in known and (
        os.path.exists(path) or text.lower().endswith((".csv", ".txt", ".xlsx", ".tsv"))
    ):
        return read_conditions(path, list(known))
    return knock_outs([text], known)


def _variant(given: Input, base: Polytope, bounds: Bounds) -> Polytope | Projection:
    return restricted(given, base.with_bounds(bounds))


class InputFiles(Mapping[str, Maker]):
    """A file's bytes travel with its task, so workers need not see it."""

    def __init__(self, inputs: list[Input]) -> None:
        """Each is named for its stem; or if another shares that, for the rest of its path."""
        for given in inputs:
            if not (shape_in(given.source) or os.path.exists(os.path.expanduser(given.source))):
                raise InputError(f"{given.source}: no such file")
        paths = [Path(given.source) for given in inputs]
        names = [unpacked_name(path).stem for path in paths]
        for stem in [stem for stem, count in Counter(names).items() if count > 1]:
            alike = {i: paths[i].absolute() for i, name in enumerate(names) if name == stem}
            common = os.path.commonpath([path.parent for path in alike.values()])
            for i, path in alike.items():
                names[i] = path.relative_to(common).as_posix()
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"{name} is given {count} times")
        self._inputs = dict(zip(names, inputs, strict=True))

    def __len__(self) -> int:
        return len(self._inputs)

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __getitem__(self, name: str) -> Maker:
        if shape_in((given := self._inputs[name]).source):
            return partial(load_input, given)
        source = open_source(Path(given.source).expanduser(), given.relax, given.model)
        return partial(_parsed, given, source)


def _parsed(given: Input, source: Source) -> Polytope | Projection:
    return restricted(given, read_source(source))
