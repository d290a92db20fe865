"""What Prefect does with our tasks: retries, no cache, and failures that reach the flow."""

import errno

import pytest
from prefect import flow

from stationcast.errors import InputError, SourceError
from stationcast.tasks.common import retried

pytestmark = pytest.mark.usefixtures("prefect_api")


@pytest.mark.parametrize(
    ("error", "attempts"),
    [(SourceError("down"), 3), (InputError("wrong"), 1), (OSError(errno.ENOSPC, "full"), 1)],
)
def test_only_passing_faults_are_retried_and_all_fail_the_flow(error, attempts):
    tries = []

    @retried(name="failing", retry_delay_seconds=0)
    def failing():
        tries.append(1)
        raise error

    assert flow(lambda: failing(), name="failing")(return_state=True).is_failed()
    assert len(tries) == attempts


def test_a_task_runs_again_for_the_same_input():
    answers = iter(range(2))
    answer = retried(name="answer")(lambda question: next(answers))
    assert flow(lambda: (answer("same"), answer("same")), name="asking")() == (0, 1)
