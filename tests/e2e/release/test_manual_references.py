"""What the manual says of other files, and they of it: each link, anchor and path leads somewhere."""
import re
import unittest

from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(file):
    return file.read_text(encoding="utf-8", errors="replace")


def prose(page):
    return re.sub(r"^```.*?^```$", "", text_of(page), flags=re.M | re.S)


def anchors(page):
    """The anchors that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield the file and the anchor of each relative link."""
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def sources():
    """All that may name a page, but for the headers of earlier releases, which never change."""
    files = [file for top in (".ci", "images", "include", "src", "tests") for file in (ROOT / top).rglob("*")]
    return [file for file in [ROOT / "Makefile", *files]
            if file.is_file() and "__pycache__" not in file.parts
            and not (file.suffix == ".h" and file.is_relative_to(ROOT / "tests/released"))]


class References(unittest.TestCase):
    maxDiff = None

    def assert_all_exist(self, files, pattern):
        named = [(file, path) for file in files for path in re.findall(pattern, text_of(file))]
        self.assertTrue(named)
        self.assertEqual([f"{file.relative_to(ROOT)}: {path}" for file, path in named if not (ROOT / path).exists()], [])

    def test_links_and_anchors(self):
        broken = [f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
                  for page in PAGES for target, anchor in links(page)
                  if not target.exists() or (anchor and anchor not in anchors(target))]
        self.assertEqual(broken, [])

    def test_the_readme_links_to_every_page(self):
        linked = {target for target, _ in links(PAGES[0])}
        self.assertEqual([page for page in PAGES[1:] if page not in linked], [])

    def test_pages_named_in_the_source(self):
        self.assert_all_exist(sources(), r"\bdocs/[\w/-]+\.md\b")

    def test_source_named_in_the_pages(self):
        self.assert_all_exist(PAGES, r"(?<![\w/])((?:src|tests|include|\.ci)/[\w/.-]*[\w/])")
