"""Whatever is lost, repeated or reordered, a codec never decodes a wrong value."""

from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarm_agents.spec import CodecSpec
from swarm_agents.wire import floats, packets
from swarm_agents.wire.bits import Writer
from swarm_agents.wire.codecs import make_codec
from swarm_agents.wire.streams import Receiver, Sender

SIZE = 4
CODECS = [
    CodecSpec("float64"),
    CodecSpec("float32"),
    CodecSpec("adaptive"),
    CodecSpec("bits", 5),
    CodecSpec("top_k", 2),
]
every_codec = pytest.mark.parametrize("spec", CODECS, ids=lambda spec: spec.name)


def packet(sender, acked, every=False, key=False):
    bits = Writer()
    packets.write_head(bits, sender.newest, False, None)
    sender.write(bits, sender.newest, acked, every, key, SIZE)
    packets.write_links(bits, 0, [], packets.PLAIN)
    packets.write_wave(bits, None, 2)
    return bits.to_bytes()


def wander(random, rounds):
    """Messages that settle, stand still, jump and vanish, on scales far apart."""
    scale = 10.0 ** random.integers(-30, 30, size=(2, 1))
    limit, offset = random.normal(size=(2, 2, SIZE)) * scale
    for _ in range(rounds):
        offset = offset * random.choice([0, 0.1, -0.6, 0.9, 1])
        if random.random() < 0.1:
            offset = random.normal(size=(2, SIZE)) * scale * 10.0 ** random.integers(-12, 6)
        yield (limit + offset) * (random.random() > 0.05)


@every_codec
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), feedback=st.booleans(), every=st.booleans())
def test_no_value_is_ever_decoded_wrongly(spec, seed, feedback, every):
    random, codec = Random(seed), make_codec(spec, SIZE)
    sender, receivers = Sender(codec, feedback), [Receiver(codec) for _ in range(3)]
    truth, air, held, right = {}, [], [-1] * 3, 0
    for number, message in enumerate(wander(np.random.default_rng(seed), 40)):
        sender.push(number, message, packets.UNCHANGED)
        truth[number] = sender.value
        # Acknowledgements may be stale, or plainly false.
        acked = random.choice([min(held), min(held) - 2, number - 1, -1])
        air.append(packet(sender, acked, every))
        for at, receiver in enumerate(receivers):
            for body in random.sample(air[-4:] + air[:1], random.randint(0, 2)):
                for entry in packets.read(body, spec, SIZE, 2).entries:
                    if (value := receiver.decode(entry)) is not None:
                        assert np.array_equal(value, truth[entry.number])
                        held[at], right = entry.number, right + 1
    assert right > 5


@every_codec
def test_a_key_frame_needs_nothing_before_it(spec):
    codec = make_codec(spec, SIZE)
    sender = Sender(codec, feedback=False)
    for number, message in enumerate(wander(np.random.default_rng(0), 20)):
        sender.push(number, message, packets.UNCHANGED)
    (entry,) = packets.read(packet(sender, 18, key=True), spec, SIZE, 2).entries
    assert np.array_equal(Receiver(codec).decode(entry), sender.value)


@pytest.mark.parametrize("spec", CODECS[2:], ids=lambda spec: spec.name)
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_messages_and_their_sum_are_exact_in_the_limit(spec, scale):
    sender, lost = Sender(make_codec(spec, SIZE), feedback=True), 0
    limit, offset = scale * np.random.default_rng(1).normal(size=(2, 1, SIZE))
    for number in range(600):
        message = limit + offset * 0.8**number
        sender.push(number, message, packets.UNCHANGED)
        lost = lost + (message - sender.value)
    assert abs(sender.value - limit).max() < 1e-14 * scale
    assert abs(lost).max() < 1e-13 * scale


def test_the_adaptive_codec_takes_a_few_bits_a_number():
    sender = Sender(make_codec(CODECS[2], SIZE), feedback=False)
    limit, offset = np.random.default_rng(1).normal(size=(2, 1, SIZE))
    for number in range(30):
        sender.push(number, limit + offset * 0.6**number, packets.UNCHANGED)
        assert len(packet(sender, number - 1)) <= 8


@every_codec
@given(st.binary(max_size=60))
def test_junk_is_refused_or_read_but_raises_nothing_else(spec, junk):
    try:
        entries = packets.read(junk, spec, SIZE, 5).entries
    except ValueError:
        return
    receiver = Receiver(make_codec(spec, SIZE))
    for entry in (entry for entry in entries if entry.field is not None):
        value = receiver.decode(entry)
        assert value is None or value.shape == entry.shape


@given(st.lists(st.floats(allow_nan=False) | st.integers(-99, 99).map(lambda n: n / 8)))
def test_runs_of_numbers_come_back_exactly(numbers):
    both = numbers + [-number for number in numbers]
    listed, array = floats.unpack(floats.pack([both, np.array(both)], 3), 3)
    assert listed == array.tolist() == both
