"""The `channel` section, and the warnings about a network."""

import pytest

import swarm
from swarm.scenario.loading import load
from swarm_broker.network import ChannelSpec
from tests.support.recordings import quadratic


def test_every_key_takes_its_units():
    channel = {
        "rate": "9.6kbit/s",
        "access": "TDMA",
        "packet": "1kB",
        "overhead": "64bit",
        "guard": "5ms",
        "slot": "250ms",
        "speed": "1.5km/s",
        "loss_by_distance": [[0, 0], ["800m", "5%"], ["1.5km", "100%"]],
    }
    scenario = load(quadratic(3, channel=channel))
    assert load(scenario.to_dict()) == scenario
    assert scenario.channel.spec() == ChannelSpec(
        rate=9600,
        packet=1000,
        guard=0.005,
        slot=0.25,
        speed=1500,
        loss_by_distance=[(0, 0), (800, 0.05), (1500, 1)],
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": 0}, "channel.rate"),
        ({"packet": 0}, "channel.packet"),
        ({"overhead": -1}, "channel.overhead"),
        ({"slot": 0}, "channel.slot.*above 0"),
        ({"slot": "soon"}, "channel.slot.*20ms"),
        ({"speed": 0}, "channel.speed"),
        ({"access": "fdma"}, "channel.access.*tdma"),
        ({"loss_by_distance": [[5, 0], [1, 1]]}, r"loss_by_distance\[1\].*upwards"),
        ({"loss_by_distance": [5, 0]}, r"loss_by_distance\[0\].*a distance and a loss"),
        ({"loss_by_distance": [[5, 30]]}, "write 30%"),
    ],
)
def test_a_bad_setting_is_refused(settings, words):
    with pytest.raises(swarm.InputError, match=words):
        load(quadratic(3, channel={"rate": 9600} | settings))


def test_a_slow_channel_has_longer_by_default():
    def limit(rate, **stop):
        return load(quadratic(3, channel={"rate": rate}, stop=stop)).stop.max_time

    assert (limit("1Mbit/s"), limit("1kbit/s"), limit("1kbit/s", max_time=5)) == (600, 300_000, 5)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"network": {"bandwidth": "1200bit/s"}}, "channel: {rate: 1200bit/s}"),
        ({"network": {"bandwidth": "1Gbit/s"}}, None),
        ({"network": {"links": [{"between": [0, 1], "bandwidth": 1200}]}}, None),
        ({"network": {"bandwidth": 9600}, "channel": {"rate": 9600}}, None),
        ({"channel": {"rate": 9600, "speed": 1500}}, "neither positions nor tracks"),
    ],
)
def test_a_likely_misunderstanding_is_pointed_out_once(sections, words):
    result = swarm.run(quadratic(4, radio="ring", stop={"max_time": 0.5}, **sections), "sim")
    assert [words in warning for warning in result.warnings] == [True] * bool(words)
