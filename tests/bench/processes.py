"""Child processes: the benchmark's C tool, and a server with all that it forks."""

import contextlib
import json
import os
import random
import select
import signal
import socket
import subprocess
import time

import psutil


class Failure(Exception):
    """A job could not be measured."""


def free_port():
    """Below the ephemeral range, so that no client takes it before the server has started."""
    for port in random.sample(range(10000, 32000), 100):
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            with contextlib.suppress(OSError):
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
                return port
    raise Failure("no free port on 127.0.0.1")


class Tool(contextlib.AbstractContextManager):
    """A running command of bench-tool. Each has a time limit or ends with its standard input."""

    def __init__(self, path, secret, command, **arguments):
        self.command = command
        self.process = subprocess.Popen(
            [path, command, *(f"{name}={int(value)}" for name, value in arguments.items())],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            bufsize=0,  # a line read ahead would be hidden from has_output
            env={**os.environ, "BENCH_SECRET": secret})

    def has_output(self, seconds):
        return bool(select.select([self.process.stdout], [], [], seconds)[0])

    def read(self):
        line = self.process.stdout.readline()
        if not line:
            raise Failure(f"{self.command}: {self.process.stderr.read().decode().strip()}")
        return json.loads(line)

    def ask(self, order):
        self.process.stdin.write(f"{order}\n".encode())
        return self.read()

    def finish(self):
        self.process.stdin.close()
        return self.read()

    def __exit__(self, *_):
        with self.process:
            self.process.kill()


class Session:
    """A command and its descendants. NSD's outlive their parents, so they are found by session."""

    def __init__(self, command, log):
        with open(log, "ab") as output:
            self.leader = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                           stderr=output, start_new_session=True)

    def members(self):
        found = []
        for pid in psutil.pids():
            with contextlib.suppress(ProcessLookupError, psutil.NoSuchProcess):
                if os.getsid(pid) == self.leader.pid:
                    process = psutil.Process(pid)
                    if process.status() != psutil.STATUS_ZOMBIE:
                        found.append(process)
        return found

    def running(self, program):
        """The members without a wrapper such as perf; all if the wrapper hosts the program."""
        members = self.members()
        own = []
        for process in members:
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.exe() == os.path.realpath(program):
                    own.append(process)
        return own or members

    def terminate(self, program, seconds):
        """Signals the program itself, so that a wrapper sees it end and writes its results."""
        pids = [process.pid for process in self.running(program)]
        for pid in [self.leader.pid] if self.leader.pid in pids else pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
        return self._await_end(seconds)

    def kill(self):
        for process in self.members():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._await_end(10)

    def _await_end(self, seconds):
        deadline = time.monotonic() + seconds
        while self.leader.poll() is None or self.members():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True
