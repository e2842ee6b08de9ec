"""Runs random sequences of all the shell's commands, and requires that nothing breaks.

Each round makes a few images in a new folder, and types commands into `fatsh -i`. It requires no
crash, no hang, no journal left, and volumes that `check` and fsck pass unless a command such as
`poke` was meant to harm them. Every command of the table must succeed at some time.

    make test-commands [SEED=N] [EFFORT=N | DURATION=SECONDS]
    make test-commands REPLAY=FILE [KEEP=FOLDER]

A failure prints a shortened script, which REPLAY runs again. KEEP leaves its files in a new folder.
With DURATION the run goes on after a failure, and reports each kind of failure once.
"""
import collections
import itertools
import os
import random
import shlex
import subprocess
import sys
import time
from pathlib import Path

from drawing import Drawer
from session import BUILD, HARMFUL, Failure, Session, objects, replay

STEPS = 120  # commands in a round
MOST_REPLAYS = 400  # for shortening one script
LAUNCH_OPTIONS = ["", "", "", "--stats", "--trace", "--atomic", "--codepage 850"]


class Test:
    def __init__(self):
        printed = subprocess.run([BUILD / "tests/safety/print_table"], capture_output=True,
                                 text=True, check=True)
        self.table = objects(printed.stdout)
        self.formats = next(option["value"]["choices"] for command in self.table
                            for option in command["options"] if option["value"]["kind"] == "type")
        self.tried, self.succeeded = collections.Counter(), collections.Counter()
        self.drawn = 0

    def never_succeeded(self):
        return {command["name"] for command in self.table} - set(self.succeeded)

    def make_images(self, session, rng, first_format):
        """Make two volumes and a disk with partitions, each of the first size that suits it."""
        def make(command, kind, image):
            sizes = ["-s 720K", "-s 3M", "-s 5M", "-s 34M", ""]
            if not any(session.run(f"{command} -t {kind} {size} ~/disks/{image}")[0] for size in sizes):
                raise Failure(f"{command} cannot make {kind}")

        session.run("fatsh -i")
        make("mkfs", first_format, "a.img")
        if rng.random() < 0.15:
            make("mkfs --container qcow2", rng.choice(["fat", "exfat"]), "b.img")
        else:
            make("mkfs", rng.choice(self.formats), "b.img")
        table = rng.choice(["mbr", "gpt"])
        for kind in rng.choices(["fat12", "fat16", "exfat"], k=2):
            make(f"mkpart --table {table}", kind, "disk.img")

    def launch(self, session, drawer, rng):
        """Start the shell, mount most volumes, and give each some files and a deleted one."""
        images = ["~/disks/a.img", "~/disks/b.img", "-p 1 ~/disks/disk.img", "-p 2 ~/disks/disk.img"]
        first = rng.choice(images[:1] * 3 + images)
        session.run(f"fatsh -i {rng.choice(LAUNCH_OPTIONS)} {first}")
        for image in images:
            if image != first and rng.random() < 0.8:
                session.run(f"mount {image}")
        drawer.look_around()
        for mount in drawer.mounts:
            session.run(f"cpin -r ~/in/flat/. {'~/in/tree ' * rng.randrange(2)}{mount}:/")
            session.run(f"mkdir {mount}:/dir")
            session.run(f"cpin ~/in/tree/a {mount}:/; rm {mount}:/a")

    def run_without_prompt(self, session, drawer, rng):
        """End with a few lines as a script, which has other rules for failures and locks."""
        commands = [drawer.command() for _ in range(12)]
        lines = [line for line in map(drawer.line, commands) if not HARMFUL.search(line)]
        mounts = ["-mount ~/disks/b.img", "-mount -p 1 ~/disks/disk.img"]
        text = "; ".join(mounts + [f"-{line}" for line in lines])
        session.run(f"fatsh {rng.choice(['--atomic', '-k'])} -c {shlex.quote(text)} ~/disks/a.img")

    def play_command(self, session, drawer, command, may_harm):
        """If the command fails, it may be tried again on another mount, which may suit it better."""
        name = command["name"]
        is_wanted = name not in self.succeeded
        drawer.prepare(command)
        self.drawn += 1
        for _ in range(12 if is_wanted else 2):
            line = drawer.line(command)
            if HARMFUL.search(line) and not may_harm:
                continue
            self.tried[name] += 1
            if session.run(line)[0]:
                self.succeeded[name] += 1
                break
            if not session.process or not drawer.mounts or (not is_wanted and drawer.chance(0.3)):
                break
            session.run(f"cd {drawer.pick(drawer.mounts)}:")
        if session.process:
            drawer.look_around()

    def play_round(self, session, rng, number):
        self.make_images(session, rng, self.formats[number % len(self.formats)])
        drawer = Drawer(self.table, session, rng)
        may_harm = number % 5 == 3
        self.launch(session, drawer, rng)
        # Commands that few mounts suit are tried first, until each has succeeded.
        overdue = [command for command in self.table if number > 1 and command["name"] not in self.succeeded]
        for command in overdue + [drawer.command() for _ in range(STEPS)]:
            if not session.process:
                self.launch(session, drawer, rng)
            self.play_command(session, drawer, command, may_harm)
        if session.process:
            self.run_without_prompt(session, drawer, rng)
        session.finish()


def shortened(script, failure):
    """Leave out ever smaller stretches of a script, as long as it fails in the same way."""
    replays = 0
    without_looking = [line for line in script if line != "mounts; fds"]
    stretch = len(script) // 2
    candidates = [without_looking]
    at = len(script)
    while stretch > 0 and replays < (10 if "hangs" in failure.kind else MOST_REPLAYS):
        candidate = candidates.pop() if candidates else script[:max(at - stretch, 0)] + script[at:]
        again = replay(candidate)
        replays += 1
        if again and again.kind == failure.kind:
            script, failure = candidate, again
        at = min(at - stretch, len(script))
        if at <= 0:
            at, stretch = len(script), min(stretch // 2, len(script))
    return script, failure


def report(script, failure, seed, number):
    print(f"commands: round {number} of SEED={seed} fails: {failure.kind}", flush=True)
    script, failure = shortened(script, failure)
    print(f"{failure}\nSave these lines, and run: make test-commands REPLAY=FILE\n")
    print("\n".join(script), end="\n\n", flush=True)


def main():
    if os.environ.get("REPLAY"):
        script = Path(os.environ["REPLAY"]).read_text().splitlines()
        return replay(list(filter(None, script)), os.environ.get("KEEP") or None, show=True)
    seed, effort, duration = (int(os.environ.get(name) or default)
                              for name, default in [("SEED", 1), ("EFFORT", 1), ("DURATION", 0)])
    test, failures = Test(), collections.Counter()
    rounds, end = effort * len(test.formats), time.monotonic() + duration
    for number in itertools.count():
        is_enough = time.monotonic() >= end if duration else number >= rounds or failures
        if is_enough and (failures or not test.never_succeeded() or number >= 5 * rounds):
            break
        with Session() as session:
            try:
                test.play_round(session, random.Random(f"{seed}/{number}"), number)
            except Failure as failure:
                failures[failure.kind] += 1
                if failures[failure.kind] == 1:
                    report(session.script, failure, seed, number)
    print(f"commands: {number} rounds, {test.drawn} commands drawn, "
          f"{sum(test.succeeded.values())} succeeded, in {sum(test.tried.values())} attempts")
    if duration:
        print(", ".join(f"{name} {test.succeeded[name]}/{count}" for name, count in sorted(test.tried.items())))
    if failures:
        return "\n".join(f"{count} rounds: {kind}" for kind, count in failures.items())
    if test.never_succeeded():
        return f"these commands never succeeded: {' '.join(sorted(test.never_succeeded()))}"
    return None


if __name__ == "__main__":
    sys.exit(main())
