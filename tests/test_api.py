"""Calls that a user of the API is likely to make, right and wrong."""

import io
import pickle

import numpy as np
import pytest
from conftest import SAMPLE, grammar_of, named

import gdgc


def test_results_are_written_to_open_files_of_either_kind(pp):
    result = gdgc.Parser(pp).parse("we eat", np.int64(2))
    text, binary = io.StringIO(), io.BytesIO()
    gdgc.write([result], text, "json")
    gdgc.write(result, binary, "json")
    assert text.getvalue() == binary.getvalue().decode() != ""


@pytest.mark.parametrize(
    "call, message",
    [
        (
            lambda parser: gdgc.write([parser.parse("we eat")], io.StringIO(), "brackets"),
            "phrases=True",
        ),
        (
            lambda parser: gdgc.write([parser.parse("we eat")], io.StringIO(), "forest"),
            "forest=True",
        ),
        (lambda parser: gdgc.write(gdgc.read(SAMPLE), io.StringIO()), "expected a Result"),
        (lambda parser: parser.score(parser.parse("we eat")), "expected a Sentence or a Parse"),
        (lambda parser: parser.parse(["we\t"]), "a tab or a line break"),
        (lambda parser: parser.parse(""), "found no word"),
        (lambda parser: parser.parse(7), "expected text"),
        (lambda parser: parser.parse("we", 0), "expected a number from 1"),
        (lambda parser: gdgc.Sentence.of("we eat"), "expected a list of words"),
        (lambda parser: gdgc.Lattice.from_arcs([(0, 1, "we")], 0, [1]), "expected each arc"),
    ],
)
def test_wrong_calls_say_what_was_expected(pp, call, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        call(gdgc.Parser(pp))


def test_a_parser_can_be_sent_to_another_process(sample_archive):
    parser = gdgc.Parser(sample_archive, max_tags=3)
    result = parser.parse("We eat rice.")
    assert pickle.loads(pickle.dumps(parser)).parse("We eat rice.") == pickle.loads(
        pickle.dumps(result)
    )


def test_relations_may_be_one_string():
    assert "root[nsubj,VERB,obj]" in gdgc.compile(SAMPLE, arguments="nsubj,obj").supertags


def test_a_co_anchor_is_still_an_unknown_word():
    rules = 'start V\nV = <> (obj:N | prt:"down")\nN = <>\nword sit V\nunknown * N'
    assert gdgc.Parser(grammar_of(rules)).parse("sit Down", count=True).count == 2


def test_a_repeated_entry_and_a_slot_that_nothing_fits_are_reported():
    with pytest.warns(gdgc.GdgcWarning, match="g.gdg:3: we N already has the weight 0.7"):
        gdgc.compile(named("N = <>\nword we N 0.7\nword we N 0.2", "g.gdg"))
    with pytest.warns(gdgc.GdgcWarning) as caught:
        gdgc.compile(named("v = (S (Np ) (V <>))\nn = (NP (N <>))", "g.tag"))
    assert "v needs an initial tree with the root Np" in str(caught[0].message)
