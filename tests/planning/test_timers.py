"""A silence that the links cannot keep to is lengthened, since its heartbeats would flood them."""

import pytest

import swarm
from tests.support.processes import scenario


@pytest.mark.parametrize(
    ("network", "silence"),
    [({"latency": "700ms"}, "100us"), ({}, "1us"), ({"bandwidth": "1kbit/s"}, "2s")],
)
def test_a_silence_that_cannot_work_is_floored_with_a_warning(network, silence):
    result = swarm.run(scenario(network=network, algorithm={"suspect_after": silence}), "sim")

    assert result.solution == pytest.approx([3, 2], abs=1e-4)
    assert result.messages["sent"] < 2000
    assert any("algorithm.suspect_after" in warning for warning in result.warnings)
