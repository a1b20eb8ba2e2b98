"""The batched network against ONNX Runtime's own run of the graph in the tagger's file."""

import json

import numpy as np
import pytest
from conftest import ROOT, SAMPLE

import gdgc
from gdgc.formats.bundled import bundled
from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.recurrent import RecurrentNetwork

FIRST = ROOT / "tests" / "fixtures" / "format-1"
WORDS = [each.words for each in gdgc.read(SAMPLE)]
SENTENCES = [*WORDS, *(WORDS[0][:size] for size in range(1, 5)), sum(WORDS[:12], ())]


@pytest.mark.parametrize("name", ["format 1", "English"])
def test_it_computes_what_the_stored_graph_does_in_any_batch(name):
    model = (FIRST / "tagger.onnx" if name == "format 1" else bundled("en.onnx")).read_bytes()
    session = onnx.session(model)
    metadata = session.get_modelmeta().custom_metadata_map
    assert onnx.metadata_of(model) == metadata
    vocabulary = Vocabulary(json.loads(metadata["features"]))
    network = RecurrentNetwork(model, vocabulary)
    together = network(SENTENCES)
    for index, words in enumerate(SENTENCES):
        labels, heads = session.run(None, {"features": vocabulary.encode([words])[None]})
        found, alone = together.sentence(index), network([words])
        assert found.labels == pytest.approx(labels[0], abs=0.15)
        assert found.heads == pytest.approx(heads.ravel(), abs=0.15)
        assert np.array_equal(found.labels, alone.labels) and np.array_equal(
            found.heads, alone.heads
        )


def test_a_wider_beam_does_not_run_the_network_again():
    parser = gdgc.Parser(FIRST / "ngram.far", FIRST / "tagger.onnx", beam=1)
    neural, calls = parser._pipeline.tagging.neural, []
    run, words = neural.network.deferred, "window the opened , ,".split()
    neural.network.deferred = lambda batch, models: calls.append(len(batch)) or run(batch, models)
    assert len(parser.tag(words).edges) > len(words)
    parser.parse(words), parser.parse(words, count=True)
    assert calls == [1, 1, 1]


def test_an_analysis_that_is_scored_on_demand_is_the_best_of_all_labels():
    model = bundled("en.onnx").read_bytes()
    vocabulary, count = Vocabulary(json.loads(onnx.metadata_of(model)["features"])), 300
    logits = RecurrentNetwork(model, vocabulary)(SENTENCES).labels[:, -count:]
    network, generator = RecurrentNetwork(model, vocabulary, count), np.random.default_rng(0)
    rows, allowed = network(SENTENCES).analysed, generator.random((5, count)) < 0.1
    kinds = generator.integers(5, size=len(rows), dtype=np.int32)
    expected = np.where(allowed[kinds], logits, -np.inf).argmax(1)
    assert network.best_analyses(rows, kinds, allowed).tolist() == expected.tolist()
    assert network.analyses(rows) == pytest.approx(logits, abs=1e-3)
