import os

import pytest

pytest.register_assert_rewrite("harness")

from harness import Bed, program  # noqa: E402

os.environ["DNS_COMBINER"] = program()


@pytest.fixture
def bed(request):
    """Makes the servers of one test, and stops them after it."""
    request.node.bed = Bed()
    yield request.node.bed
    request.node.bed.close()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows the end of each server's log under a test that failed."""
    report = (yield).get_result()
    if report.failed and report.when == "call" and hasattr(item, "bed"):
        report.sections.extend(item.bed.logs())
