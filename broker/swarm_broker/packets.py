"""What agents hand to the links and get from them. The links never look inside."""

from typing import Final, TypeAlias

Send: TypeAlias = tuple[bytes, list[tuple[int, bytes]]]
"""One transmission: a body for every recipient, and `(recipient, part)` for each of them."""

Delivery: TypeAlias = tuple[int, bytes, bytes]
"""What one recipient gets of a transmission: `(sender, body, part)`."""

HEADER_BYTES: Final = 8
"""Addressing overhead charged to each message on each directed link, beside body and part."""
