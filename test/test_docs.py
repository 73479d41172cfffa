"""The manual's Python examples work, its links lead somewhere, and the README lists every page."""

import re
from pathlib import Path

import pytest

from krylov_beam_ros.formats.labels import Label, read_labels

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_the_python_examples_run():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    engine, mpdr = {}, {}
    for example, names in zip(examples, (engine, mpdr), strict=True):
        exec(example, names)
    assert len(engine["out"].beams) + len(engine["tail"]) == 16000 and mpdr["weights"].shape == (1, 181, 15)


def test_the_example_labels_are_read(tmp_path):
    table = re.search(r"```csv\n(.*?)```", (ROOT / "docs" / "testing.md").read_text(), re.DOTALL)[1]
    (tmp_path / "labels.csv").write_text(table)
    assert read_labels(tmp_path / "labels.csv") == [Label(5.1, 5.7, 30.0, "stop")]


def test_the_readme_lists_every_page():
    index = PAGES[0].read_text().partition("## Manual")[2]
    assert set(re.findall(r"\]\(docs/(\w+\.md)", index)) == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link
