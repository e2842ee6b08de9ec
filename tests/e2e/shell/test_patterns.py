"""Every taker of a pattern follows one set of rules, in any locale."""
import shutil

from harness import Case, read_tree

SEPARATE, COMPOSED = "e\u0301", "\u00e9"

# A name, a pattern, and whether they match where case counts and where it does not.
ROWS = [
    (SEPARATE + "te", COMPOSED + "*", True, True),
    (COMPOSED + "te", SEPARATE + "*", True, True),
    (SEPARATE + "te", "?te", True, True),
    (SEPARATE + "te", f"[x{COMPOSED}]t*", True, True),
    (SEPARATE + "te", "e*", False, False),
    (COMPOSED + "te", "??te", False, False),
    (SEPARATE + "te", "\u00c9*", False, True),
    ("Name.O", "*.o", False, True),
    ("Name", "[l-o]*", False, True),
    ("Name", "[!n]*", True, False),
    ("Name1", "[[:upper:]]*[[:digit:]]", True, True),
    ("name", "[[:upper:]]*", False, False),
    ("a[b1]", "a[b1]", True, True),
]


class Takers(Case):
    def results(self, format, name, pattern):
        """Say for each taker whether it took the name to match."""
        for folder in "src", "empty", "out", "kept":
            shutil.rmtree(self.dir / folder, ignore_errors=True)
            (self.dir / folder).mkdir()
        self.write("src/" + name, "x")
        self.write("kept/" + name, "x")
        self.env["LC_ALL"] = "C"
        exclude = f"--exclude '{pattern}'"
        done = self.script("i", f"""
            mkfs --force -t {format} -s 4M
            mkdir all word host cpin mirror spared empty
            cpin -r src/. all; cpin -r src/. spared
            -cp all/{pattern} word
            -cpin src/{pattern} host
            cpin -r {exclude} src/. cpin
            cpout -r {exclude} all/. out
            mirror {exclude} src mirror
            mirror --delete {exclude} empty spared
            mirror --out --delete {exclude} empty kept
            find all -type f -name '{pattern}' > name
            find all -type f -iname '{pattern}' > iname
            -diff {exclude} all empty
            find / -type f > files
        """)
        self.fatsh("new", "mkfs", "--force", "-t", format, "-s", "4M", "--from", "src", "--exclude", pattern)
        filled = {line.split("/")[1] for line in self.read("files").decode().splitlines()}
        return {
            "word": "word" in filled,
            "find -name": bool(self.read("name")),
            "cpout": not read_tree(self.dir / "out"),
            "mirror": "mirror" not in filled,
            "mirror --delete": "spared" in filled,
            "mirror --out --delete": bool(read_tree(self.dir / "kept")),
            "diff": not done.out,
            "find -iname": bool(self.read("iname")),
            "host word": "host" in filled,
            "cpin": "cpin" not in filled,
            "mkfs --from": not self.fatsh("new", "ls").out,
        }

    def test_by_case_and_accent(self):
        for format, ignores_case in ("fat16", True), ("exfat", True), ("sffs", False):
            for name, pattern, exact, any_case in ROWS:
                with self.subTest(format=format, name=name, pattern=pattern):
                    found = self.results(format, name, pattern)
                    wanted = dict.fromkeys(found, any_case if ignores_case else exact)
                    wanted.update(dict.fromkeys(["host word", "cpin", "mkfs --from"], exact))
                    self.assertEqual(found, {**wanted, "find -iname": any_case})


class Paths(Case):
    FILES = ["a/b/c/x.sav", "a/x.sav", "a/y.gb", "b/x.sav", "x.sav"]

    def test_two_stars_stand_for_any_number_of_directories(self):
        for name in self.FILES:
            self.write("src/" + name)
        (self.dir / "empty").mkdir()
        for pattern, kept in {
            "**/*.sav": ["a/b/c/x.sav", "a/x.sav", "b/x.sav", "x.sav"],
            "a/**/x.sav": ["a/b/c/x.sav", "a/x.sav"],
            "**/b/**/x.*": ["a/b/c/x.sav", "b/x.sav"],
            "a/**": ["a/b/c/x.sav", "a/x.sav", "a/y.gb"],
            "*/x.sav": ["a/x.sav", "b/x.sav"],
            "a**/x.sav": ["a/x.sav"],
        }.items():
            script = f"mkfs --force -s 1M --from src; mirror --delete --exclude '{pattern}' empty; find -type f"
            self.assertEqual(self.script("i", script).out.split(), ["/" + name for name in kept], pattern)

    def test_a_host_pattern_matches_neither_dot_nor_two(self):
        self.write("src/.hidden")
        self.write("src/plain")
        self.assertEqual(self.script("i", "mkfs -s 1M; cpin -r src/.* /; find -type f").out, "/.hidden\n")

    def test_a_missing_name_with_brackets_is_not_taken_for_another_in_silence(self):
        self.script("i", "mkfs -s 1M; mkdir d1; touch 'Game 1' 'Game [a1]' d1/f")
        self.assertEqual(self.fatsh("i", "rm", "Game [a1]").err, "")
        self.assertEqual(self.fatsh("i", "rm", "-f", "Game [[]a1]").err, "")
        for words in ["cat", "Game [a1]"], ["cpout", "d[1]/f", "f"], ["mv", "d[1]", "e"], ["rm", "-f", "Game [a1]"]:
            self.assertIn("no file has this name, so it is a pattern", self.fatsh("i", *words).err)
