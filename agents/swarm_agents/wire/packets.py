"""The compact packet: one for all neighbours, with a header of a few bytes.

It is a string of bits, and states where its sender stands, so the newest is all that is needed.

    round, and flags          with a repair: life, serial, the round taken up, degree
    entries for all           each: age, step size, what it is decoded against, the numbers
    a section for each link   acknowledgement; receipt, note and entries, if it has its own
    the wave                  only while a check is under way; then a piece of an order or report

Sections are in the order of the sender's designed links. Those of recruited links follow, by name.
"""

import struct
from functools import lru_cache
from typing import Any, Final, NamedTuple, TypeAlias

from swarm_agents.spec import CodecSpec
from swarm_agents.wire.bits import Reader, Writer
from swarm_agents.wire.codecs import Codec, Rounded, make_codec
from swarm_agents.wire.serialization import Array

Mark: TypeAlias = tuple[int, int, bool]
"""The settings that a message was made under: `alpha` in quarter octaves from its first value,
a small number that changes with the window of averaging, and whether that began with a leap."""
UNCHANGED: Final[Mark] = (0, 0, False)

Receipt: TypeAlias = tuple[int, int]
"""A round of the recipient's that the message was built on, or -1; and a number from 0."""

PLAIN, RECEIPTS, OWN = range(3)
"""What sections hold beside acknowledgements: nothing; receipts; or also notes and entries."""
NO_PIECE, ORDER, REPORT = range(3)
_ACKS: Final = (0, 1, -1)
"""By how many rounds an acknowledgement is behind its packet, for the shortest codes."""
_NEEDS_KEY: Final = 3
_DOUBLE: Final = struct.Struct("<d")


class Entry(NamedTuple):
    number: int
    mark: Mark
    span: int
    """It is decoded against a message of at most so many rounds before; 0 is a key frame."""
    shape: tuple[int, int]
    field: Any
    """`None` if the round has no message."""
    decoded: dict[bytes, tuple[Array, bytes, bool]]
    """By the message that a receiver held: the result, its bytes, and whether it is finite.
    Agents that share a process decode each broadcast only once."""


class Repair(NamedTuple):
    life: int
    serial: int
    """Grows whenever the sender's view of its links changes."""
    since: int
    degree: int


class Section(NamedTuple):
    hears: bool
    life: int
    """The recipient's, as the sender knows it."""
    acked: int
    needs_key: bool
    receipt: Receipt | None
    note: float | None
    entries: list[Entry]


class Wave(NamedTuple):
    number: int
    urgent: bool
    parent: int
    """Its section, or -1."""
    unsure: list[bool]
    """For each section: the sender wants to hear where that neighbour stands."""
    have: dict[int, int]
    """By section: how many bytes the sender holds of that child's report."""
    order_held: int
    """And of a newer order."""
    kind: int
    length: int
    offset: int
    piece: bytes


class Packet(NamedTuple):
    round: int
    asks: bool
    repair: Repair | None
    entries: list[Entry]
    sections: list[Section]
    named: dict[int, int]
    """The section of each recruited link, by its other end."""
    wave: Wave | None


def write_head(bits: Writer, number: int, asks: bool, repair: Repair | None) -> None:
    bits.count(number, 5)
    bits.flag(asks or repair)
    if asks or repair:
        bits.flag(asks)
        bits.flag(repair)
    if repair:
        for value in (repair.life, repair.serial, repair.since, repair.degree):
            bits.count(value)


def write_entry(
    bits: Writer,
    codec: Codec,
    age: int,
    mark: Mark,
    rounded: Rounded | None,
    held: list[Rounded],
    span: int,
    size: int,
) -> None:
    shape = (0, size) if rounded is None else rounded.value.shape
    usual = not age and mark == UNCHANGED and shape == (1, size)
    bits.flag(usual)
    if not usual:
        bits.count(age)
        bits.signed(mark[0], 1)
        bits.count(mark[1], 1)
        bits.flag(mark[2])
        bits.count(shape[0] ^ 1)
        bits.count(0 if shape[1] == size else shape[1])
    if rounded is not None:
        bits.count(span ^ 1)
        codec.write(bits, rounded, held)


def write_links(bits: Writer, designed: int, named: list[int], form: int) -> None:
    bits.count(designed, 2)
    bits.count(len(named))
    for peer in named:
        bits.count(peer, 4)
    bits.count(form, 1)


def write_section(
    bits: Writer, number: int, section: tuple[Any, ...], repaired: bool, form: int
) -> None:
    """All the fields of a `Section` but the entries, which follow if the form is `OWN`."""
    hears, life, acked, needs_key, receipt, note = section[:6]
    behind = number - acked
    if receipt is not None:
        lag = number - behind - receipt[0]
        receipt = None if receipt[0] < 0 and (lag or receipt[1]) else lag, receipt[1]
    standing = (hears, life) if repaired else None
    bits.text += _section_text(standing, behind, needs_key, receipt, note, form)


@lru_cache(maxsize=1024)
def _section_text(
    standing: tuple[bool, int] | None,
    behind: int,
    needs_key: bool,
    receipt: tuple[int | None, int] | None,
    note: float | None,
    form: int,
) -> str:
    """Here a receipt's round counts back from the acknowledgement, and is `None` for no round."""
    bits = Writer()
    if standing is not None:
        bits.flag(standing[0])
        bits.count(standing[1])
    if needs_key or behind < -1:
        bits.count(_NEEDS_KEY, 1)
    if behind < -1:  # That code twice: the neighbour is further ahead.
        bits.count(_NEEDS_KEY, 1)
        bits.flag(needs_key)
        bits.count(-2 - behind)
    else:
        bits.count(_ACKS.index(behind) if behind < 2 else behind + 2, 1)
    if form == OWN:
        bits.flag(receipt is not None)
        bits.flag(note is not None)
        if note is not None:
            bits.raw(_DOUBLE.pack(note))
    if receipt is not None:
        bits.flag(receipt == (0, 0))
        if receipt != (0, 0):
            lag, extra = receipt
            bits.flag(lag is None)
            if lag is not None:
                bits.signed(lag)
            bits.count(extra, 1)
    return bits.text


def write_wave(bits: Writer, wave: Wave | None, agents: int) -> None:
    """The piece itself follows the bits, as bytes."""
    bits.flag(wave)
    if wave is not None:
        serial, root = divmod(wave.number, agents)
        bits.count(serial, 2)
        bits.fixed(root, (agents - 1).bit_length())
        bits.flag(wave.urgent)
        bits.count(wave.parent + 1, 1)
        for unsure in wave.unsure:
            bits.flag(unsure)
        bits.count(len(wave.have))
        for section, held in wave.have.items():
            bits.count(section, 1)
            bits.count(held, 3)
        bits.count(wave.order_held)
        bits.count(wave.kind)
        if wave.kind:
            bits.count(wave.offset)
            bits.count(wave.length - wave.offset - len(wave.piece))
            bits.count(len(wave.piece), 3)


_codec = lru_cache(maxsize=8)(make_codec)


@lru_cache(maxsize=64)
def read(body: bytes, spec: CodecSpec, size: int, agents: int) -> Packet:
    """Raises `ValueError`. Agents that share a process read each broadcast only once."""
    bits, codec = Reader(body), _codec(spec, size)
    number, asks, repair = bits.count(5), False, None
    if bits.flag():
        asks = bits.flag()
        if bits.flag():
            repair = Repair(bits.count(), bits.count(), bits.count(), bits.count())
    entries = _entries(bits, codec, number, size)
    designed = bits.count(2)
    named = {bits.count(4): designed + place for place in range(bits.count())}
    form = bits.count(1)
    sections = []
    known: dict[str, Section] = {}  # Most are alike.
    for _ in range(designed + len(named)):
        if (text := bits.skip(known)) is None:
            mark = bits.mark()
            sections.append(_section(bits, codec, number, repair is not None, form, size))
            if form != OWN and len(known) < 8:
                known[bits.since(mark)] = sections[-1]
        else:
            sections.append(known[text])
    wave = _wave(bits, body, len(sections), agents) if bits.flag() else None
    if number >= 2**31:
        raise ValueError("no such round")
    return Packet(number, asks, repair, entries, sections, named, wave)


def _entries(bits: Reader, codec: Codec, number: int, size: int) -> list[Entry]:
    entries = []
    for _ in range(bits.count() ^ 1):
        age, mark, shape, span, field = 0, UNCHANGED, (1, size), 0, None
        if not bits.flag():
            age, mark = bits.count(), (bits.signed(1), bits.count(1), bits.flag())
            shape = bits.count() ^ 1, bits.count() or size
            if abs(mark[0]) > 400 or shape[0] * shape[1] > 2**26:
                raise ValueError("no such entry")
        if shape[0]:
            span = bits.count() ^ 1
            field = codec.read(bits, *shape, not span)
        entries.append(Entry(number - age, mark, span, shape, field, {}))
    return entries


def _section(
    bits: Reader, codec: Codec, number: int, repaired: bool, form: int, size: int
) -> Section:
    hears, life = (bits.flag(), bits.count()) if repaired else (True, 0)
    code = bits.count(1)
    if needs_key := code == _NEEDS_KEY:
        code = bits.count(1)
    if code == _NEEDS_KEY:
        needs_key, acked = bits.flag(), number + 2 + bits.count()
    else:
        acked = number - (_ACKS[code] if code < _NEEDS_KEY else code - 2)
    receipt, note, has_receipt = None, None, form == RECEIPTS
    if form == OWN:
        has_receipt = bits.flag()
        note = _DOUBLE.unpack(bits.raw(8))[0] if bits.flag() else None
    if has_receipt:
        receipt = acked, 0
        if not bits.flag():
            receipt = -1 if bits.flag() else acked - bits.signed(), bits.count(1)
    entries = _entries(bits, codec, number, size) if form == OWN else []
    return Section(hears, life, acked, needs_key, receipt, note, entries)


def _wave(bits: Reader, body: bytes, sections: int, agents: int) -> Wave:
    number = bits.count(2) * agents + bits.fixed((agents - 1).bit_length())
    urgent, parent = bits.flag(), bits.count(1) - 1
    unsure = [bits.flag() for _ in range(sections)]
    have = {bits.count(1): bits.count(3) for _ in range(bits.count())}
    held, kind = bits.count(), bits.count()
    offset, rest, size = (bits.count(), bits.count(), bits.count(3)) if kind else (0, 0, 0)
    if size >= len(body):
        raise ValueError("the packet is cut short")
    piece = body[len(body) - size :]
    return Wave(
        number, urgent, parent, unsure, have, held, kind, offset + size + rest, offset, piece
    )
