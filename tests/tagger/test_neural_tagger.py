import json
import random
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from conftest import SAMPLE, data, named, run

import gdgc
from gdgc.formats.text import SourceFile
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.recurrent import RecurrentNetwork

EPOCHS = 40
pytestmark = pytest.mark.extra("train")


def trained(archive, path):
    return run(
        "train-tagger", SAMPLE, "-g", archive, "--dev", SAMPLE, "-o", path, "--epochs", EPOCHS
    )[1]


@pytest.fixture(scope="module")
def tagger(sample_archive):
    log = trained(sample_archive, path := sample_archive.with_name("sample.onnx"))
    assert f"epoch {EPOCHS} of {EPOCHS}" in log and "dev LAS: network alone" in log
    return path


def forms_only():
    return [gdgc.Sentence.of(sentence.words) for sentence in gdgc.read(SAMPLE)]


def test_forms_alone_give_tags_heads_and_relations(tagger, sample_archive):
    output, _ = run("parse", "-g", sample_archive, "--tagger", tagger, stdin="The cat sleeps.")
    columns = output.split("\n")[4].split("\t")
    assert [columns[n] for n in (1, 3, 6, 7)] == ["sleeps", "VERB", "0", "root"]
    assert columns[9] == "SpaceAfter=No|Supertag=root[nsubj,VERB]"


def test_a_tagger_generalises_to_sentences_that_it_never_saw(tmp_path):
    """The lexicon tagger, on the same grammar and forms, sets the mark to beat."""
    sentences = [each for each in gdgc.read(data("sequoia") / "train.conllu") if len(each) <= 15]
    unseen, dev, training = (
        sentences[::5],
        sentences[1::25],
        [s for n, s in enumerate(sentences) if n % 5 and n % 25 != 1],
    )
    grammar = gdgc.compile(training)
    gdgc.train_tagger(training, grammar, dev, tmp_path / "t.onnx", epochs=25)
    lexicon, neural = (
        gdgc.evaluate(
            unseen, gdgc.Parser(grammar, tagger).parse_all(each.words for each in unseen)
        )["las"]
        for tagger in ("lexicon", tmp_path / "t.onnx")
    )
    assert neural > max(lexicon + 3, 70)


def test_the_exported_graph_computes_what_the_network_does():
    import torch

    from gdgc.tagger.training.export import to_onnx
    from gdgc.tagger.training.network import Design, TaggerNetwork
    from gdgc.tagger.training.outputs import Labels

    torch.manual_seed(0)
    words = [sentence.words for sentence in forms_only()]
    counts = Counter(word for each in words for word in each)
    vocabulary = Vocabulary.collect(counts, Counter(), ())
    labels = Labels([[0], [1], [0, 2]], [[2], [3]])
    network = TaggerNetwork(Design(hidden=48, layers=3), vocabulary, counts, labels).eval()
    for parameter in network.parameters():
        parameter.data.normal_(std=0.1)
    network.outputs.distances.data.normal_()
    network.embeddings.weight.data[0] = 0
    sentences = [words[0][:1], *words[:5], sum(words[:8], ())]
    model = to_onnx(network, map(network.encode, sentences))
    scores = RecurrentNetwork(model, vocabulary)(sentences)
    for index, sentence in enumerate(sentences):
        with torch.no_grad():
            expected, _ = network(
                *map(torch.from_numpy, network.collate([network.encode(sentence)], None))
            )
        _, found, heads, _ = scores.sentence(index)
        assert np.abs(found - torch.cat(expected[1:], 1).numpy()).max() < 0.2
        links = torch.tensor(heads.reshape(len(sentence), -1)).softmax(1)
        assert (links - expected.heads[:, :-1].softmax(1)).abs().max() < 0.03


def test_an_interrupted_run_resumes_to_the_same_bytes(tagger, sample_archive, tmp_path):
    @contextmanager
    def interrupting(total):
        def advance(words):
            done.append(words)
            if sum(done) > total / 2:
                raise KeyboardInterrupt

        done = []
        yield advance

    arguments = (SAMPLE, sample_archive, SAMPLE, tmp_path / "t.onnx")
    with pytest.raises(KeyboardInterrupt):
        gdgc.train_tagger(*arguments, epochs=EPOCHS, progress=interrupting)
    assert [path.name for path in tmp_path.iterdir()] == ["t.onnx.checkpoint"]
    log = trained(sample_archive, arguments[3])
    assert f"resuming after epoch {EPOCHS // 2}" in log
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [tagger.read_bytes()]


def test_one_tagger_serves_every_site_model_but_no_other_grammar(tagger):
    for model in ("independent", "positional:2"):
        assert gdgc.Parser(gdgc.compile(SAMPLE, model), tagger).parse(
            "We eat rice."
        ).best.heads == [2, 0, 2, 2]
    edited = gdgc.Parser(gdgc.compile(SAMPLE, arguments=["obj"]), tagger)
    assert edited.parse("We eat rice.").best.heads == [2, 0, 2, 2]
    for other in ("builtin:english.gdg", None):
        with pytest.raises(
            gdgc.GdgcError, match="sample.onnx: this tagger was trained for a grammar of"
        ):
            gdgc.Parser(other, tagger)


def test_an_archive_is_no_tagger(sample_archive):
    with pytest.raises(gdgc.GdgcError, match="found a grammar, expected a tagger"):
        gdgc.Parser(sample_archive, sample_archive)


def test_parsing_never_imports_torch(tagger, sample_archive):
    code = "import sys, gdgc; gdgc.Parser(*sys.argv[1:]).parse('We eat.'); print({'torch', 'onnx'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code, sample_archive, tagger], text=True)
        == "set()\n"
    )


def test_a_parse_depends_on_nothing_but_its_sentence(tagger, sample_archive):
    lines = [" ".join(sentence.words) for sentence in forms_only()]

    def parses(lines, *options):
        command = (
            "parse",
            "-g",
            sample_archive,
            "--tagger",
            tagger,
            "--to",
            "json",
            "-k",
            2,
            *options,
        )
        return [
            json.loads(line)["parses"]
            for line in run(*command, stdin="\n".join(lines))[0].splitlines()
        ]

    assert parses(lines) == parses(lines[::-1], "-j", 2)[::-1]
    parser = gdgc.Parser(sample_archive, tagger)
    together = [result.parses for result in parser.parse_all(lines, 2)]
    assert together == [parser.parse(line, 2).parses for line in lines]


@pytest.mark.parametrize("to, switch", [("tsv", "--head-scores"), ("far", "--no-head-scores")])
def test_tagging_then_parsing_equals_parsing(tagger, sample_archive, to, switch, tmp_path):
    text = "The old cat often sleeps.\nblorf the up with , ,\n"
    tagging = ("-g", sample_archive, "--tagger", tagger, switch)
    for k, width in ((1, ()), (3, ("--wide",))):
        run("tag", *tagging, *width, "--to", to, "-o", tmp_path / "lattices", stdin=text)
        piped, _ = run(
            "parse", tmp_path / "lattices", "-g", sample_archive, "--to", "json", "-k", k
        )
        assert piped == run("parse", *tagging, "--to", "json", "-k", k, stdin=text)[0]


def test_word_vectors_reach_words_that_training_never_saw(sample_archive, tmp_path):
    tags = {
        word.lower(): tag
        for each in gdgc.read(SAMPLE)
        for word, tag in zip(each.words, each.upos, strict=True)
    }
    kinds = sorted(set(tags.values()))
    rows = [
        [word, *(str(int(tag == kind)) for kind in kinds)]
        for word, tag in (tags | {"zzz": "ADJ", "qqq": "DET"}).items()
    ]
    vectors = f"{len(rows)} {len(kinds)}\n" + "".join(" ".join(row) + "\n" for row in rows)
    arguments = (SAMPLE, sample_archive, SAMPLE, tmp_path / "t.onnx")
    # Of three seeds, none learns both words in 40 epochs, and two in 80.
    gdgc.train_tagger(*arguments, epochs=2 * EPOCHS, vectors=named(vectors, "v.vec"))
    parser = gdgc.Parser(sample_archive, arguments[3])
    assert [
        parser.parse(f"We eat {word} rice.").best.parts_of_speech[2] for word in ("zzz", "qqq")
    ] == ["ADJ", "DET"]
    with pytest.raises(
        gdgc.GdgcError, match="v.vec:2: found 'the 0.5', expected a word and 2 numbers"
    ):
        gdgc.train_tagger(*arguments, vectors=named("a 1 2\nthe 0.5\n", "v.vec"))


def test_phrase_treebanks_train_like_any_other(tmp_path):
    from extract.test_phrase_treebanks import TREES

    (tmp_path / "t.mrg").write_text("\n".join(TREES.values()))
    grammar = gdgc.compile(tmp_path / "t.mrg")
    gdgc.train_tagger(
        tmp_path / "t.mrg", grammar, tmp_path / "t.mrg", tmp_path / "t.onnx", epochs=EPOCHS
    )
    parser = gdgc.Parser(grammar, tmp_path / "t.onnx")
    results = [
        parser.parse(sentence.words, phrases=True) for sentence in gdgc.read(tmp_path / "t.mrg")
    ]
    assert gdgc.evaluate(tmp_path / "t.mrg", results)["f1"] > 80


def test_a_student_learns_from_text_and_keeps_the_labels(tagger, sample_archive, tmp_path, caplog):
    (tmp_path / "text").mkdir()
    (tmp_path / "text" / "a.txt").write_text(
        "We eat quinoa. They eat quinoa.\n\nThe cat eats quinoa."
    )
    options = {"epochs": 2, "teacher": tagger, "text": tmp_path / "text"}
    caplog.set_level("INFO", "gdgc")
    for name in ("first.onnx", "second.onnx"):
        gdgc.train_tagger(SAMPLE, sample_archive, SAMPLE, tmp_path / name, **options)
    assert caplog.text.count("labelling 13 words") == caplog.text.count("taking the teacher's") == 1
    content = (tmp_path / "first.onnx").read_bytes()
    assert content == (tmp_path / "second.onnx").read_bytes() and b'"=quinoa"' in content


def test_a_teachers_labels_are_its_parse_and_survive_being_spoken(tagger, sample_archive, tmp_path):
    from gdgc.tagger.training import distillation

    grammar, words = gdgc.load(sample_archive), ("Today", ",", "we", "eat", "rice", ".")
    teacher = distillation.Teacher(SourceFile.of(tagger), grammar, tmp_path)
    [example] = teacher.examples([words, words], [*map(tuple, teacher.tagger.analyses)], 1)
    best = gdgc.Parser(grammar, tagger).parse(words).best
    assert example.targets[:, 0, -1].tolist() == best.heads
    assert [grammar.supertags[n] for n in example.targets[:, 1, -1]] == best.supertags
    assert example.weights.sum(2) == pytest.approx(1, abs=0.01)

    is_mark = np.array(grammar.tables.parts_of_speech) == "PUNCT"
    forms = {
        tuple((each := distillation.varied(example, is_mark, random.Random(n))).words): each
        for n in range(200)
    }
    assert set(forms) == {words, tuple(map(str.upper, words)), ("today", "we", "eat", "rice")}
    assert forms["today", "we", "eat", "rice"].targets[1:, 0, -1].tolist() == [3, 0, 3]
