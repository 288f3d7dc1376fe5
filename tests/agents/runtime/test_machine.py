"""One machine, driven by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.memory import footprints
from swarm_agents.runtime.machine import build
from swarm_agents.wire.frames import CONTROL, HEAD, HEARS, LENGTH, URGENT, VALUE, VERSION
from tests.support.links import plan_of

PLAN = plan_of(design="full")
LAST = PLAN.design.order[-1]
PEERS = PLAN.design.order[:-1]


def started(**arguments):
    machine = build(PLAN.specs[LAST], **arguments)
    machine.start(0.0)
    return machine


def frame(flags=VALUE, number=1, wave=0, stamp=0.0):
    return HEAD.pack(VERSION | HEARS | flags, 0, 0, number, 0, wave, stamp, 0.0, 0.0)


def solve(machine, values):
    machine.receive(0.001, [(peer, np.array(x).tobytes(), frame()) for peer, x in values.items()])
    job, machine.out.job = machine.out.job, None
    machine.finish(0.002, job())
    return machine.status()


GOOD = dict.fromkeys(PEERS, (1.0, 2.0))


@given(st.binary(max_size=100), st.binary(max_size=100), st.integers(-1, 9))
def test_junk_is_counted_and_changes_nothing(body, part, sender):
    machine = started()
    machine.receive(0.0, [(sender, body, b"\0\0" + part)])
    status = solve(machine, GOOD)
    assert status.rejected == 1
    assert status.x.tolist() == solve(started(), GOOD).x.tolist()


@pytest.mark.parametrize(
    "part",
    [
        frame(stamp=-1.0) + bytes(7),
        frame(number=0, stamp=-1.0) + bytes(16),
        frame(CONTROL | URGENT, wave=9, stamp=-1.0) + LENGTH.pack(4) + b"junk",
    ],
    ids=["short value", "stale value", "bad order"],
)
def test_a_bad_payload_under_a_good_header_is_counted(part):
    machine = started()
    machine.receive(0.0, [(PEERS[0], b"", part)])
    status = solve(machine, GOOD)
    assert status.rejected == 1
    assert status.x.tolist() == solve(started(), GOOD).x.tolist()


def test_a_value_that_is_not_a_number_goes_no_further():
    status = solve(started(), {**GOOD, PEERS[0]: (math.nan, 1.0)})
    assert status.rejected == 1
    assert np.isfinite(status.x).all()


def test_a_restart_takes_up_from_the_checkpoint():
    machine = started()
    before = solve(machine, GOOD)
    after = started(incarnation=1, checkpoint=machine.checkpoint()).status()
    assert (after.round, after.x.tolist()) == (1, before.x.tolist())


def test_a_damaged_checkpoint_is_a_cold_start():
    damaged = started().checkpoint()[:-3]
    assert started(incarnation=1, checkpoint=damaged).status().round == 0


@pytest.mark.parametrize("mode", ["lockstep", "auto"])
def test_memory_stays_flat_over_rounds_and_through_an_outage(mode):
    early, late, after_outage = footprints(mode, rounds=1000, outage=60)
    assert max(late, after_outage) < 1.2 * early
