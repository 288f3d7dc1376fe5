"""YAML and JSON text to plain values and back, and the line on which a value stands."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.representer import SafeRepresenter

from swarm.errors import InputError
from swarm.files.limits import MAX_DEPTH, MAX_VALUES, MAX_YAML_BYTES
from swarm.files.spelling import quoted, respell
from swarm.files.text import parse_json

_INTEGER = "tag:yaml.org,2002:int"
_MENDS = {
    "'\\t'": "indent with spaces, not tabs",
    "mapping values are not allowed": "check the indentation, and quote text that holds ': '",
    "could not find expected ':'": "write `key: value`, with a space after the colon",
    "unknown escape": "write Windows paths with / or in single quotes",
    "escape sequence": "write Windows paths with / or in single quotes",
    "<block end>": "check the indentation",
    "another document": "keep one scenario in a file",
    "document start": "start a comment with #",
    "constructor for the tag": "remove the tag",
}


class _Fault(MarkedYAMLError):
    def __init__(self, problem: str, mark: Any) -> None:
        super().__init__(problem=problem, problem_mark=mark)


class _Composer(Composer):
    level = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.level += 1
        if self.level > MAX_DEPTH:
            mark = self.parser.peek_event().start_mark
            raise _Fault(f"nested deeper than the limit of {MAX_DEPTH} levels", mark)
        node = super().compose_node(parent, index)
        self.level -= 1
        return node


class _Constructor(SafeConstructor):
    """Leaves dates as the text they were written as."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", _Constructor.construct_yaml_str)
_Constructor.add_constructor("tag:yaml.org,2002:value", _Constructor.construct_yaml_str)


class _Representer(SafeRepresenter):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> Any:
        flat = not any(isinstance(item, list | dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)

    def represent_float(self, data: Any) -> Any:
        node = super().represent_float(data)
        # Readers of YAML 1.1 take 1e-06 for text, and 1.0e-06 for a number.
        node.value = re.sub(r"^(-?\d+)e", r"\1.0e", node.value)
        return node


_Representer.add_representer(float, _Representer.represent_float)
_Representer.add_representer(list, _Representer.represent_list)


def _yaml() -> YAML:
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer, yaml.Constructor, yaml.Representer = _Composer, _Constructor, _Representer
    return yaml


def parse_document(text: str, source: str) -> Any:
    """The value in YAML or JSON `text`; `source` names it in messages."""
    is_json = source.lower().endswith(".json")
    if is_json or re.match(r'\s*\{\s*"', text):
        try:
            return parse_json(text, source)
        except InputError:
            if is_json or len(text) > MAX_YAML_BYTES:
                raise
    if len(text) > MAX_YAML_BYTES:
        raise InputError(
            f"{source}: larger than the limit of {MAX_YAML_BYTES >> 20} MB for YAML; "
            "move the numbers to CSV files, or use JSON"
        )
    yaml = _yaml()
    try:
        node = yaml.compose(_unpasted(text))
        if node is None:
            return None
        _measure(node, {})
        return yaml.constructor.construct_document(node)
    except MarkedYAMLError as error:
        raise InputError(f"{source}, {_explain(error)}") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        reason = str(error).partition("\n")[0]
        position = getattr(error, "position", None)
        place = "" if position is None else f", line {text.count(chr(10), 0, position) + 1}"
        raise InputError(f"{source}{place}: not valid YAML ({reason})") from None


def _unpasted(text: str) -> str:
    """Undo the no-break spaces of text pasted from a web page, and drop a closing `---`."""
    return text.replace("\xa0", " ").rstrip().removesuffix("\n---") + "\n"


def _explain(error: MarkedYAMLError) -> str:
    problem = str(error.problem)
    if isinstance(error, _Fault):
        return f"line {error.problem_mark.line + 1}: {problem}"
    mend = next((mend for sign, mend in _MENDS.items() if sign in problem), "")
    mark = error.problem_mark or error.context_mark
    if "simple key" in str(error.context):
        mark = error.context_mark
    elif "flow" in str(error.context) and error.context_mark and not mend:
        mend = f"check the commas and the bracket opened on line {error.context_mark.line + 1}"
    place = f"line {mark.line + 1}, column {mark.column + 1}"
    return f"{place}: not valid YAML ({problem}){mend and '; '}{mend}"


def _measure(node: Node, known: dict[int, tuple[int, int] | None]) -> tuple[int, int]:
    """The count and depth of values once aliases are expanded. Refuses duplicate keys too."""
    if isinstance(node, ScalarNode):
        if len(node.value) > 400 and node.tag == _INTEGER:
            raise _Fault("this number has too many digits", node.start_mark)
        return 1, 1
    if id(node) in known:
        if (measures := known[id(node)]) is None:
            raise _Fault("this value holds an alias of itself; remove the alias", node.start_mark)
        return measures
    known[id(node)] = None
    children = node.value
    if isinstance(node, MappingNode):
        _check_keys(node)
        children = [value for _, value in node.value]
    elif _has_decimal_commas(children):
        problem = "these commas could be decimal marks or separators; write decimals with a point"
        raise _Fault(f"{problem}, and a space after each separator", node.start_mark)
    below = [_measure(child, known) for child in children]
    count = 1 + sum(count for count, _ in below)
    depth = 1 + max((depth for _, depth in below), default=0)
    if count > MAX_VALUES or depth > MAX_DEPTH:
        limit = f"{MAX_VALUES:,} values" if count > MAX_VALUES else f"{MAX_DEPTH} levels"
        raise _Fault(f"aliases expand to more than the limit of {limit}", node.start_mark)
    known[id(node)] = count, depth
    return count, depth


def _has_decimal_commas(items: list[Node]) -> bool:
    """Whether a list is written like `[0,5, 1,5]`, which YAML would read as four numbers."""
    if len(items) < 4 or len(items) % 2 or not all(item.tag == _INTEGER for item in items):
        return False
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairwise(items)]
    return all(tight[::2]) and not any(tight[1::2])


def _check_keys(node: MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if not isinstance(key, ScalarNode):
            raise _Fault("a key must be a word, not a list or a mapping", key.start_mark)
        if key.value in lines:
            problem = f"duplicate key {quoted(key.value)}, first given on line {lines[key.value]}"
            raise _Fault(f"{problem}; keep one", key.start_mark)
        lines[key.value] = key.start_mark.line + 1


def find_lines(text: str, places: Sequence[Sequence[int | str]]) -> list[int | None]:
    """The line of the value at each place, or of the nearest thing around it that is written."""
    try:
        # Parsing again is worth a wait only for a file that people write by hand.
        small = len(text) < MAX_YAML_BYTES // 16
        root = _yaml().compose(_unpasted(text).replace("\t", " ")) if small else None
    except YAMLError:
        root = None
    return [_find_line(root, place) for place in places]


def _find_line(node: Node | None, place: Sequence[int | str]) -> int | None:
    line = None
    for part in place:
        if isinstance(node, MappingNode):
            entries = {str(key.value): (key, value) for key, value in node.value}
            if (name := respell(str(part), entries)) not in entries:
                break
            start, node = entries[name]
        elif isinstance(node, SequenceNode) and isinstance(part, int) and part < len(node.value):
            start = node = node.value[part]
        else:
            break
        line = start.start_mark.line + 1
    return line


def to_yaml(value: Any) -> str:
    """Plain values as YAML that reads back exactly, with each list of numbers on one line."""
    yaml, stream = _yaml(), io.StringIO()
    yaml.default_flow_style = False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 4096
    yaml.dump(value, stream)
    return stream.getvalue()
