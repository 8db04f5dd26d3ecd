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
    shutil.copytree(ROOT / "docs" / "examples", ".", dirs_exist_ok=True)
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
                command, _, target = command.partition(" > ")
                code = int(command.partition("# exits with ")[2] or 0)
                out = cli(*shlex.split(command, comments=True)[1:], code=code).out
                if target:
                    Path(target).write_text(out, "utf-8")
                assert not shown.strip() or checker.check_output(shown, out, flags), out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    linked = set(re.findall(r"\]\(([^)#]+)", readme.read_text("utf-8")))
    assert {page.relative_to(ROOT).as_posix() for page in pages} - linked == {"docs/index.md"}
