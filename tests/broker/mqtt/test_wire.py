import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm_broker.clock import Clock
from swarm_broker.mqtt.address import parse
from swarm_broker.mqtt.control import Assignment
from swarm_broker.mqtt.frames import Framing
from swarm_broker.mqtt.topics import Topics
from swarm_broker.packets import Delivery

ITEMS = [(3, b"body", b"part"), (1, b"", b"x")]


def framing(session=7, life=0, limit=1000):
    assignment = Assignment(
        token="",
        session=session,
        life=life,
        time_scale=1,
        period=1,
        patience=1,
        frame_limit=limit,
        networks=1,
        spec=b"",
    )
    return Framing(list[Delivery], assignment)


def test_a_frame_carries_its_time_and_items():
    (frame,) = framing().pack(1.5, ITEMS)
    assert framing().open(frame) == (1.5, ITEMS)


def test_bad_frames_are_counted_by_cause():
    reader = framing()
    (good,) = framing(life=2).pack(0.0, ITEMS)
    (foreign,) = framing(session=8).pack(0.0, ITEMS)
    (timeless,) = framing().pack(float("nan"), ITEMS)
    (wrong_shape,) = framing().pack(0.0, [(b"body", [(1, b"")])])
    for frame in (b"", b"hello", good[:-1], timeless, wrong_shape, foreign, good + bytes(1000)):
        assert reader.open(frame) is None
    assert reader.open(good, least_life=3) is None
    assert reader.rejected == {"malformed": 5, "other_run": 1, "oversized": 1, "stale": 1}


@given(st.binary(max_size=40))
def test_no_body_makes_the_reader_raise(body):
    reader = framing()
    (header,) = reader.pack(0.0, [])
    opened = reader.open(header[:-1] + body)
    assert (opened is None) == (reader.rejected["malformed"] == 1)


def test_a_large_batch_is_cut_into_frames_in_order():
    items = [(sender, bytes(400_000), b"") for sender in range(9)]
    both = framing(limit=1_100_000)
    assert [item for frame in both.pack(0.0, items) for item in both.open(frame)[1]] == items


@pytest.mark.parametrize("run", ["", "a/b", "#", "+", "$SYS", "a b", "x" * 65, "a\n"])
def test_a_run_id_cannot_reach_other_topics(run):
    with pytest.raises(ValueError, match="letters"):
        Topics(run)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("localhost", "mqtt://localhost:1883"),
        ("tcp://localhost:99/", "mqtt://localhost:99"),
        ("MQTTS://localhost", "mqtts://localhost:8883"),
        ("mqtt://ann:hunter2@[::1]:5", "mqtt://[::1]:5"),
    ],
)
def test_an_address_prints_without_its_login(url, shown):
    address = parse(url, {})
    assert str(address) == repr(address) == shown


def test_the_login_comes_from_the_environment_or_a_file(tmp_path):
    (tmp_path / "secret").write_text("from a file\r\n")
    environ = {"SWARM_USERNAME": "ann", "SWARM_PASSWORD": "hunter2"}
    assert parse("localhost", environ).password == "hunter2"
    address = parse("localhost", environ | {"SWARM_PASSWORD_FILE": str(tmp_path / "secret")})
    assert (address.username, address.password) == ("ann", "from a file")


@pytest.mark.parametrize(
    ("url", "environ", "words"),
    [
        ("http://ann:hunter2@localhost", {}, "not the URL"),
        ("mqtt://ann:hunter2", {}, "malformed"),
        ("mqtt://ann:hunter2/@localhost", {}, "malformed"),
        ("localhost", {"SWARM_PASSWORD": "hunter2"}, "SWARM_USERNAME"),
        ("localhost", {"SWARM_PASSWORD_FILE": "hunter2"}, "does not exist"),
        ("localhost", {"SWARM_CA_FILE": __file__}, "mqtts://"),
    ],
)
def test_a_bad_address_is_explained_without_its_password(url, environ, words):
    with pytest.raises(ValueError, match=words) as refusal:
        parse(url, environ)
    assert "hunter2" not in str(refusal.value)


def test_a_clock_follows_the_quickest_reading_of_a_monitor_far_from_its_own(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 50.0)
    clock = Clock(scale=2)
    assert clock.now() == 0
    for delay, expected in [(4, 3), (1, 4.5), (3, 4.5)]:
        clock.follow(reading=9010 - delay, origin=9000)
        assert clock.now() == expected


@pytest.mark.parametrize("rate", [0.9999, 1.0001])
def test_a_clock_keeps_step_for_hours_though_its_rate_is_off(monkeypatch, rate):
    clock = Clock()
    for second in range(10_000):
        monkeypatch.setattr(time, "monotonic", (77 + rate * second).__float__)
        clock.follow(reading=second, origin=0)
    assert clock.now() == pytest.approx(second, abs=1e-3)
