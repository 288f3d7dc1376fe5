"""Fixed words as people type them, and what to say when one is wrong."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import normalize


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


def suggest(word: object, choices: Iterable[str]) -> str:
    """The mend for an unknown `word`: the nearest choice, or else a list of the choices."""
    folded = {_fold(choice): choice for choice in choices}
    near = get_close_matches(_fold(str(word))[:100], folded, n=1, cutoff=0.65)
    names = list(folded.values())
    if near:
        return f"did you mean {folded[near[0]]!r}?"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
