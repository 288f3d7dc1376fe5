"""BLAS has one thread while a small design is made, and the user's setting afterwards."""

import networkx as nx
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from swarm.designs import build
from swarm.designs.threads import SMALL, one_thread
from swarm.errors import InputError
from tests.support.design_contexts import design_on


def threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if threads() != 2:
            pytest.skip("this BLAS has no threads to hold back")
        yield


def test_a_design_is_made_on_one_thread_and_a_refusal_restores_the_rest(monkeypatch):
    def refuse(*_):
        raise InputError(str(threads()))

    monkeypatch.setattr(build, "verify", refuse)
    with pytest.raises(InputError, match=r"^1$"):
        design_on(nx.path_graph(4))
    assert threads() == 2


def test_large_matrices_keep_every_thread():
    with one_thread(SMALL + 1):
        assert threads() == 2


def test_blocks_that_overlap_restore_the_setting_when_the_last_ends():
    first, second = one_thread(), one_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert threads() == 1
    second.__exit__(None, None, None)
    assert threads() == 2
