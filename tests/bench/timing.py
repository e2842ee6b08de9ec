"""Timing programs against each other."""
import os
import random
import statistics
import subprocess
import time
from dataclasses import dataclass, replace
from typing import Callable, Optional


def nothing():
    pass


@dataclass(eq=False)
class Side:
    """Commands that are timed together, with untimed work before and after."""

    commands: list
    prepare: Callable = nothing
    verify: Callable = nothing  # takes no arguments; the last command's output is in `output`
    output: str = "output.txt"
    processors: Optional[set] = None  # those that the commands may run on; all if None

    def from_build(self, build, other):
        """The same work, done by the programs of another build folder, whose results are not judged."""
        commands = [[other / program.relative_to(build), *words] for program, *words in self.commands]
        return replace(self, commands=commands, verify=nothing)

    def run(self, prefix=()):
        self.prepare()
        everywhere = os.sched_getaffinity(0)
        os.sched_setaffinity(0, self.processors or everywhere)
        try:
            return self.time(prefix)
        finally:
            os.sched_setaffinity(0, everywhere)

    def time(self, prefix):
        commands = [[*prefix, *map(str, command)] for command in self.commands]
        with open(self.output, "wb", opener=lambda path, flags: os.open(path, flags | os.O_NOCTTY, 0o666)) as output:
            actions = [(os.POSIX_SPAWN_DUP2, output.fileno(), 1)]
            start = time.perf_counter()
            for command in commands:
                child = os.posix_spawn(command[0], command, ENVIRONMENT, file_actions=actions)
                if os.waitpid(child, 0)[1] != 0:
                    raise SystemExit(f"failed: {command}")
            return time.perf_counter() - start

    def peak_mib(self):
        self.run(["/usr/bin/time", "-f", "%M", "-o", "memory.txt"])
        with open("memory.txt", encoding="ascii") as figure:
            return int(figure.read()) / 1024


ENVIRONMENT = {**os.environ, "LC_ALL": "C.UTF-8"}
ROW_SECONDS = float(os.environ.get("ROW_SECONDS") or "inf")


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, env=ENVIRONMENT, **options
    ).stdout


def race(sides, rounds):
    """Run the sides in turn, after a verified warm-up, and give each one's times."""
    for side in sides:
        side.run()
        side.verify()
    deadline = time.monotonic() + ROW_SECONDS
    times = [[] for _ in sides]
    # A run pays for what the one before it left unwritten, so the order changes.
    turns, rng = list(zip(sides, times)), random.Random(0)
    for _ in range(rounds):
        rng.shuffle(turns)
        for side, own in turns:
            own.append(side.run())
        if time.monotonic() > deadline:
            break
    return times


def median_ratio(ours, theirs):
    return statistics.median(a / b for a, b in zip(ours, theirs))
