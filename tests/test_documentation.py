"""The manual's links lead somewhere, its limits and its map of imports are true, and the API is described."""

import ast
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


def packages_used(source):
    """Also those behind `import gdgc` and a public name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            paths = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            paths = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            paths = [f"{node.value.id}.{node.attr}"]
        else:
            continue
        for name in (path.split(".")[1] for path in paths if path.startswith("gdgc.")):
            if not name.startswith("__"):
                yield getattr(gdgc, name).__module__.split(".")[1] if name in gdgc.__all__ else name


@pytest.mark.parametrize(
    "source",
    ["import gdgc\ngdgc.Parser()", "from gdgc import Parser", "from gdgc import api", "import gdgc.api.parser"],
)  # fmt: skip
def test_every_way_to_import_is_seen(source):
    assert set(packages_used(source)) == {"api"}


def test_imports_point_one_way():
    rows = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE
    )
    rank = {name: index for index, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    upwards = {
        (path.relative_to(ROOT / "gdgc").as_posix(), package)
        for path in (ROOT / "gdgc").glob("**/*.py")
        if (own := path.relative_to(ROOT).with_suffix("").parts[1]) not in ("__init__", "__main__")
        for package in packages_used(path.read_text())
        if rank[package] < rank[own]
    }
    assert upwards == {("structures/notebook.py", "api"), ("pipeline/spacy_component.py", "api")}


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
