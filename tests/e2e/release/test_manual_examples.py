"""The examples in the README and the manual, run as written.

A page's `console` blocks run in order in one shell, in an empty folder: each `$ ` line is a
command, and what follows is its output, in which a line `...` stands for any lines. A command
must exit with 0, or with 1 if its output ends in an error message of fatsh or its library; a comment
`# exit status N` after it overrides that. A `session` block is typed at the prompt of the
sample FAT16 image; after a line that ends in `<Tab>`, the next one is what Tab made of it, and one
more word. A `c` block is compiled to ./example.
"""
import re
import shutil

from harness import BUILD, ROOT, SANITIZED, Case
from terminal import Terminal

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SEPARATOR = "--- end of a command ---"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def exchanges(block):
    """Yield each command, with its continuation lines and here-document, and its output."""
    for chunk in re.split(r"^\$ ", block, flags=re.M)[1:]:
        command = re.match(r".*<<-?'?(\w+)'?.*\n(?s:.*?)^\1\n|(?:.*\\\n)*.*\n", chunk, re.M)[0]
        yield command, chunk[len(command) :]


def pattern(output):
    lines = [r"(?:.*\n)*" if line == "..." else re.escape(line.rstrip()) + r"\n" for line in output.splitlines()]
    return r"\A" + "".join(lines) + r"\Z"


def expected_status(command, output):
    """What a `# exit status N` comment says; else 1 if the output ends in an error, else 0."""
    stated = re.search(r"# exit status (\d+)$", command, re.M)
    if stated:
        return int(stated[1])
    last = output.splitlines()[-1] if output else ""
    return int(bool(re.match(r"(fatsh|/\S*): ", last)) and "warning: " not in last)


class Examples(Case):
    def run_page(self, page):
        for source in blocks(page, "c"):
            self.tool("cc", "-Wall", "-Wextra", "-Werror", *["-fsanitize=address,undefined"] * SANITIZED,
                      "-o", "example", self.write("example.c", source), f"-I{ROOT}/include",
                      f"-L{BUILD}", "-lfatsh", "-lutf8proc", "-pthread")
        steps = [step for block in blocks(page, "console") for step in exchanges(block)]
        script = "exec 2>&1\n" + "".join(f'{command}echo "{SEPARATOR}$?"\n' for command, _ in steps)
        parts = re.split(rf"{SEPARATOR}(\d+)\n", self.tool("bash", "-c", script, env={"PATH": f"{BUILD}:{self.env['PATH']}"}).out)
        self.assertEqual(len(parts), 2 * len(steps) + 1)
        for (command, expected), output, status in zip(steps, parts[::2], parts[1::2]):
            shown = "".join(line.rstrip() + "\n" for line in output.splitlines())
            self.assertRegex(shown, pattern(expected), f"\n$ {command}{shown}")
            self.assertEqual(int(status), expected_status(command, expected), f"\n$ {command}{shown}")

    def test_console_blocks(self):
        self.assertTrue(blocks(PAGES[0], "console"))
        for page in PAGES:
            with self.subTest(str(page.relative_to(ROOT))):
                self.setUp()
                self.run_page(page)

    def test_the_readme_s_session(self):
        (session,) = blocks(PAGES[0], "session")
        greeting, *typed = re.split(r"^([ab]:\S*>) ", session, flags=re.M)
        shutil.copytree(BUILD / "images", self.dir / "build/images")
        terminal = Terminal(self, "build/images/fat16.img", width=100)
        terminal.expect(re.escape(greeting.strip()))
        prompts = [*typed[::2], typed[-2]]
        lines = [exchange.splitlines() for exchange in typed[1::2]]
        for number, (prompt, (line, *expected)) in enumerate(zip(prompts[1:], lines)):
            if line.endswith("<Tab>"):
                terminal.type("\f" + line.replace("<Tab>", "\t"))
                completed, _ = lines[number + 1][0].rsplit(" ", 1)
                terminal.ends_with(f"{prompt} {completed}")
                terminal.type("\x15")
            else:
                self.assertEqual(terminal.run(line, prompt), expected)
