import textwrap

import pytest


@pytest.fixture
def model(tmp_path):
    """Make the `problem` section for a factory with this body."""

    def write(body, agents=3, **fields):
        head = "import cvxpy as cp\nimport numpy as np\ndef make(i, agents, slope=1):\n"
        source = head + "    x = cp.Variable(2)\n" + textwrap.indent(textwrap.dedent(body), "    ")
        (tmp_path / "model.py").write_text(source)
        return {"kind": "python", "factory": f"{tmp_path}/model.py:make", "agents": agents} | fields

    return write
