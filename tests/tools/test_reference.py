"""The reference page has every export, and shows each docstring as it was written."""

import inspect
import re
from functools import cached_property
from pkgutil import resolve_name

import pytest
from bs4 import BeautifulSoup

import astercourse
from tools import ROOT, preview

SOURCE = ROOT / "book" / "reference.md"


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    """The signature and the description of each name on the built page."""
    folder = tmp_path_factory.mktemp("reference")
    preview.stage(folder, [SOURCE])
    assert preview.build(folder).returncode == 0
    html = (folder / "_build" / "html" / "book" / "reference.html").read_text(encoding="utf-8")
    signatures = BeautifulSoup(html, "html.parser").select("dt.sig[id]")
    return {each["id"]: (each, each.find_next_sibling("dd")) for each in signatures}


def words(text):
    """The words of some reStructuredText or of its rendering, without markup or mathematics."""
    return re.findall(r"[A-Za-z]+", re.sub(r":math:`.*?`|\\\(.*?\\\)|:\w+:(?=`)", "", text))


def test_every_export_is_there(entries):
    names = set(astercourse.__all__) - {"datasets"}
    assert {f"astercourse.{name}" for name in names} <= entries.keys()


def test_nothing_internal_is_promised(entries):
    assert [name for name, (_, text) in entries.items() if "(Internal)" in text.get_text()] == []


def test_no_signature_shows_a_private_field(entries):
    private = [name for name, (sig, _) in entries.items() if re.search(r"[( ]_\w", sig.get_text())]
    assert private == []


def test_no_initial_becomes_a_list_and_no_value_fills_the_page(entries):
    assert [name for name, (_, text) in entries.items() if text.select("ol.upperalpha")] == []
    assert [name for name, (sig, _) in entries.items() if len(sig.get_text()) > 500] == []


def test_each_property_opens_with_its_own_first_sentence(entries):
    """Napoleon reads "The values: a Series" as the type and the description of an attribute."""
    properties = 0
    for name, (signature, description) in entries.items():
        owner, _, member = name.rpartition(".")
        thing = inspect.getattr_static(resolve_name(owner), member, None)
        if isinstance(thing, property | cached_property) and thing.__doc__:
            properties += 1
            first_paragraph = " ".join(thing.__doc__.split("\n\n")[0].split())
            assert words(description.p.get_text()) == words(first_paragraph), signature["id"]
    assert properties > 40
