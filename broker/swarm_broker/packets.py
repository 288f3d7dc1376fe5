"""What agents hand to the links and get from them. The links never look inside."""

from struct import Struct
from typing import Final, TypeAlias

Send: TypeAlias = tuple[bytes, list[tuple[int, bytes]]]
"""One transmission: a body for every recipient, and `(recipient, part)` for each of them."""

Delivery: TypeAlias = tuple[int, bytes, bytes]
"""What one recipient gets of a transmission: `(sender, body, part)`."""

HEADER_BYTES: Final = 8
"""Addressing overhead charged to each message on each directed link, beside body and part."""

MODEM: Final = Struct("<?I")
"""On a shared channel, the first part of every transmission is addressed to its own sender, and is
for its modem: whether the agent wants another turn, and how many bytes of the body are values.

A transmission with an empty body only asks for a turn, or passes one. The modem grants a turn with
the delivery `(agent, b"", TURN)`, and the agent answers each with exactly one transmission.
"""

TURN: Final = b"turn"
