import pytest

import swarm
from swarm.errors import InputError
from tests.support.consensus import build

FILES = {
    "a.lp": "Minimize\n 3 extra - 2 y - x + 5\nSubject To\n x + y - extra <= 4\nEnd\n",
    "b.mps": "ROWS\n N c\n L r\nCOLUMNS\n y r 1\n x c -1\nRHS\n b r 1\nQUADOBJ\n x x 1\nENDATA\n",
    "max.lp": "Maximize\n x + y\nSubject To\n x + 2 y <= 3.5\nGeneral\n x\nEnd\n",
    "bent.lp": "Minimize\n [ x ^ 2 - y ^ 2 ] / 2\nEnd\n",
}


@pytest.fixture
def qp(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def fields(*parts, shared=("x", "y"), **more):
        parts = [{"file": tmp_path / part} if isinstance(part, str) else part for part in parts]
        return {"kind": "qp", "shared": shared, "parts": parts} | more

    return fields


def test_files_and_matrices_agree_on_columns_by_name(qp):
    """The sum is `x^2 / 2 - 2.5 x - 2 y + 5` with `y <= 1`."""
    result = swarm.run({"problem": qp("a.lp", "b.mps", {"q": [-0.5, 0]})}, "sim", reference=True)
    assert [result.objective, result.reference["objective"]] == pytest.approx(
        [-0.125] * 2, abs=1e-6
    )
    assert result.variables[0] == pytest.approx({"x": 2.5, "y": 1, "extra": 0}, abs=1e-5)
    assert [row[0] for row in result.table["rows"]] == ["x", "y"]


def test_a_relaxed_maximum_keeps_its_sign(qp):
    result = swarm.run({"problem": qp("max.lp", "max.lp", relax=True)}, "sim", reference=True)
    assert [result.objective, result.reference["objective"]] == pytest.approx([7, 7])


@pytest.mark.parametrize(
    "parts, more, message",
    [
        (["a.lp", "b.mps"], {"shared": ["x", "extra"]}, "parts.1.file: .*no column 'extra'"),
        (["a.lp"], {"shared": 2}, "problem.shared: .*list the shared ones"),
        (["a.lp"], {"shared": ["x", "x"]}, "'x' twice"),
        (["max.lp"], {}, "'x' in .* is an integer column.*`relax: true`"),
        (["a.lp", "max.lp"], {"relax": True}, "parts.1: maximises, but part 0 minimises"),
        (["bent.lp"], {}, "must be convex"),
    ],
)
def test_parts_that_do_not_fit_are_refused(qp, parts, more, message):
    with pytest.raises(InputError, match=message):
        build(**qp(*parts, **more))
