"""The option --resume, with which a long run goes on after an interruption."""

from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--resume", type=Path, metavar="FILE", help="list passed tests in FILE, and leave those out"
    )


def pytest_configure(config):
    if path := config.getoption("resume"):
        config.pluginmanager.register(Ledger(path, getattr(config, "workerinput", None)))


def _name(node):
    """Without the group that xdist appends."""
    head, _, tail = node.nodeid.rpartition("@")
    return head if head and "]" not in tail else node.nodeid


class Ledger:
    def __init__(self, path, worker_input):
        self._path, self._is_worker, self._passing = path, worker_input is not None, set()
        if self._is_worker:  # one that replaces a crashed worker must collect the same tests
            self._earlier = set(worker_input["passed"])
        else:  # a line without its end was cut short, and could be another test's name
            self._earlier = set(path.read_text().split("\n")[:-1]) if path.exists() else set()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node):
        node.workerinput["passed"] = sorted(self._earlier)

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[each for each in items if _name(each) in self._earlier])
        items[:] = [each for each in items if _name(each) not in self._earlier]

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self._passing.add(report.nodeid)
        if (
            report.when == "teardown"
            and report.passed
            and report.nodeid in self._passing
            and not self._is_worker
        ):
            with self._path.open("a") as file:
                file.write(f"{_name(report)}\n")

    def pytest_terminal_summary(self, terminalreporter):
        if self._earlier:
            terminalreporter.write_line(f"{len(self._earlier)} more passed earlier, as {self._path} lists")

    def pytest_sessionfinish(self, session):
        if self._earlier and session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK
