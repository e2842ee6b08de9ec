"""The headers, the version script and both libraries name the same functions."""
import re

from harness import BUILD, ROOT, SANITIZED, Case


def declared(folder):
    text = "".join(header.read_text() for header in sorted(folder.rglob("*.h")))
    text = re.sub(r"/\*.*?\*/|\btypedef\b[^;]*;", "", text, flags=re.S)
    return set(re.findall(r"\b((?:fatsh|jdisk)_\w+)\(", text))


def version_nodes():
    text = (ROOT / "src/packaging/libfatsh.map").read_text()
    return {node: set(re.findall(r"(\w+);", body)) for node, body in re.findall(r"(\S+) \{(.*?)\}", text, re.S)}


class Exports(Case):
    def global_names(self, *words):
        lines = self.tool("nm", "--defined-only", "--extern-only", "--portability", *words).out.splitlines()
        names = {line.split()[0] for line in lines if not line.endswith(":")}
        return {name for name in names if not (SANITIZED and name.startswith("__"))}

    def test_the_version_script_lists_each_declared_function_once(self):
        listed = [name for names in version_nodes().values() for name in names]
        self.assertCountEqual(listed, declared(ROOT / "include"), "add new functions to libfatsh.map")

    def test_the_first_node_is_the_first_release(self):
        self.assertEqual(version_nodes()["FATSH_1.0"], declared(ROOT / "tests/released/include"))

    def test_the_second_node_is_what_the_second_release_added(self):
        added = declared(ROOT / "tests/released/1.1/include") - declared(ROOT / "tests/released/include")
        self.assertEqual(version_nodes()["FATSH_1.1"], added)

    def test_the_constants_of_the_second_release_keep_their_values(self):
        text = re.sub(r"/\*.*?\*/", "", (ROOT / "tests/released/1.1/include/fatsh.h").read_text(), flags=re.S)
        names = [name for body in re.findall(r"\benum\b[^{;(]*\{(.*?)\}", text, re.S)
                 for name in re.findall(r"\bFATSH_\w+", body)]
        self.assertIn("FATSH_OPTION_BARE_ALIASES", names)
        prints = "".join(f'printf("{name} %d\\n", {name});\n' for name in names)
        source = self.write("values.c", f"#include <fatsh.h>\n#include <stdio.h>\nint main(void) {{\n{prints}}}\n")
        values = []
        for folder in "tests/released/1.1/include", "include":
            self.tool("cc", f"-I{ROOT / folder}", source)
            values.append(self.tool("./a.out").out)
        self.assertEqual(*values)

    def test_the_static_library_shows_only_declared_functions(self):
        self.assertEqual(self.global_names(BUILD / "libfatsh.a"), declared(ROOT / "include"))

    def test_the_shared_library_shows_only_versioned_functions(self):
        nodes = version_nodes()
        self.assertEqual(self.global_names("--dynamic", BUILD / "libfatsh.so.1") - set(nodes),
                         {f"{name}@@{node}" for node, names in nodes.items() for name in names})

    def test_the_version_macros_agree_with_the_program(self):
        source = '#include <fatsh.h>\n#include <stdio.h>\nint main(void) {\n' \
                 'printf("%s %d", FATSH_VERSION_STRING, FATSH_VERSION_NUMBER); }\n'
        self.tool("cc", "-Wall", "-Werror", f"-I{ROOT}/include", self.write("version.c", source))
        version = self.fatsh("--version").out.split()[1]
        major, minor, patch = map(int, version.split("."))
        self.assertEqual(self.tool("./a.out").out, f"{version} {major}{minor:03}{patch:03}")
