"""The manual stays true to the program."""

import re
import subprocess
import sys

import pytest
from pydantic import BaseModel

from stillbeam.config.station import Station
from stillbeam.results import COLUMNS, PLATFORM_COLUMNS, Flag
from tests.support.basics import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_example_prints_what_it_says():
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)[1]
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert code.endswith(f"# {printed}")


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in getattr(annotation, "__args__", ()):
        yield from keys_of(inner)


def test_every_key_column_and_flag_is_documented():
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    assert {*keys_of(Station), *COLUMNS, *PLATFORM_COLUMNS, *(flag.words() for flag in Flag)} - words == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
