from itertools import zip_longest

from hypothesis import given
from hypothesis import strategies as st

from swarm_broker.mqtt.fragments import MARK, Reassembler, cut


def joined(fragments, reassembler):
    return [whole for piece in fragments if (whole := reassembler.add(piece)) is not None]


@given(st.lists(st.binary(min_size=1, max_size=60), min_size=1, max_size=3), st.integers(19, 40))
def test_the_messages_of_several_senders_come_out_whole(messages, limit):
    turns = zip_longest(*(cut(message, limit) for message in messages))
    fragments = [piece for turn in turns for piece in turn if piece]

    assert all(len(piece) <= limit and piece.startswith(MARK) for piece in fragments)
    assert sorted(joined(fragments, Reassembler())) == sorted(messages)


def test_a_message_with_a_gap_is_dropped_and_counted():
    reassembler = Reassembler()
    for missing in (0, 2):
        fragments = list(cut(bytes(range(50)), 28))
        del fragments[missing]
        assert joined(fragments, reassembler) == []
    assert joined(cut(b"the next one", 20), reassembler) == [b"the next one"]
    assert reassembler.incomplete == 2
