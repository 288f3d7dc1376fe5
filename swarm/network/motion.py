"""Tracks from a scenario's `move` events, and `move` events from recorded tracks."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from swarm.errors import InputError
from swarm.scenario.events import MAX_MOVES
from swarm.scenario.fields import Roster
from swarm_broker.network import Event
from swarm_broker.network.recordings import Track

if TYPE_CHECKING:
    from swarm.scenario.model import Scenario


def scripted_moves(scenario: "Scenario", roster: Roster) -> Iterator[Event]:
    positions = scenario.radio.positions
    for number, event in enumerate(scenario.events):
        if event.move is None or event.to is None:
            continue
        if positions is None:
            mend = "; with radio.tracks, put the move in that file" * bool(scenario.radio.tracks)
            raise InputError(f"events[{number}].move: needs radio.positions and radio.range{mend}")
        if len(event.to) != len(positions[0]):
            raise InputError(
                f"events[{number}].to: needs {len(positions[0])} coordinates, like radio.positions"
            )
        agent = roster.index(event.move, f"events[{number}].move")
        notes = {"agent": agent, "to": event.to, "over": event.over or 0.0}
        yield Event(kind="move", notes=notes, **event.timing())


def tracks_of(
    positions: Sequence[Sequence[float]], moves: Sequence[Event], horizon: float
) -> list[Track]:
    """A new move gives up one that is under way. Endless ones stop past `horizon`."""
    tracks = [Track([0.0], [[coordinate] for coordinate in point]) for point in positions]
    for at, move in _journeys(moves, horizon):
        track = tracks[move.notes["agent"]]
        here, _ = track.position(at)
        kept = bisect_right(track.times, at)
        track.times[kept:] = [at, at + move.notes["over"]]
        for axis, *ends in zip(track.axes, here, move.notes["to"], strict=True):
            axis[kept:] = ends
    return tracks


def _journeys(moves: Sequence[Event], horizon: float) -> list[tuple[float, Event]]:
    """Each repeat of each move, in order of time."""
    journeys: list[tuple[float, Event]] = []
    for move in moves:
        every = move.every or 0.0
        times = move.times or 2 + int(max(0.0, horizon - move.at) // every)
        if len(journeys) + times > MAX_MOVES:
            raise InputError(
                f"events: more than {MAX_MOVES:,} moves; "
                "limit repeating moves with `times`, or lower stop.max_time"
            )
        journeys += [(move.at + repeat * every, move) for repeat in range(times)]
    return sorted(journeys, key=lambda journey: journey[0])


def logged_moves(tracks: Sequence[Track]) -> Iterator[Event]:
    """What shows these tracks in the log. Long ones skip waypoints, more and more as they go on."""
    most = max(8, MAX_MOVES // len(tracks))
    for agent, track in enumerate(tracks):
        last = len(track.times) - 1
        shares = (step / most for step in range(most + 1))
        kept = {round(most * share + (last - most) * share**3) for share in shares}
        rows = sorted(kept) if last > most else range(last + 1)
        at, here = 0.0, None
        for row in rows:
            to = [axis[row] for axis in track.axes]
            if to != here:
                notes = {"agent": agent, "to": to, "over": track.times[row] - at}
                yield Event(kind="move", at=at, notes=notes, cause="tracks")
            at, here = track.times[row], to
