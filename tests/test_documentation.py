"""The examples, and the code in the README and the docs, run as they are written."""

import re

import pytest

from scripts import pages

EXAMPLES = sorted((pages.ROOT / "examples").glob("*.py"))
PAGES_WITH_CODE = [page for page in pages.PAGES if pages.has_code(page)]


def name_of(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=name_of)
def test_example_runs_and_prints_its_result(example, tmp_path):
    printed = pages.run_script(example, tmp_path)
    assert printed.strip()
    if example.name == "annealing_threshold.py":
        assert printed.startswith("Better than the baseline")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_CODE, ids=name_of)
def test_code_on_the_page_runs(page, tmp_path):
    """Its digits may differ from those shown: they follow the machine and the dependencies."""
    renewed = pages.with_new_output(page.read_text("utf-8"), tmp_path)
    assert "```output\n```" not in renewed


@pytest.mark.parametrize("page", pages.PAGES, ids=name_of)
def test_links_on_the_page_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert [target for target in targets if target.startswith("../")] == [], "not on the site"


def test_the_site_and_the_readme_list_every_page():
    site = (pages.ROOT / "zensical.toml").read_text("utf-8")
    readme = (pages.ROOT / "README.md").read_text("utf-8")
    names = {page.name for page in (pages.ROOT / "docs").glob("*.md")}
    assert {name for name in names if f'"{name}"' not in site} == set()
    assert {name for name in names if f"(docs/{name})" not in readme} == {"index.md"}


def test_the_readme_shows_the_code_of_the_demo():
    blocks = pages.blocks_of((pages.ROOT / "README.md").read_text("utf-8"))
    shown = next(block.body for block in blocks if block.language == "python")
    assert (pages.ROOT / "examples" / "annealing_threshold.py").read_text("utf-8").endswith(shown)


def test_renewing_a_page_replaces_its_output_and_pictures_and_nothing_else(tmp_path):
    template = (
        "```python\nprint('unshown')\n```\n"
        "```python\nprint(6 * 7)\nopen('a.png', 'w').write('new')\n```\nProse.\n"
        "```output\n{}\n```\n![A picture](a.png)\n"
        "<!-- file: examples/note.txt -->\n```text\nhello\n```\n"
        "<!-- run -->\n```console\n$ cd examples\n$ cat \\\n  note.txt\n{}\n```\n"
        "```console\n$ never run\nkept\n```\n"
    )
    page = tmp_path / "page.md"
    page.write_text(template.format("stale", "stale"))
    pages.renew(page)
    assert page.read_text() == template.format("42", "hello")
    assert (tmp_path / "a.png").read_text() == "new"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```python\n1 / 0\n```\n", "ZeroDivisionError"),
        ("<!-- run -->\n```console\n$ exit 3\n```\n", "exit status 3"),
        ("```python\npass\n```\n```output\nstale\n```\n", "does not follow"),
    ],
)
def test_a_page_whose_code_fails_is_left_as_it_was(text, cause, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(pages.PageError, match=cause):
        pages.renew(page)
    assert page.read_text() == text
