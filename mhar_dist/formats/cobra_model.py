"""Files that cobrapy reads."""

import logging
import re
import sys
import warnings
from collections.abc import Callable
from logging.handlers import BufferingHandler
from typing import Any

from ..errors import InputError
from ..polytope import Polytope
from ..text.wording import listing
from .source import Source


def load_model(source: Source, loader: Callable[[], Any], kind: str) -> Polytope:
    """Run one of cobrapy's readers. Of all that they log, only invented bounds change the set."""
    log, remarks = logging.getLogger("cobra"), BufferingHandler(capacity=sys.maxsize)
    before = log.level, log.propagate
    log.addHandler(remarks)
    log.setLevel(logging.WARNING)
    log.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = loader()
    except Exception as error:
        cause = str(error.__cause__ or error).strip().split("\n")[0]
        raise InputError(f"not a readable {kind} model ({cause})") from None
    finally:
        log.removeHandler(remarks)
        log.setLevel(before[0])
        log.propagate = before[1]
    messages = (record.getMessage() for record in remarks.buffer)
    missing = (
        re.search(r"Missing \w+ flux bound.*reaction: '(?:<Reaction )?([^\s>']+)", m)
        for m in messages
    )
    if names := list(dict.fromkeys(found[1] for found in missing if found)):
        source.warn(f"cobrapy's default flux bounds were assumed for {listing(names)}")
    return Polytope.from_cobra(model)
