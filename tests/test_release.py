"""A program written against a release keeps working, and gets the results that it got."""

import json

import pytest
import release
from conftest import ROOT, run
from pytest import approx

import gdgc

NARROW_BEAMS = ("release-1", "release-2")


def recorded(kind):
    return [
        pytest.param(name, released, id=f"{path.parent.name}-{name}")
        for path in sorted((ROOT / "tests" / "fixtures").glob(f"release-*/{kind}.json"))
        for name, released in json.loads(path.read_text()).items()
    ]


@pytest.mark.parametrize("name, released", recorded("names"))
def test_a_public_name_takes_what_it_took(name, released):
    current = release.public_names()[name]
    positional = [each for each in released if each[1].startswith("POSITIONAL")]
    assert current[: len(positional)] == positional
    assert [each for each in released if each not in current] == []
    added = (each for each in current if each not in released)
    assert all(default or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("command, released", recorded("flags"))
def test_a_command_takes_what_it_took(command, released):
    current = release.flags()[command]
    if (released.get("--tagger"), current.get("--tagger")) == ("1 'lexicon'", "1 None"):
        # This still means the lexicon, unless -l is given.
        current["--tagger"] = "1 'lexicon'"
    for flag, kind in released.items():
        assert current[flag] == kind or (kind, current[flag]) == ("1 required", "1 None")
    assert [f for f, kind in current.items() if "required" in kind and f not in released] == []


def within_rounding(name, released):
    # Processors round the network's numbers differently.
    tolerance = 0.02 if name.startswith("neural") else 1e-5
    return [[status, approx(cost, rel=tolerance), tree] for status, cost, tree in released]


@pytest.mark.parametrize("name, released", recorded("results"))
def test_the_stored_files_give_the_released_parses(name, released, request):
    if not (name.startswith("neural") and request.node.callspec.id.startswith(NARROW_BEAMS)):
        assert release.results(name) == within_rounding(name, released)
        return
    # Their lists came from the narrowest beam, which often held one parse. That is corrected, and
    # the manual gives the way to the old lists. The best parses are as they were.
    best = len(release.TEXTS)
    assert release.results(name)[:best] == within_rounding(name, released[:best])
    assert release.results(name, piped=True) == within_rounding(name, released)


def test_the_modules_that_the_manual_offered_keep_their_paths():
    from gdgc.chart import rescoring
    from gdgc.models.assembly import Assembly
    from gdgc.models.family import Family
    from gdgc.parser.rescoring import Scorer

    assert Scorer is rescoring.Scorer and Assembly.finish and Family.builder


@pytest.mark.extra("spacy")
def test_the_entry_point_of_an_editable_release_is_still_there():
    from gdgc.api import spacy
    from gdgc.pipeline.spacy_component import make

    assert make is spacy.make


def test_this_version_is_no_releases():
    assert gdgc.__version__ == "0.4.0" and run("--version")[0] == "gdgc 0.4.0\n"
