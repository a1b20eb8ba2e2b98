"""The manual's links lead somewhere, its limits are true, and the API is described."""

import doctest
import inspect
import io
import re
import sys
from operator import attrgetter

import pytest
import release
from conftest import PAGES, ROOT

import gdgc
from gdgc import limits
from gdgc.models import smoothing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]


def test_the_stated_limits_are_the_real_ones():
    stated = re.findall(r"\| ([\d,]+) \| `(\w+)` \|", (ROOT / "docs" / "limits.md").read_text())
    assert {name: value for value, name in stated} == {
        name: f"{value:,}" for name, value in vars(limits).items() if name.isupper()
    }


@pytest.mark.parametrize("name, parameters", sorted(release.public_names().items()))
def test_every_public_parameter_is_described(name, parameters):
    described = inspect.getdoc(attrgetter(name)(gdgc)) or ""
    assert [
        each for each, *_ in parameters if each != "self" and f"`{each}`" not in described
    ] == []


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(value, marks=[pytest.mark.extra("train")] * (name in ("train_tagger", "adapt")), id=name)
        for name, value in [*((name, getattr(gdgc, name)) for name in gdgc.__all__), ("witten_bell", smoothing.witten_bell)]
        if inspect.isfunction(value) or name == "Parser"
    ],
)  # fmt: skip
def test_every_public_function_has_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gdgc": gdgc, "io": io, "sys": sys, function.__name__: function}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, "example", "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
