"""The first release's iterates and answers still hold."""

import json
from pathlib import Path

import numpy as np
import pytest

import swarm
from tests.compatibility.record import answer, iterates

THEN = json.loads((Path(__file__).parent / "version_1" / "results.json").read_text())


@pytest.mark.parametrize("case", THEN["iterates"])
def test_lockstep_iterates(case):
    np.testing.assert_allclose(iterates(*case.split()), THEN["iterates"][case], rtol=0, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("example", THEN["answers"])
def test_the_answers_of_the_examples(example):
    now, then = answer(example), THEN["answers"][example]
    scenario = swarm.load(example)
    tolerance = 100 * scenario.stop.tolerance
    assert now["status"] == then["status"]
    assert now["objective"] == pytest.approx(then["objective"], rel=tolerance)
    if scenario.problem.kind in ("quadratic", "python", "qp"):  # The others have many optima.
        np.testing.assert_allclose(now["solution"], then["solution"], tolerance, tolerance)
