"""Running lines in fatsh inside a scratch folder, and judging what they leave behind.

A script is a list of lines. One that begins with `fatsh ` starts the program with those arguments,
and any other is typed into the `fatsh -i` that is running.
"""
import json
import os
import random
import re
import select
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

BUILD = Path(os.environ.get("FATSH_BUILD", Path(__file__).resolve().parents[3] / "build"))
PATIENCE = 120  # seconds of silence that count as a hang

# Commands write host files only in out/ and disks/, and in the top folder after a plain `lcd`.
# No host path has `..`, and `source` reads only scripts/, so nothing can lead outside.
HOST_FILES = {"empty": 0, "one": 1, "sector.bin": 512, "Long name.text": 3000, "big.bin": 90000,
              "tree/a": 700, "tree/b.txt": 5000, "tree/sub/c": 20, "tree/sub/deep/é.dat": 1024,
              "flat/x": 1500, "flat/y": 0, "flat/z": 9000}
SCRIPTS = {
    "kept": "begin\ncpin ~/in/one\ncommit\n",
    "dropped": "begin\ncpin ~/in/big.bin\nls\nrollback\n",
    "failing": "begin\nmkdir -p s/t\ncat missing\n",
    "mounting": "-mount ~/disks/b.img m\n-cpin ~/in/sector.bin m:/\n-umount m\n",
    "nested": "-source ~/scripts/kept\n-rm -r *\n",
}
HOST_PROGRAMS = ["cat", "false", "head", "ls", "true"]

# These are printed by `echo`, from escapes, so that `history` cannot print them too.
SUCCEEDED, FINISHED = b"\1succeeded\1\n", b"\1finished\1\n"

# After these, a volume may rightly be damaged, or lie where it is not looked for.
HARMFUL = re.compile(r"(^|[';] ?)(poke |setpart .*(--start|--size|-s) |(mkfs|mount) .*--offset )")
# After these, a partition or a disk may rightly hold no volume.
LEAVES_NO_VOLUME = re.compile(r"mkpart .*--raw |setpart |mktable")

CAUSE_OF_CRASH = re.compile(r"Assertion .*|SUMMARY: .* in \w+|\S+ runtime error|double free|\w+\(\): .*")


class Failure(Exception):
    """A broken requirement. A shorter script stands for the same failure if `kind` is equal."""

    def __init__(self, kind, details=""):
        super().__init__(f"{kind}\n{details[-3000:]}")
        self.kind = kind


def objects(text):
    return [json.loads(line[line.index('{"'):]) for line in text.split("\n") if '{"' in line]


class Session:
    def __init__(self, folder=None):
        self.is_kept = folder is not None
        self.top = Path(folder or tempfile.mkdtemp(prefix="fatsh-commands-")).resolve()
        self.script = []
        self.process = None
        self.prompt = ""
        self.harmed = self.has_blank_partitions = False
        self.environment = {
            "HOME": str(self.top), "PATH": str(self.top / "bin"), "TMPDIR": str(self.top / "tmp"),
            "EDITOR": str(self.top / "bin/editor"), "LC_ALL": "C.UTF-8", "TZ": "UTC",
            "SOURCE_DATE_EPOCH": "1700000000",
            "ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99:print_stacktrace=1"}
        self.make_folder()

    def make_folder(self):
        for name in ["bin", "disks", "out/folder", "scripts", "tmp"]:
            (self.top / name).mkdir(parents=True)
        for name, size in HOST_FILES.items():
            path = self.top / "in" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(bytes(random.Random(name).choices(b"abc \n\xff", k=size)))
            os.utime(path, (1600000000, 1600000000))
        for name, text in SCRIPTS.items():
            (self.top / "scripts" / name).write_text(text)
        for name in HOST_PROGRAMS:
            (self.top / "bin" / name).symlink_to(shutil.which(name))
        (self.top / "bin/editor").write_text('#!/bin/sh\necho edited >>"$1"\n')
        (self.top / "bin/editor").chmod(0o755)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process:
            self.process.kill()
            self.process.communicate()
        if not self.is_kept:
            shutil.rmtree(self.top)

    def start(self, *words):
        return subprocess.Popen(
            [BUILD / "fatsh", *words], cwd=self.top / "out", env=self.environment, bufsize=0,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            start_new_session=True)

    def wait(self, process, earlier=b""):
        """End the input of a process, and return its status and the rest of its output."""
        try:
            output = earlier + process.communicate(timeout=PATIENCE)[0]
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            raise Failure("fatsh hangs") from None
        text = output.decode(errors="replace")
        if process.returncode not in (0, 1, 2):
            cause = CAUSE_OF_CRASH.search(text)
            raise Failure(f"fatsh crashes with status {process.returncode}: "
                          f"{cause[0] if cause else ''}", text[max(text.find("==ERROR"), 0):][:3000])
        return process.returncode, text

    def stop(self, earlier=b""):
        process, self.process = self.process, None
        text = self.wait(process, earlier)[1] if process else ""
        left = [path.name for pattern in ["*.fatsh-*", "*fatsh-journal*"]
                for path in self.top.rglob(pattern)]
        if left:
            raise Failure("a journal or a temporary file is left", " ".join(left))
        return text

    def type(self, line):
        """Return whether the line succeeded, and all that it printed."""
        try:
            self.process.stdin.write(
                line.encode() + b'; echo "\\x01succeeded\\x01"\necho "\\x01finished\\x01"\n')
        except BrokenPipeError:
            pass
        output = bytearray()
        while FINISHED not in output[-4096:]:
            if not select.select([self.process.stdout], [], [], PATIENCE)[0]:
                raise Failure("fatsh hangs", output.decode(errors="replace"))
            more = self.process.stdout.read(1 << 16)
            if not more:
                text = self.stop(bytes(output))
                if not line.startswith("exit"):
                    raise Failure("the shell ends unasked", text)
                return True, text
            output += more
        before = output[:output.rindex(FINISHED)].decode(errors="replace")
        text, _, self.prompt = before.rpartition("\n")
        return SUCCEEDED in output, text

    def run(self, line):
        """Run one line of a script. Return whether it succeeded, and all that it printed."""
        self.script.append(line)
        if line.startswith("fatsh "):
            self.stop()
            words = [word.replace("~/", f"{self.top}/", word.startswith("~/"))
                     for word in shlex.split(line)[1:]]
            if words[0] == "-i":
                self.process = self.start(*words)
                return True, ""
            status, text = self.wait(self.start(*words))
            self.stop()
            succeeded, may_have_acted = status == 0, True
        elif self.process:
            succeeded, text = self.type(line)
            may_have_acted = succeeded
        else:
            return False, ""
        self.harmed |= may_have_acted and bool(HARMFUL.search(line))
        self.has_blank_partitions |= may_have_acted and bool(LEAVES_NO_VOLUME.search(line))
        if "another program" in text and not re.search(r"\bhelp\b", line):
            raise Failure("fatsh blames another program for its own change", text)
        if not self.harmed and line.startswith("check") and re.search(r"(?m)^(.*> )?(damage|repaired):", text):
            raise Failure("check finds damage in the session", text)
        return succeeded, text

    def ask(self, *words):
        return self.wait(self.start("-r", *words))

    def judge_by_others(self, image, container, volume):
        """Give a copy of a FAT or exFAT volume to its usual checker."""
        checker = {"fat": "fsck.fat", "exf": "fsck.exfat"}.get(volume["type"][:3])
        if not checker:
            return
        copy = self.top / "tmp/volume"
        if container:
            subprocess.run(["qemu-img", "convert", "-f", container, image, copy], check=True)
            image = copy.rename(self.top / "tmp/disk")
        if volume["offset"]:
            subprocess.run(["dd", f"if={image}", f"of={copy}", f"skip={volume['offset']}", "bs=64K",
                            "iflag=skip_bytes", "conv=sparse", "status=none"], check=True)
            image = copy
        done = subprocess.run([checker, "-n", image], capture_output=True, errors="replace")
        if done.returncode != 0:
            raise Failure(f"{checker} finds damage", done.stdout + done.stderr)

    def judge_image(self, image):
        status, text = self.ask("-c", f"parts --json {image}")
        partitions = objects(text) if status == 0 else []
        choices = [["-p", str(row["number"])] for row in partitions
                   if row["format"] or not self.has_blank_partitions]
        with open(image, "rb") as file:
            start = file.read(68)
        signatures = {b"QFI\xfb": "qcow2", b"conectix": "vpc", b"vhdxfile": "vhdx", b"KDMV": "vmdk",
                      b"<<< ": "vdi"}
        container = next((kind for magic, kind in signatures.items() if start.startswith(magic)), None)
        for choice in choices if partitions else [[]]:
            status, text = self.ask(*choice, "-c", "info --json; check", image)
            if self.harmed or (self.has_blank_partitions and not objects(text)):
                continue
            if status != 0:
                kinds = sorted(set(re.findall(r"(?m)\[[\w-]+\]$", text)))
                raise Failure(" ".join(["check fails", *kinds]), f"{image.name} {choice}\n{text}")
            self.judge_by_others(image, container, objects(text)[0])

    def finish(self):
        self.stop()
        for image in sorted((self.top / "disks").iterdir()):
            self.judge_image(image)


def replay(script, folder=None, show=False):
    """Run a script in a new folder, and return its Failure or None."""
    with Session(folder) as session:
        try:
            for line in script:
                if show:
                    print(f"$ {line}", flush=True)
                text = session.run(line)[1]
                if show:
                    print(text.replace(SUCCEEDED.decode().strip(), ""))
            session.finish()
        except Failure as failure:
            return failure
    return None
