from swarm_broker.mqtt.batching import Batcher
from swarm_broker.network import Link, NetworkSpec

TO_ALL = [(b"", [(peer, b"") for peer in range(1, 5)])]


def senders_released(batcher, now, *senders):
    arrived = {0: [(sender, b"", b"") for sender in senders]} if senders else {}
    return [
        [sender for sender, _, _ in batch] for _, _, batch in batcher.release(now, now, arrived)
    ]


def test_answers_leave_together_as_soon_as_the_last_has_come():
    batcher = Batcher(NetworkSpec(agents=5), hold=1.0)
    batcher.spoke(0, TO_ALL)
    assert senders_released(batcher, 0.1, 2, 2, 4) == senders_released(batcher, 0.2, 1) == []
    assert senders_released(batcher, 0.3, 3) == [[2, 2, 4, 1, 3]]
    assert senders_released(batcher, 0.4, 1) == [[1]]


def test_a_missing_answer_holds_the_others_only_so_long():
    batcher = Batcher(NetworkSpec(agents=5), hold=1.0)
    batcher.spoke(0, TO_ALL)
    assert senders_released(batcher, 0.5, 1) == senders_released(batcher, 1.0, 2) == []
    assert batcher.next_time == 1.5
    assert senders_released(batcher, 1.5) == [[1, 2]]


def test_links_with_latency_keep_their_timing():
    batcher = Batcher(NetworkSpec(agents=5, default=Link(latency=0.001)), hold=1.0)
    batcher.spoke(0, TO_ALL)
    assert senders_released(batcher, 0.1, 2) == [[2]]
