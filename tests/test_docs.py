"""The examples in the README and docs, run as they are written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable(page):
    return [
        block
        for block in BLOCK.findall(page.read_text("utf-8"))
        if block[1] or block[0] in ("console", "pycon")
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name
)
def test_examples(cli, page):
    """A titled block is a file, `console` holds commands and their output, and `pycon` Python."""
    examples = ROOT / "docs" / "examples"
    shutil.copytree(examples, "docs/examples" if page.parent == ROOT else ".", dirs_exist_ok=True)
    names = {}
    checker = doctest.OutputChecker()
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for language, title, text in runnable(page):
        if title and Path(title).exists():
            assert Path(title).read_text("utf-8") == text
        elif title:
            Path(title).write_text(text, "utf-8")
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert (
                doctest.DocTestRunner(verbose=False, optionflags=flags)
                .run(test, clear_globs=False)
                .failed
                == 0
            )
            names = test.globs
        else:
            for command, _, shown in (
                part.partition("\n") for part in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]
            ):
                command, _, target = command.removeprefix("./run ").partition(" > ")
                code = int(command.partition("# exits with ")[2] or 0)
                out = cli(*shlex.split(command, comments=True)[1:], code=code).out
                if target:
                    Path(target).write_text(out, "utf-8")
                assert not shown.strip() or checker.check_output(shown, out, flags), out


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_tutorials_and_guides_stay_short():
    docs = ROOT / "docs"
    index = (docs / "index.md").read_text("utf-8")
    menus = dict(re.findall(r":caption: (\w+)\n([^`]+)", index))
    names = (menus["Tutorials"] + menus["Guides"]).split()
    assert sum(len((docs / f"{name}.md").read_text("utf-8").split()) for name in names) < 14_000


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    linked = set(re.findall(r"\]\(([^)#]+)", readme.read_text("utf-8")))
    assert {page.relative_to(ROOT).as_posix() for page in pages} - linked == {"docs/index.md"}
