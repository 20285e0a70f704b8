"""Running other programs."""

import contextlib
import os
import pathlib
import shutil
import signal
import subprocess
import threading

from .client import Endpoint
from .wait import PATIENCE, wait_until


def find_tool(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    assert path, f"{name} is not installed: run .ci/setup test"
    return path


def run_tool(name, *arguments, input=None, cwd=None, check=True):
    """Runs a system tool; its stderr is folded into `stdout`."""
    result = subprocess.run([find_tool(name), *map(str, arguments)], input=input, cwd=cwd,
                            text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                            timeout=4 * PATIENCE)
    assert not check or result.returncode == 0, f"{name} failed:\n{result.stdout}"
    return result


def group_size(group):
    """How many processes of this group have not yet ended."""
    count = 0
    for process in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            stat = pathlib.Path(f"/proc/{process}/stat").read_bytes()
            state, _, its_group = stat.rpartition(b")")[2].split()[:3]
            count += state != b"Z" and int(its_group) == group
    return count


class Daemon(Endpoint):
    """A server process, with a folder and a port of its own.

    A subclass gives prepare(), which writes its files and returns the command, and is_ready().
    """

    def __init__(self, bed, host="127.0.0.1", key=None):
        super().__init__(host, bed.port(), key)
        self.directory = bed.folder(type(self).__name__.lower())
        self.log_path = self.directory / "log"
        self.log_path.touch()
        self.environment = {}  # added to ours
        self.wrapper = []  # a command to run it under, such as prlimit
        self.process = None
        self._log_start = 0

    @property
    def running(self):
        return self.process is not None

    def start(self, wait=True):
        assert not self.running
        command = [*self.wrapper, *self.prepare()]
        if threading.current_thread() is threading.main_thread():
            # It stops even if pytest is killed. The kernel ties this to the starting thread.
            command = [find_tool("setpriv"), "--pdeathsig", "TERM", *command]
        self._log_start = len(self.log_text())
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                cwd=self.directory, env={**os.environ, **self.environment}, start_new_session=True)
        if wait:
            self.wait_until(self.is_ready, f"{type(self).__name__} to start")
        return self

    def wait_until(self, condition, what="the condition", timeout=PATIENCE):
        """Like wait_until(), but fails at once if the process dies."""
        def check():
            died = self.running and self.process.poll() is not None
            value = condition()
            assert value or not died, f"died while we waited for {what}:\n{self.log_text()[-4000:]}"
            return value
        return wait_until(check, what, timeout)

    def signal(self, number):
        self.process.send_signal(number)

    def wait_exit(self):
        """Returns the exit status, and leaves no child of the process behind."""
        process, self.process = self.process, None
        try:
            return process.wait(PATIENCE)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            wait_until(lambda: not group_size(process.pid), "its children to end")

    def stop(self):
        if self.running:
            self.signal(signal.SIGTERM)
            self.wait_exit()

    def kill(self):
        self.signal(signal.SIGKILL)
        return self.wait_exit()

    def restart(self):
        self.stop()
        return self.start()

    def log_text(self):
        """The log of all its runs."""
        return self.log_path.read_text(errors="replace")

    def run_log_text(self):
        """The log since it last started."""
        return self.log_text()[self._log_start:]
