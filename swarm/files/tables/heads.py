"""What the head of a column says about it. Content decides where these words are silent."""

import re

from swarm.files.units import without_unit

_THINGS = (
    "agent|platform|weapon|target|node|row|unit|task|vehicle|drone|uav|auv|uuv|usv|ugv|robot|"
    "sensor|mote|buoy|ship|boat|vessel|glider|satellite|station|site|device|machine|worker|field|"
    "scenario|term|item|variable|constraint|player|member|asset|depot|city|plant|host|rank|period"
)
_NUMBERING = re.compile(
    r"((agent|platform|weapon|target|node|row|unit|task)[ _]?)?(id|no\.?|number|name|index)?"
    r"|label|#|unnamed: 0"
)
_ID = re.compile(
    rf"(.* |{_THINGS})?(id|nr|name|label|callsign)|(({_THINGS}) ?)?(idx|index|key|code|serial|#)"
)
_THING = re.compile(rf"({_THINGS})s?( (no|num|number|({_THINGS})s?))?")
_NOTE = re.compile(r"(note|comment|remark|description|info|type|kind|class|status|role|group)s?")
_COORDINATE = re.compile(
    r"((pos|position|coord|center|centre|start) ?)?[xyz]( ?(pos|position|coord|coordinate|0))?"
    r"|lat(itude)?|lon(g|gitude)?|lng|alt(itude)?|depth|height|elevation|east(ing)?|north(ing)?|up"
)
_MEASURE = re.compile(
    r"[a-hl-mp-z]|(.* )?(weight|cost|value|price|time|demand|load|payload|capacity|count|amount|"
    r"quantity|score|probability|center|centre|mass|speed|level|battery|heading|size|units|required|priority)s?"
)


def numbers_rows(head: str) -> bool:
    """Whether a leading column under this head labels the rows, whatever it holds."""
    return bool(_NUMBERING.fullmatch(head.casefold()))


def is_id(head: str) -> bool:
    """Whether a head says outright that its column identifies the rows, as `buoy_id` does."""
    return bool(_ID.fullmatch(without_unit(re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", head))))


def is_thing(head: str) -> bool:
    """Whether a head names what the rows are, as `vehicle` and `platform/target` do."""
    return bool(_THING.fullmatch(without_unit(head))) and head.casefold() != "units"


def is_note(head: str) -> bool:
    return bool(_NOTE.fullmatch(without_unit(head)))


def is_coordinate(head: str) -> bool:
    return bool(_COORDINATE.fullmatch(without_unit(head)))


def is_measure(head: str) -> bool:
    """Whether a head names something measured, or has a unit."""
    name = without_unit(head)
    return is_coordinate(head) or bool(_MEASURE.fullmatch(name) or re.search(r"[(\[]", head))


def stem(head: str) -> str:
    """What a head shares with the others of a series: `cost` for `cost_2`."""
    return re.sub(r" ?\d+$| [a-z]$", "", without_unit(head))
