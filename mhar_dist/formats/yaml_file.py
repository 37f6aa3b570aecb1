"""Metabolic models in YAML, as cobrapy and RAVEN write them."""

import re
from typing import Any

import yaml

from ..errors import InputError
from ..polytope import Polytope
from .cobra_document import from_cobra_document, marking_repeats
from .source import Source

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DEEPEST = 50
_MOST_MERGED = 100  # merging copies, so a chain of large merges would fill the memory
_NULLS = ("", "~", "null")
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(python/)?[a-z]+")
_QUOTED_LINE = re.compile(r'^( *(?:- +)?(?:[\w.-]+ *: +)?)"(.*)" *$', re.MULTILINE)
_PROSE_LINE = re.compile(
    r"^( *(?:- +)?(?:name|\w*[nN]otes?|references|subsystem|smiles|description): +)([^\s!'\"].*)$",
    re.MULTILINE,
)


def read(source: Source) -> Polytope:
    text = source.text()
    try:
        document = _tree(text)
    except yaml.YAMLError:
        # RAVEN writes a text as it is, with or without quotes, whatever signs are in it.
        try:
            document = _tree(_QUOTED_LINE.sub(_quoted, _PROSE_LINE.sub(_quoted, text)))
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            cause = getattr(error, "problem", None) or getattr(error, "reason", "")
            line = f"line {mark.line + 1}: " if mark else ""
            raise InputError(f"{line}not valid YAML ({cause})") from None
    return from_cobra_document(document, source)


def _quoted(line: re.Match) -> str:
    return line[1] + "'" + line[2].replace("'", "''") + "'"


def _tree(text: str) -> Any:
    """Lists, dictionaries and text, built from the parser's events.

    That is several times quicker than loading, and no tag can run code. Scalars stay text, so a
    metabolite may be called NO. An alias shares its value, and so takes no memory.
    """
    levels: list[tuple[Any, list[Any]]] = [(None, [])]
    anchors: dict[str, Any] = {}
    for event in yaml.parse(text, _LOADER):
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.CollectionStartEvent):
            levels.append((event, []))
            if len(levels) > _DEEPEST:
                raise _refusal(event, "the YAML is nested too deeply")
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            event, value = levels.pop()
            if isinstance(event, yaml.MappingStartEvent):
                value = _pairs(value, event)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no anchor before it")
            levels[-1][1].append(anchors[event.anchor])
            continue
        else:
            continue
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            raise _refusal(event, f"the tag {event.tag} asks for an object, which is never built")
        if event.anchor:
            anchors[event.anchor] = value
        levels[-1][1].append(value)
    documents = [document for document in levels[0][1] if document is not None]
    if len(documents) != 1:
        raise InputError(f"expected one YAML document, but found {len(documents)}")
    return documents[0]


def _pairs(items: list[Any], start: Any) -> dict[str, Any]:
    keys = items[::2]
    if not all(isinstance(key, str) for key in keys):
        raise _refusal(start, "a key is empty, or is not text")
    entries = marking_repeats(zip(keys, items[1::2], strict=True))
    if "<<" not in entries:
        return entries
    merged = entries.pop("<<")
    for defaults in merged if isinstance(merged, list) else [merged]:
        if not isinstance(defaults, dict) or len(defaults) > _MOST_MERGED:
            raise _refusal(start, f"'<<' must merge a mapping of at most {_MOST_MERGED} keys")
        entries = defaults | entries
    return entries


def _refusal(event: Any, cause: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {cause}")
