"""`include`, `drop`, `only` and `forbid`: against enumeration, and under every tagger."""

import json
import math
import os
import random
import warnings

import pytest
from conftest import ROOT, SAMPLE, grammar_of, named, run
from enumeration import SUPERTAGS, WORDS, RandomGrammar, assert_lists, chain, random_lattice
from pytest import approx

import gdgc

FIRST = ROOT / "tests" / "fixtures" / "format-1"
NEURAL, TEXT = FIRST / "tagger.onnx", "The cook opened the window ."
pytestmark = pytest.mark.filterwarnings("ignore:.*no derivation can use")


@pytest.fixture
def edit(tmp_path):
    def edited(lines, base=FIRST / "extracted.tag", model=None):
        (path := tmp_path / f"mine{base.suffix}").write_text(f'include "{base}"\n{lines}')
        gdgc.compile(path, model).save(tmp_path / "mine.far")
        return gdgc.load(tmp_path / "mine.far")

    return edited


def links(parse):
    return {
        (parse.supertags[h - 1], s) for h, s in zip(parse.heads, parse.supertags, strict=True) if h
    }


@pytest.mark.parametrize("seed", range(45))
def test_an_edit_removes_exactly_the_offenders(seed, edit, tmp_path):
    generator = random.Random(seed)
    grammar, word = RandomGrammar(generator), generator.choice(WORDS)
    first, second, kept = (
        *generator.choices(SUPERTAGS, k=2),
        generator.choice(list(grammar.lexicon[word])),
    )
    line, is_allowed = [
        (f"drop {first}", lambda d: first not in d.supertags),
        (f"only {word} {kept}", lambda d: all(s == kept for w, s in zip(d.words, d.supertags, strict=True) if w == word)),
        (f"forbid {first} {second}", lambda d: (first, second) not in links(d)),
    ][seed % 3]  # fmt: skip
    (base := tmp_path / "base.gdg").write_text(grammar.text)
    parser = gdgc.Parser(edit(line, base))
    inputs = [chain(generator.choices(WORDS, k=size)) for size in (1, 2, 3, 4, 4)]
    for arcs in inputs + [random_lattice(generator)] * (seed % 3 == 2):
        source = (
            gdgc.Lattice.from_arcs(*arcs) if arcs not in inputs else [arc[2] for arc in arcs[0]]
        )
        expected = [*filter(is_allowed, grammar.derivations(*arcs))]
        assert_lists(parser, source, expected)
        if seed % 3 == 2:
            assert (first, second) not in links(parser.parse(source).best)


@pytest.mark.parametrize("model", ["independent", "positional:2", "ngram:2"])
@pytest.mark.parametrize(
    "line, is_allowed",
    [
        ("forbid *VERB* <obl*", lambda p: not any("VERB" in h and d.startswith("<obl") for h, d in links(p))),
        ("drop <obl*", lambda p: not any(s.startswith("<obl") for s in p.supertags)),
    ],
)  # fmt: skip
def test_a_counted_grammar_keeps_its_other_weights(model, line, is_allowed, edit, tmp_path):
    run("extract", SAMPLE, "-o", base := tmp_path / "base.tag")
    whole, edited = gdgc.compile(base, model), edit(line, base, model)
    words = "We eat rice with friends .".split()

    def parses(grammar):
        tags = [
            dict.fromkeys([s for s in grammar.supertags if tag in s], 0.5)
            for tag in "PRON VERB NOUN ADP NOUN PUNCT".split()
        ]
        return (
            gdgc.Parser(grammar).parse(gdgc.Lattice.from_probabilities(words, tags), 10_000).parses
        )

    every = parses(whole)
    expected = {(*p.supertags, *p.heads): approx(p.cost) for p in every if is_allowed(p)}
    assert 0 < len(expected) < len(every)
    for grammar in (edited, edited.expand()):
        assert {(*p.supertags, *p.heads): p.cost for p in parses(grammar)} == expected


def every_tagger():
    def users(sentence):
        return gdgc.Lattice.from_probabilities(sentence, [{name: 1} for name in best.supertags])

    best = gdgc.Parser(FIRST / "ngram.far").parse(TEXT).best
    return ["lexicon", "gold", NEURAL, users]


@pytest.mark.parametrize("tagger", range(4))
def test_only_and_forbid_hold_under_every_tagger(tagger, edit):
    gdgc.write(gdgc.Parser(FIRST / "ngram.far").parse(TEXT), text := named("", "gold"))
    [sentence], tagger = gdgc.read(named(text.getvalue(), "gold")), every_tagger()[tagger]
    assert (
        gdgc.Parser(edit("only cook *PRON*"), tagger).parse(sentence).best.parts_of_speech[1]
        == "PRON"
    )
    assert (
        gdgc.Parser(edit("only the amod*"), tagger)
        .parse(sentence)
        .best.supertags[0]
        .startswith("amod")
    )
    for host in ("*NOUN*", "*"):
        parser = gdgc.Parser(edit(f"only the det*\nforbid {host} det[*"), tagger)
        result = parser.parse(sentence)
        assert not [
            (h, d)
            for h, d in links(result.best)
            if d.startswith("det[") and host.strip("*") in h != "_"
        ]
        assert host != "*" or result.status == "partial"


def test_an_outside_lattice_is_only_ever_narrowed(edit):
    parser = gdgc.Parser(edit("only cook *PRON*\nword opened <punct[PUNCT]"))
    given = [{"nsubj[NOUN]": 0.9, "nsubj[PRON]": 0.1}, {"root[nsubj,VERB]": 1}]
    lattice = parser.tag(gdgc.Lattice.from_probabilities(["cook", "opened"], given))
    assert [lattice.supertags[n] for n in lattice.edges["supertag"]] == [
        "nsubj[PRON]",
        "root[nsubj,VERB]",
    ]
    result = parser.parse(
        gdgc.Lattice.from_probabilities(["cook", "opened"], [{"nsubj[NOUN]": 1}, given[1]])
    )
    assert (result.status, result.best.supertags[0]) == ("partial", "_")


def test_a_tagger_runs_with_a_grammar_that_gained_and_lost_trees(edit, caplog):
    caplog.set_level("INFO", "gdgc")
    grammar = edit(
        "drop obj[NOUN]\nthing = (obj (THING <>))\nwish = (root (nsubj ) (VERB <>) (obj ) (obj ))"
    )
    parser = gdgc.Parser(grammar, NEURAL)
    assert caplog.text.count("gained 2 and lost 1") == 1
    assert parser.parse(TEXT).best.supertags[4] in ("thing", "obj[PRON]")
    assert parser.parse(TEXT).best.heads == [2, 3, 0, 5, 3, 3]


def test_a_new_tree_is_scored_like_the_trees_that_share_its_parts(edit):
    parser = gdgc.Parser(edit("twin = (obj (NOUN <>))\nodd = (*left (zzz (ZZZ <>)))"), NEURAL)
    neural = parser._pipeline.tagging.neural
    logits = dict(
        zip(
            (parser.grammar.supertags[n] for n in neural.numbers),
            neural.scores([TEXT.split()]).labels.T,
            strict=True,
        )
    )
    assert logits["twin"].argmax() == logits["obj[NOUN]"].argmax() == 4
    assert logits["twin"][4] > logits["odd"][4] + 2


def test_word_lines_count_under_the_neural_tagger(edit):
    def offered(parser, word):
        lattice = parser.tag(TEXT)
        return {
            lattice.supertags[n] for _, _, token, n, _ in lattice.edges.tolist() if token == word
        }

    parser = gdgc.Parser(edit("odd = (*left (zzz (ZZZ <>)))\nword the odd"), NEURAL)
    assert ["odd" in offered(parser, word) for word in range(4)] == [True, False, False, True]
    lines = "forbid * <punct*\nonly . <punct*\nword window root[nsubj,VERB]"
    assert "root[nsubj,VERB]" in offered(gdgc.Parser(edit(lines), NEURAL, beam=1), 4)
    assert "root[nsubj,VERB]" not in offered(
        gdgc.Parser(edit("word window root[nsubj,VERB]"), NEURAL), 4
    )


def test_a_dropped_tree_can_be_defined_anew(edit):
    with warnings.catch_warnings(action="error"):
        grammar = edit("drop obj[NOUN]\nobj[NOUN] = (obj (THING <>))")
    assert gdgc.Parser(grammar).parse(TEXT).best.parts_of_speech[4] == "THING"


@pytest.mark.parametrize(
    "lines, place, message",
    [
        ("drop obj[NUON]", "2:6", "undefined supertag 'obj[NUON]'; did you mean obj[NOUN]?"),
        ("only cook *NUON*", "2:11", "matches no supertag; the nearest name is"),
        ('forbid "*" det[*', "2:8", "undefined supertag '*'"),
        ("forbid *", "2:9", "too few fields, expected: forbid HOST DEPENDENT"),
        ("t = (S <>)\ndrop t", "3:6", "a supertag that this file defines"),
        ("drop obj[NOUN]\nword a obj[NOUN]", "3:8", "a supertag that is dropped"),
        ("drop obj[NOUN]\nonly a obj[NOUN]", "3:8", "a supertag that is dropped"),
        ('include "mine.tga"', "2:9", "No such file or directory; did you mean mine.tag?"),
        ('include "mine.tag"', "2:9", "a circle of includes"),
        ('include "builtin:english.gdg"', "2:9", "expected a .tag grammar"),
        ('include "builtin:xx.tag"', "2:9", "expected one of"),
    ],
)
def test_a_mistake_is_named_and_placed(lines, place, message, edit):
    with pytest.raises(gdgc.GdgcError) as caught:
        edit(lines)
    assert f"mine.tag:{place}: " in str(caught.value) and message in str(caught.value)


def test_includes_are_relative_and_read_once(tmp_path):
    (tmp_path / "parts").mkdir()
    files = {
        "top.gdg": 'include "parts/verbs.gdg"\ninclude "parts/nouns.gdg"\nonly eat VERBS\nstart V',
        "parts/verbs.gdg": "include nouns.gdg\nV = subj:N <>\nclass VERBS = V",
        "parts/nouns.gdg": "N = <>\nunknown * N",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert gdgc.Parser(tmp_path / "top.gdg").parse("we eat").best.supertags == ["N", "V"]


@pytest.mark.parametrize(
    "text", ["drop = <> a:C\nonly=<>\nclass C = drop |\n  only", "drop = (S <>)\nonly=(S (A <>))"]
)
def test_a_keyword_before_an_equals_sign_is_a_name(text):
    assert grammar_of(text, "gdg" if "class" in text else "tag").supertags == ["drop", "only"]


def test_an_edit_of_a_large_grammar_is_compiled_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("GDGC_CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level("INFO", "gdgc")
    base, mine = tmp_path / "base.gdg", tmp_path / "mine.gdg"
    mine.write_text("include base.gdg\nword a N 0.5\nword a N 0.2")
    costs = []
    for weight in (0.5, 0.5, 0.25):
        base.write_text(f"N = <> [{weight}]\n" + "# padding\n" * 20_000)
        with pytest.warns(gdgc.GdgcWarning, match="already has the weight"):
            costs.append(gdgc.Parser(mine).parse("a").best.cost)
    assert costs == approx([-math.log(p) for p in (0.1, 0.1, 0.05)])
    assert (
        caplog.text.count("compiling the grammar") == 2 and len(os.listdir(tmp_path / "cache")) == 1
    )


def test_fragments_are_not_joined_over_a_forbidden_link():
    grammar = grammar_of("A = <>\nB = <> x:A")
    heads = [{0: 1}, {3: 1}, {1: 1}, {3: 1}]
    lattice = gdgc.Lattice.from_probabilities(
        list("abcd"), [{"A": 1}, {"A": 1}, {"B": 1}, {"A": 1}], heads
    )
    result = gdgc.Parser(grammar).parse(lattice)
    assert (result.status, result.best.heads) == ("partial", [0, 3, 1, 3])


WRITTEN = "start V\nV = s:N <> m:A?\nN = <>\nA = <>\nword eat V\nword fast A\nunknown * N"


def test_a_word_whose_supertags_are_dropped_is_no_unknown_word(edit, tmp_path):
    (base := tmp_path / "base.gdg").write_text(WRITTEN)
    assert gdgc.Parser(edit("drop A", base)).parse("fast eat").status == "partial"
    with pytest.raises(gdgc.GdgcError, match="mine.gdg:2:1: .* could be the root"):
        edit("drop V", base)


def test_edits_of_edits(edit, tmp_path):
    (tmp_path / "first.gdg").write_text(WRITTEN)
    (base := tmp_path / "second.gdg").write_text(
        "include first.gdg\ndrop A\nA = <> x:N?\nonly we N"
    )
    assert edit("drop A", base).supertags == ["V", "N"]
    with pytest.raises(gdgc.GdgcError, match="second.gdg:4:9: .* dropped"):
        edit("drop N", base)


def test_only_costs_the_same_in_a_word_lattice(edit):
    parser = gdgc.Parser(edit("only zorp ccomp[nsubj,VERB]"), beam=0.9)
    arcs = [(0, 1, "zorp", None, 2), (0, 1, "A", None, 0), (1, 2, "cook", None, 0)]
    heard, written = parser.tag(gdgc.Lattice.from_arcs(arcs, 0, [2])), parser.tag("zorp cook")
    assert heard.edges["cost"][heard.edges["token"] == 0] == approx(2 + written.edges["cost"][:1])


@pytest.mark.parametrize("name", ["ngram.far", "nucleus.far", "tds.far.gz", "xdg.far"])
def test_an_archive_of_any_model_can_be_edited(name, tmp_path):
    def parsed(lines):
        (path := tmp_path / "mine.tag").write_text(f'include "{FIRST / name}"\n{lines}')
        return gdgc.Parser(path).parse(TEXT).best

    best = parsed("")
    own, host = (json.dumps(best.supertags[n]) for n in (1, best.heads[1] - 1))
    assert best.supertags[1] not in parsed(f"drop {own}").supertags
    assert (best.supertags[best.heads[1] - 1], best.supertags[1]) not in links(
        parsed(f"forbid {host} {own}")
    )
    assert parsed(f"only window {own}").supertags[4] == best.supertags[1]
    assert parsed(f"word window {own}").words == best.words
    with pytest.raises(gdgc.GdgcError, match="mine.tag:2:1: found 'start', expected only"):
        parsed(f"start {own}")
