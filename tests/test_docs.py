import re
import typing

import pytest
from pydantic import BaseModel

from tests.support.tables import DOCS, drawn
from trackside.recording.trial_file import TrialFile
from trackside.study.design import Study
from trackside.study.site import Site

PAGES = {path: path.read_text(encoding="utf-8") for path in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]}


def test_what_is_drawn_from_the_code_is_up_to_date():
    assert [path.name for path, text in drawn().items() if path.read_text(encoding="utf-8") != text] == []


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys_of(argument)


@pytest.mark.parametrize("model", [Study, Site, TrialFile])
def test_every_key_is_in_the_manual(model):
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", "\n".join(PAGES.values()), re.DOTALL))))
    assert set(keys_of(model)) - words == set()


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for target, _, anchor in (link.partition("#") for link in re.findall(r'(?:\]\(|src=")([^)"]+)', text)):
            page = (path.parent / target).resolve() if target else path
            assert page.exists(), (path.name, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(page, ""), re.MULTILINE)
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                anchor
            )
