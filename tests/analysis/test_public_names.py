import inspect
import re
from pathlib import Path

import pytest

from loopwright import analysis

DOCS = Path(__file__).parents[2] / "docs"
PAGES = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("analysis.md", "design.md"))
IN_CODE = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", PAGES, re.DOTALL))))


@pytest.mark.parametrize("name", analysis.__all__)
def test_every_public_name_and_member_is_in_the_manual(name):
    thing = getattr(analysis, name)
    members = [*vars(thing), *inspect.get_annotations(thing)] if inspect.isclass(thing) else []
    assert {each for each in (name, *members) if not each.startswith("_")} - IN_CODE == set()
