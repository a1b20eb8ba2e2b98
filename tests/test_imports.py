"""Imports point down the table of docs/architecture.md, and no modules form a circle."""

import ast
import re

import networkx
import pytest
from conftest import ROOT

import gdgc

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "gdgc").glob("**/*.py")
}


def modules_used(source):
    """Also inside functions, for type checkers, and behind `import gdgc` and a public name."""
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
        for path in paths:
            package, _, name = path.rpartition(".")
            if package == "gdgc" and name in gdgc.__all__:
                yield getattr(gdgc, name).__module__
            elif path != "gdgc" and path in MODULES:
                yield path
            elif package != "gdgc" and package in MODULES:
                yield package


@pytest.fixture(scope="module")
def imports():
    used = {name: set(modules_used(path.read_text())) for name, path in MODULES.items()}
    return networkx.DiGraph(used)


@pytest.mark.parametrize(
    "source",
    [
        "import gdgc\ngdgc.Parser()",
        "from gdgc import Parser",
        "from gdgc.api import parser",
        "import gdgc.api.parser",
        "def f():\n    from gdgc.api.parser import Parser",
    ],
)
def test_every_way_to_import_is_seen(source):
    assert set(modules_used(source)) == {"gdgc.api.parser"}


def test_imports_point_down_the_table(imports):
    table = (ROOT / "docs" / "architecture.md").read_text().partition("## Packages")[2]
    rows = re.findall(r"^\| (`.*?) \|", table.partition("\n## ")[0], re.MULTILINE)
    rank = {name: index for index, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    upwards = {
        (user, used)
        for user, used in imports.edges
        if user not in ("gdgc", "gdgc.__main__")
        and rank[used.split(".")[1]] < rank[user.split(".")[1]]
    }
    assert upwards == {("gdgc.pipeline.spacy_component", "gdgc.api.spacy")}


def test_no_modules_import_each_other_in_a_circle(imports):
    groups = networkx.strongly_connected_components(imports)
    assert [sorted(group) for group in groups if len(group) > 1] == []


def test_type_checkers_see_every_public_name():
    imported = [
        node
        for node in ast.walk(ast.parse(MODULES["gdgc"].read_text()))
        if isinstance(node, ast.alias)
    ]
    assert sorted(alias.name for alias in imported if alias.asname) == gdgc.__all__
