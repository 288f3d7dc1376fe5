"""Fixed words as people type them, and what to say when one is wrong."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import normalize

_MOST_CHOICES = 25
_SYNONYMS = {
    "at": "time t start when",
    "between": "link links pair edge agents",
    "c": "connectivity min_connectivity",
    "centralized": "hub central",
    "complete": "full mesh all fully_connected",
    "count": "generate agents n number",
    "for": "restart restart_after until down_for",
    "from": "src sender",
    "latency": "delay",
    "links": "edges",
    "lockstep": "sync synchronous",
    "loss": "packet_loss loss_rate drop drop_rate",
    "max_rounds": "max_iterations max_iter max_iters iterations rounds",
    "max_time": "timeout time_limit",
    "path": "line chain",
    "ring": "cycle circle",
    "settings": "set overrides",
    "shared": "dimension dim d size",
    "size": "dimension dim d",
    "to": "dst receiver",
    "tolerance": "tol eps epsilon",
}
"""Each of our words, and what people who know other tools write for it."""


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line, with no control characters."""
    text = repr(value)
    text = {"None": "null", "True": "true", "False": "false", "nan": "NaN"}.get(text, text)
    return text if len(text) <= 60 else f"{text[:50]}...{text[-7:]}"


def _fold(word: str) -> str:
    return re.sub(r"(?<=\D)[-_ ](?=\D)", "", normalize("NFKC", word).strip().casefold())


def respell(word: str, choices: Iterable[str]) -> str:
    """The one choice that differs from `word` only in case, hyphens or spaces; else `word`."""
    matches = {choice for choice in choices if _fold(choice) == _fold(word)}
    return matches.pop() if len(matches) == 1 else word


def synonym(word: object, choices: Iterable[str]) -> str | None:
    """The choice that other tools call `word`."""
    known, folded = set(choices), _fold(str(word))
    meant = (ours for ours, theirs in _SYNONYMS.items() if folded in map(_fold, theirs.split()))
    return next((ours for ours in meant if ours in known), None)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The mend for an unknown `word`: the nearest choice, or else a list of the choices."""
    folded = {_fold(choice): choice for choice in choices}
    near = get_close_matches(_fold(str(word))[:100], folded, n=1, cutoff=0.65)
    names = list(folded.values())
    if meant := synonym(word, names) or (near and folded[near[0]]):
        return f"did you mean {meant!r}?"
    return (
        "choose from " + ", ".join(names[:_MOST_CHOICES]) + ", ..." * (len(names) > _MOST_CHOICES)
    )
