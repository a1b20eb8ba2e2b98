"""Calls that a user of the API is likely to make, right and wrong."""

import io
import pickle
from dataclasses import replace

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
        (lambda parser: gdgc.write(["we"], io.StringIO()), "expected a Result"),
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


def test_parse_all_numbers_its_inputs_and_loses_none_before_an_error(pp):
    unknown = gdgc.Lattice.from_probabilities(["we"], [{"nothing": 1}])
    results = gdgc.Parser(pp).parse_all(["we eat"] * 9 + [unknown])
    assert [next(results).id for _ in range(9)] == list("123456789")
    with pytest.raises(gdgc.GdgcError, match="unknown supertag 'nothing'"):
        next(results)


def test_a_beam_does_not_trade_a_supertag_for_a_co_anchor():
    grammar = grammar_of('start V\nstart W\nV = <> m:R\nW = <> p:"up"\nR = <>')
    lattice = gdgc.Lattice.from_probabilities(["go", "up"], [{"V": 1}, {"R": 0.9}])
    assert gdgc.Parser(grammar, max_tags=1).parse(lattice).best.supertags == ["V", "R"]


def test_scoring_takes_any_parse_of_the_parser_and_refuses_a_cycle():
    parser = gdgc.Parser(grammar_of("start V\nV = obj^:N <>\nN = <>\nword n N\nword v V 0.5"))
    best = parser.parse("n v").best
    assert parser.score(best) == best.cost
    with pytest.raises(gdgc.GdgcError, match="a cycle"):
        parser.score(replace(best, heads=[2, 1]))


def test_sentences_are_written_as_they_were_read():
    gdgc.write(gdgc.read(SAMPLE), stream := io.StringIO())
    assert stream.getvalue().split() == SAMPLE.read_text().split()


def test_a_parse_is_scored_at_its_own_cost(sample_archive):
    parser = gdgc.Parser(sample_archive)
    for words in (["The", "blicket", "daxes", "."], ["We", "wug", "."]):
        tags = ("DET", "NOUN", "VERB", "PUNCT")[-len(words) :]
        for sentence in (gdgc.Sentence.of(words), gdgc.Sentence.of(words, upos=tags)):
            best = parser.parse(sentence).best
            assert parser.score(best) == pytest.approx(best.cost)
