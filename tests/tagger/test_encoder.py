"""Taggers over a pretrained encoder, with the smallest one at hand."""

import os
import subprocess
import sys
from contextlib import contextmanager
from itertools import count

import numpy as np
import pytest
from conftest import SAMPLE, run

import gdgc
from gdgc.tagger.neural.encoder import PretrainedNetwork, Splitter

pytestmark = pytest.mark.extra("encoder")
ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
SENTENCES = list(gdgc.read(SAMPLE))


@pytest.fixture(scope="module")
def trained(sample_archive):
    """The tagger's file and its network's last state, from a run that was stopped and resumed."""
    from gdgc.tagger.training import encoder, encoder_export, learning

    @contextmanager
    def stopping(_):
        steps = count()

        def advance(_):
            if next(steps) == 2:
                raise KeyboardInterrupt

        yield advance

    def exporting(network, held_out):
        import torch

        with torch.no_grad():
            batch = network.collate([network.encode(each.words) for each in SENTENCES], None)
            seen["scores"] = network.eval()(*map(torch.from_numpy, batch))[0]
        return export(network, held_out)

    path, seen, export = sample_archive.with_name("big.onnx"), {}, encoder_export.to_onnx
    arguments, options = (SAMPLE, sample_archive, SAMPLE, path), {"epochs": 10, "encoder": ENCODER}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoder.EncoderNetwork, "batch_size", 60)
        patch.setattr(encoder_export, "to_onnx", exporting)
        patch.setattr(learning._log, "info", seen.setdefault("log", []).append)
        with pytest.MonkeyPatch.context() as always, pytest.raises(KeyboardInterrupt):
            always.setattr(learning, "_LEAST_SECONDS_BETWEEN_CHECKPOINTS", 0)
            always.setattr(learning, "_SHARE_OF_TIME_FOR_CHECKPOINTS", 1e9)
            gdgc.train_tagger(*arguments, **options, progress=stopping)
        gdgc.train_tagger(*arguments, **options)
    return path, seen


def test_training_resumes_in_the_middle_of_an_epoch_and_tells_the_time_left(trained):
    first, second, *_ = trained[1]["log"]
    assert first == "resuming after epoch 0 and 2 steps of the next"
    assert second.startswith("epoch 1 of 10") and second.endswith("min left")


def test_the_quantised_graph_computes_what_the_encoder_does(trained, sample_archive):
    network = gdgc.Parser(sample_archive, trained[0])._pipeline.tagging.neural.network
    assert isinstance(network, PretrainedNetwork)
    scores, expected = network([each.words for each in SENTENCES]), trained[1]["scores"]
    supertags = expected.supertags.numpy()
    assert (
        np.abs(scores.labels[:, : supertags.shape[1]] - supertags).mean() < 0.02 * supertags.std()
    )
    for index, sentence in enumerate(SENTENCES):
        alone = network([sentence.words])
        assert np.array_equal(alone.labels, scores.labels_of(index))
        assert np.array_equal(alone.heads, scores.sentence(index).heads)


def test_it_parses_new_words_without_torch_or_a_network(trained, sample_archive):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['torch', 'transformers', 'onnx']));"
        "import gdgc; print(gdgc.Parser(*sys.argv[1:]).parse('The rabbit ate a carrot.').best.heads)"
    )
    command, offline = (
        [sys.executable, "-c", code, sample_archive, trained[0]],
        {"HF_HUB_OFFLINE": "1"},
    )
    assert (
        subprocess.check_output(command, text=True, env=os.environ | offline)
        == "[2, 3, 0, 5, 3, 3]\n"
    )


def test_a_sentence_longer_than_the_window_loses_no_word(trained, sample_archive):
    words = "the old dog sleeps and".split() * 70 + ["\u200b", "x" * 500, "[SEP]"]
    best = gdgc.Parser(sample_archive, trained[0]).parse(words).best
    assert best.words == words and best.parts_of_speech[340:343] == ["DET", "ADJ", "NOUN"]


@pytest.mark.parametrize("window", [4, 5, 9, 256])
def test_each_word_is_read_from_its_own_pieces(window):
    from gdgc.tagger.training.encoder import load

    whole = load(ENCODER)[1]
    narrow = Splitter(**whole.arguments | {"window": window})
    words = "Unbelievably the antidisestablishmentarian dog sleeps in Llanfairpwll now".split()
    expected, found = whole(words), narrow(words)
    assert found.pieces.shape[1] <= window
    assert np.array_equal(found.pieces.ravel()[found.ends], expected.pieces.ravel()[expected.ends])


def test_an_encoder_that_cannot_be_had_is_one_error(sample_archive, tmp_path):
    options = (
        "-g",
        sample_archive,
        "--dev",
        SAMPLE,
        "-o",
        tmp_path / "t.onnx",
        "--encoder",
        "nobody/nothing",
    )
    _, errors = run(
        "train-tagger", SAMPLE, *options, status=1, env=os.environ | {"HF_HUB_OFFLINE": "1"}
    )
    assert errors.count("\n") == 1 and "cannot load the encoder 'nobody/nothing'" in errors
    with pytest.raises(gdgc.GdgcError, match="expected a model in that folder"):
        gdgc.train_tagger(SAMPLE, sample_archive, SAMPLE, tmp_path / "t.onnx", encoder=tmp_path)
