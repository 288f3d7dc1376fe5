"""Comparisons made in the test's own process, which saves starting workers."""

from concurrent.futures import Future
from contextlib import nullcontext
from unittest.mock import patch

import swarm
from swarm.results.comparison.workers import Workers


def _at_once(task, *arguments):
    future = Future()
    future.set_result(task(*arguments))
    return future


def compare_here(*arguments, **options):
    here = nullcontext(Workers(_at_once, lambda: 1))
    with patch("swarm.results.comparison.runner.open_workers", return_value=here):
        return swarm.compare(*arguments, **options)
