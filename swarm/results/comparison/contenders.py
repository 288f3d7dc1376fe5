"""The names in `--methods`: an algorithm, a design or a mode, or several joined by `+`."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias, get_args

from swarm.designs.settings import DesignSettings
from swarm.errors import InputError
from swarm.files.spelling import quoted, respell, suggest
from swarm.planning.method import method_class
from swarm.scenario.algorithm import AlgorithmSettings, read_method
from swarm.scenario.model import Scenario
from swarm_agents import methods
from swarm_agents.methods.base import Method

Named: TypeAlias = str | os.PathLike[str] | type[Method]
METHOD, MODE, DESIGN = KEYS = "algorithm.method", "algorithm.mode", "design.method"
_CLASS = re.compile(r":[^\W\d]\w*\s*$")


@dataclass(frozen=True)
class Contender:
    label: str = field(compare=False)
    choices: dict[str, str]
    """The value that its name gives to each of `KEYS`."""

    @property
    def is_own(self) -> bool:
        return self.choices.get(METHOD, "splitting") not in methods.BUILT_IN

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """What makes `scenario` run it."""
        settings: dict[str, Any] = {METHOD: "splitting", **self.choices}
        if (design := settings.pop(DESIGN, None)) not in (None, scenario.design.method):
            settings["design"] = {"method": design, **_options_for(design, scenario.design)}
        if scenario.algorithm.method not in methods.BUILT_IN and not self.is_own:
            # These were chosen for the user's method, and would hobble a built-in rival.
            settings |= {"algorithm.alpha": "auto", "algorithm.options": {}}
        return settings


def _options_for(method: str, design: DesignSettings) -> dict[str, Any]:
    """Those options of the scenario's own design that another method takes too."""
    options: dict[str, Any] = {}
    for option, value in design.model_dump(exclude_defaults=True, exclude={"method"}).items():
        with suppress(ValueError):
            DesignSettings.model_validate({"method": method, **options, option: value})
            options[option] = value
    return options


def read_contenders(names: Named | Iterable[Named], option: str, base: Path) -> list[Contender]:
    """Files are sought in the working directory, and then in `base`, beside the scenario."""
    listed = [names] if isinstance(names, str | os.PathLike | type | Method) else names
    if not isinstance(listed, Iterable):
        raise InputError(f"{option}: needs a list of methods, not {quoted(names)}")
    found: list[Contender] = []
    try:
        for item in listed:
            text = isinstance(item, str | os.PathLike)
            for words in _split(os.fspath(item), base) if text else [[item]]:  # type: ignore[arg-type]
                if (contender := _read(words, base)) in found:
                    raise InputError(f"lists {quoted(contender.label)} twice; keep one")
                found.append(contender)
    except InputError as error:
        raise InputError(f"{option}: {str(error).removeprefix(f'{METHOD}: ')}") from None
    if not found:
        raise InputError(f"{option}: is empty; give at least one")
    counts = Counter[str]()
    for place, contender in enumerate(found):  # two files, or two classes, may share a name
        counts[contender.label] += 1
        if (count := counts[contender.label]) > 1:
            found[place] = replace(contender, label=f"{contender.label} ({count})")
    return found


def _split(text: str, base: Path) -> Iterator[list[str]]:
    """Each contender's words. A comma or a plus inside the path of a file belongs to the path."""
    pieces = re.split(r"([,+])", text)
    words, first = [], 0
    while first < len(pieces):
        ends = (k for k in range(first, len(pieces), 2) if _CLASS.search(pieces[k]))
        last = next((k for k in ends if _home("".join(pieces[first : k + 1]), base)), first)
        words.append("".join(pieces[first : last + 1]).strip())
        if pieces[last + 1 : last + 2] != ["+"]:
            yield words
            words = []
        first = last + 2


def _home(named: str, base: Path) -> Path | None:
    """The folder from which `FILE.py:Class` leads to a file."""
    file = os.path.expanduser(named.strip().rpartition(":")[0])  # noqa: PTH111
    exists = os.path.isfile  # Unlike `Path.is_file`, it takes any text.
    return next((folder for folder in (Path.cwd(), base) if exists(folder / file)), None)


def _read(words: list[Any], base: Path) -> Contender:
    labels, choices = [], {}
    for word in words:
        key, value = _choice(word, base)
        if key in choices:
            raise InputError(
                f"{quoted('+'.join(words))} sets one thing twice; put commas between methods, "
                "and + only between a design and a mode"
            )
        choices[key] = label = value
        if key == METHOD:
            settings = AlgorithmSettings(method=value)
            method_class(settings)  # a slip in its name should not cost a row of failed runs
            label = settings.label
        labels.append(label)
    return Contender("+".join(labels), choices)


def _choice(word: Any, base: Path) -> tuple[str, str]:
    if not isinstance(word, str):
        return METHOD, read_method(word, base)
    if _CLASS.search(word) or word.lower().endswith(".py"):
        return METHOD, read_method(word, _home(word, base) or Path.cwd())
    keys = dict.fromkeys(methods.BUILT_IN, METHOD)
    keys |= dict.fromkeys(get_args(AlgorithmSettings.model_fields["mode"].annotation), MODE)
    keys |= dict.fromkeys(get_args(DesignSettings.model_fields["method"].annotation), DESIGN)
    if respell(word, keys) not in keys:
        keys |= dict.fromkeys(methods.installed(), METHOD)
    if (word := respell(word, keys)) not in keys:
        hint = suggest(word, keys)
        own = "" if hint.startswith("did") else ", or name your own as FILE.py:Class"
        raise InputError(f"unknown method {quoted(word)}; {hint}{own}")
    return keys[word], word
