"""The header that starts every part that one agent sends another.

A part is the header, then a length and a control message if `CONTROL` is set, then the value if
`VALUE` is set and the transmission's body does not hold it. The header states where the sender
stands and is never an increment, so the newest one is all that a receiver needs.
"""

from struct import Struct

HEAD = Struct("<HHHiiIdfd")
"""Flags; the sender's incarnation; how many frames it has had from the recipient; the value's
round; the latest round held from the recipient; the sender's wave; its clock; the delay it sees
from the recipient plus its own solve time; and one number that goes with the value."""

LENGTH = Struct("<I")

VALUE = 0x01
CONTROL = 0x02
"""An order for the recipient, or with `CHILD` a report."""
ASK = 0x04
"""The sender is waiting: answer now."""
HEARS = 0x08
"""The sender hears the recipient. A link is up when both ends say so."""
CHILD = 0x10
"""The recipient is the sender's parent in this wave."""
TAKEN = 0x20
"""The sender holds the recipient's report for this wave."""
URGENT = 0x40
"""The order is to be acted on at once, not with the next round."""
MENDED = 0x80
"""The swarm has begun to repair itself, so the design's rounds no longer hold."""

VERSION = 0xA100
VERSION_BITS = 0xFF00
