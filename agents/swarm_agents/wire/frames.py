"""The header that starts every part that one agent sends another.

A part is the header, then a length and a control message if `CONTROL` is set, then the value if
`VALUE` is set and the transmission's body does not hold it. The header states where the sender
stands and is never an increment, so the newest one is all that a receiver needs.
"""

from struct import Struct
from typing import Final

HEAD: Final = Struct("<HHHiiIdfd")
"""Flags; the sender's incarnation; how many frames it has had from the recipient; the value's
round; the latest round held from the recipient; the sender's wave; its clock; the delay it sees
from the recipient plus its own solve time; and one number that goes with the value."""

REPAIR: Final = Struct("<iH")
"""Follows the header if `MENDED` is set and the method does not skip rounds: the round that the
sender last took up after a repair, and how many of its links are up."""

LENGTH: Final = Struct("<I")

VALUE: Final = 0x01
CONTROL: Final = 0x02
"""An order for the recipient, or with `CHILD` a report."""
ASK: Final = 0x04
"""The sender is waiting: answer now."""
HEARS: Final = 0x08
"""The sender hears the recipient. A link is up when both ends say so."""
CHILD: Final = 0x10
"""The recipient is the sender's parent in this wave."""
TAKEN: Final = 0x20
"""The sender holds the recipient's report for this wave."""
URGENT: Final = 0x40
"""The order is to be acted on at once, not with the next round."""
MENDED: Final = 0x80
"""The swarm has begun to repair itself, so the design's rounds no longer hold."""

VERSION: Final = 0xA100
VERSION_BITS: Final = 0xFF00
