"""Contacts between moving agents, against their distances at sampled times."""

import itertools
import math

import numpy as np
import pytest

from swarm.errors import InputError
from swarm.network import contacts as module
from swarm_broker.network.recordings import Track


def wanderers(seed, agents=6, waypoints=60):
    random, tracks = np.random.default_rng(seed), []
    for _ in range(agents):
        # Whole seconds, so that some waypoints share a time and some make a jump.
        times = np.sort(random.integers(0, 100, waypoints)).astype(float)
        points = random.normal(size=(2, 1)) * 8 + random.normal(size=(2, waypoints + 1)).cumsum(1)
        tracks.append(Track([0.0, *times.tolist()], points.tolist()))
    return tracks


@pytest.mark.parametrize(("seed", "window"), [(0, 4096), (1, 5), (2, 40)])
def test_agents_are_in_contact_just_while_they_are_in_range(seed, window, monkeypatch):
    monkeypatch.setattr(module, "_WINDOW_WAYPOINTS", window)
    monkeypatch.setattr(module, "_WINDOW_WAYPOINTS_EACH", 0)
    tracks = wanderers(seed)
    found = module.contacts(tracks, 10.0)
    assert sum(map(len, found.values())) > 15
    for a, b in itertools.combinations(range(len(tracks)), 2):
        spans = found.get((a, b), [])
        assert all(earlier[1] < later[0] for earlier, later in itertools.pairwise(spans))
        for time in np.arange(0.013, 110, 0.37).tolist():
            near = math.dist(tracks[a].position(time)[0], tracks[b].position(time)[0]) <= 10
            assert near == any(start <= time < end for start, end in spans)


def test_too_many_contacts_are_refused(monkeypatch):
    monkeypatch.setattr(module, "MAX_CONTACTS", 5)
    with pytest.raises(InputError, match=r"limit of 5 times.*stop\.max_time"):
        module.contacts(wanderers(0), 10.0)
