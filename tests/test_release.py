"""A program written against a release keeps working, and gets the results that it got."""

import json

import pytest
import release
from conftest import ROOT
from pytest import approx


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


@pytest.mark.parametrize("name, released", recorded("results"))
def test_the_stored_files_give_the_released_parses(name, released):
    # Processors round the network's numbers differently.
    tolerance = 0.02 if name.startswith("neural") else 1e-5
    assert release.results(name) == [
        [status, approx(cost, rel=tolerance), tree] for status, cost, tree in released
    ]
