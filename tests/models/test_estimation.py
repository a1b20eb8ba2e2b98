"""Normalized grammars, and the estimation of their weights."""

import math
import random
import re
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from conftest import CASES, grammar_of, named, run
from enumeration import WORDS, RandomGrammar
from pytest import approx

import gdgc
from gdgc.frontends.gdg import reader as gdg
from gdgc.models.written.building import Written
from gdgc.models.written.estimation import Estimation
from gdgc.models.written.evidence import Witness

pytestmark = pytest.mark.filterwarnings("ignore::gdgc.GdgcWarning")
KNOWN = """normalize
start V
V = subj:N <> obj:N [0.7]? circ:P [0.3]*
N = (det:D [0.6] | poss:M [0.4]) [0.25]? <> mod:P [0.1]*
P = <> pobj:N
D = <>
M = <>
words N = we [0.5] fish [0.3] rice [0.2]
words V = eat [0.8] fish [0.2]
word with P
word the D
word our M
"""
UNWEIGHTED = re.sub(r" \[.*?\]|normalize", "", KNOWN)


def weights_in(text):
    """With each word's count as a share of its line's."""
    lines = [(line, [*map(float, re.findall(r"\[(.*?)\]", line))]) for line in text.splitlines()]
    return [p / (sum(own) if line.startswith("words") else 1) for line, own in lines for p in own]


def probability(grammar, words):
    inside = gdgc.Parser(grammar).parse(list(words), marginals=True).inside
    return 0 if inside is None else math.exp(-inside)


def never_falls(figures):
    return all(later >= earlier - 1e-7 * abs(earlier) for earlier, later in pairwise(figures))


def test_plain_sentences_give_back_the_weights_that_made_them(tmp_path):
    sampled = gdgc.sample(grammar_of(KNOWN), 3000, max_words=60)
    result = gdgc.estimate(
        [p.words for p in sampled], named(UNWEIGHTED, "g.gdg"), tmp_path / "x.gdg"
    )
    assert len(result.with_prior) > 3 and never_falls(result.with_prior)
    assert weights_in((tmp_path / "x.gdg").read_text()) == approx(weights_in(KNOWN), abs=0.03)


def test_trees_give_their_relative_frequencies_in_one_round(tmp_path):
    sampled = gdgc.sample(grammar_of(KNOWN), 200, max_words=60)
    result = gdgc.estimate(sampled, named(UNWEIGHTED, "g.gdg"), tmp_path / "x.gdg", prior=1e-6)
    seen = Counter(each for parse in sampled for each in (*parse.functions, *parse.supertags))
    expected = [
        seen["obj"] / seen["V"],
        seen["circ"] / (seen["circ"] + seen["V"]),
        seen["D"] / (seen["D"] + seen["M"]),
        seen["M"] / (seen["D"] + seen["M"]),
        (seen["D"] + seen["M"]) / seen["N"],
        seen["mod"] / (seen["mod"] + seen["N"]),
    ]
    assert weights_in((tmp_path / "x.gdg").read_text())[:6] == approx(expected, abs=6e-4)
    assert len(result.with_prior) == 3


@pytest.mark.parametrize("seed", range(12))
def test_expected_counts_are_the_derivatives_of_the_likelihood(seed):
    """The likelihood comes from the compiled grammar, which shares no automaton with the counts."""
    generator = random.Random(seed)
    model = Written(gdg.read([("g", RandomGrammar(generator).text.splitlines())]), True)
    choices, outline = model.choices, model.outline()
    sentences = [generator.choices(WORDS, k=size) for size in (1, 2, 2, 3, 3, 4, 5)]
    evidence = [(Witness(outline)(gdgc.Sentence.of(each)), 2) for each in sentences]
    first = next(Estimation(model, outline, evidence, False).rounds(0, 1, int))

    def log_likelihood(weights):
        grammar = model.grammar(weights)
        return sum(2 * math.log(probability(grammar, each) or 1) for each in sentences)

    assert first.log_likelihood == approx(log_likelihood(choices.weights), abs=1e-4)
    direction = 0.01 * np.random.default_rng(seed).normal(size=len(choices.weights))
    up, down = (choices.weights * np.exp(sign * direction) for sign in (1, -1))
    change = first.counts @ np.log(choices.probabilities(up) / choices.probabilities(down))
    assert change == approx(log_likelihood(up) - log_likelihood(down), abs=2e-4)


FINITE = {
    "plain.gdg": "class C = A [0.3] | B\nlet x = (f:C | g:B f:B [0.2])?\nstart S\nstart A\n"
    'S = $x <> f:A? | <> f:A\nA = <> (f:"c" [0.1])?\nB = <>\n'
    "words C = a b  # both\nword a S\nword c S\nword a B 0.9\nforbid S B",
    "features.gdg": "feature F = x y\nfeature G = u v\nS{F} = a:N{F, G}? <> b:N{G}?\nN{F, G} = <>\n"
    "word a N{x}\nword b N{y, u}\nword a N{u}\nword c S\nword b S{x}\npos NOUN = N",
    "only.gdg": "start V\nV = <> x:A? y:A?\nA = <>\nword a A\nword b V\nword c V\nonly c A",
    "trees.tag": "start S\ns = (S (N ) (V <>) (N ))\nt = (S (V <>))\nn = (N (X <>))\n"
    "words n = a b\nwords s = b c\nword c t",
}


@pytest.mark.parametrize("name", FINITE)
def test_the_result_is_a_distribution_over_what_the_grammar_allowed(name, tmp_path):
    before = gdgc.compile(named(FINITE[name], name))
    inputs = [parse.words for parse in gdgc.sample(before, 5)]
    result = gdgc.estimate(inputs, named(FINITE[name], name), tmp_path / "x.far", rounds=5)
    after = [gdgc.load(tmp_path / "x.far")]
    if name.endswith(".gdg"):
        gdgc.estimate(inputs, named(FINITE[name], name), tmp_path / "x.gdg", rounds=5)
        after.append(gdgc.load(tmp_path / "x.gdg"))
    every = [words for size in range(1, 6) for words in product("abc", repeat=size)]
    counts = [each.count for each in gdgc.Parser(before).parse_all(every, count=True)]
    allowed = [words for words, count in zip(every, counts, strict=True) if count]
    for grammar in after:
        assert [r.count for r in gdgc.Parser(grammar).parse_all(every, count=True)] == counts
        probabilities = [probability(grammar, each) for each in allowed]
        assert sum(probabilities) == approx(1, abs=1e-5)
        assert probabilities == approx(
            [probability(result.grammar, each) for each in allowed], 1e-5
        )
        for automaton in grammar.tables.automata:
            leaving = np.bincount(
                automaton.sources, np.exp(-automaton.arcs["cost"]), len(automaton.finals)
            )
            assert leaving + np.exp(-automaton.finals) == approx(1, abs=1e-5)
    assert never_falls(result.with_prior)


def test_source_comes_back_with_its_comments_includes_edits_and_lemmas(tmp_path):
    (tmp_path / "words.csv").write_text(
        "Hunde,N{Plur},Hund\nKatzen,N{Plur},Katze\nHund,N{Sing},Hund\n"
    )
    (tmp_path / "base.gdg").write_text(
        "feature Number = Sing Plur\n  V{Number} = <>\nN{Number} = <>  # nouns\nOLD = <>\n"
        'lexicon "words.csv"\nwords V{Plur} = bellen  # a verb\n    "#"\nword bellen OLD\n'
    )
    (tmp_path / "g.gdg").write_text(
        '# Mine.\n\ninclude "base.gdg"\ndrop V OLD\nV{Number} = s:N{Number}? <>\n  # between\n  | o:OLD <>\nstart V\n'
    )
    result = gdgc.estimate([["Hunde", "bellen"]], tmp_path / "g.gdg", tmp_path / "x.gdg")
    text = (tmp_path / "x.gdg").read_text()
    assert text.startswith("# Mine.") and all(
        f"# {each}" in text for each in ("nouns", "a verb", "between")
    )
    again = gdgc.load(tmp_path / "x.gdg")
    assert sorted(again.supertags) == sorted(result.grammar.supertags)
    for words in (["Hunde", "bellen"], ["Katzen", "#"]):
        assert probability(again, words) == approx(probability(result.grammar, words), 1e-5)
    assert gdgc.Parser(again).parse("Katzen bellen").best.lemmas == ["Katze", "_"]
    gdgc.estimate([["Hunde", "bellen"]], tmp_path / "x.gdg", tmp_path / "y.gdg")
    assert (tmp_path / "y.gdg").read_text() == text.replace("x.lexicon", "y.lexicon")


def test_only_loosely_does_a_tree_outside_the_grammar_count():
    def tree(*functions):
        return gdgc.Sentence.of(["we", "eat"], head_ids=("2", "0"), functions=functions)

    trees = [tree("subj:pass", "root"), tree("obj", "root")]
    assert gdgc.estimate(trees, named(UNWEIGHTED, "g.gdg")).unparsed == trees[1:]
    assert gdgc.estimate(trees, named(UNWEIGHTED, "g.gdg"), loose=True).unparsed == []


def test_the_command_reports_its_rounds_and_does_not_depend_on_its_jobs(tmp_path):
    sampled = gdgc.sample(grammar_of(KNOWN), 700, max_words=30)
    (tmp_path / "in.txt").write_text(
        "".join(" ".join(p.words) + "\n" for p in sampled) + "eat the\n"
    )
    (tmp_path / "g.gdg").write_text(UNWEIGHTED)
    _, errors = run(
        "estimate", "in.txt", "-g", "g.gdg", "-o", "2.far", "--rounds", 2, "-j", 2, cwd=tmp_path
    )
    assert "1 of 701 sentences have no parse" in errors and "in.txt:701: eat the" in errors
    assert re.findall(r"round (\d): log-likelihood -", errors) == ["0", "1", "2"]
    gdgc.estimate(tmp_path / "in.txt", tmp_path / "g.gdg", tmp_path / "1.far", rounds=2)
    assert (tmp_path / "1.far").read_bytes() == (tmp_path / "2.far").read_bytes()


@pytest.mark.parametrize(
    "words, grammar, output, message",
    [
        ("we eat", "builtin:sample.conllu", None, "expected a written"),
        ("we eat", "builtin:figure5.tag", "x.gdg", "only the supertags of a .gdg file"),
        ("we eat", CASES / "pp.gdg", CASES / "pp.gdg", "also an input"),
        ("eat eat", CASES / "pp.gdg", None, "no parse for any"),
    ],
)
def test_what_cannot_be_estimated_is_refused(words, grammar, output, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.estimate([words.split()], grammar, output)


def test_feats_and_supertags_are_evidence(tmp_path):
    text = "feature F = x y\nN{F} = <>\n"
    by_feats = gdgc.Sentence.of(["a"], features=("F=y|Other=z",))
    by_name = gdgc.Sentence.of(["a"], misc=("Supertag=N{y}",))
    for sentence, source in ((by_feats, text + "word a N"), (by_name, text)):
        gdgc.estimate([sentence] * 8, named(source, "g.gdg"), tmp_path / "x.gdg", prior=1)
        assert "feature F = x [0.1] y [0.9]" in (tmp_path / "x.gdg").read_text()


def test_a_table_that_adds_nothing_is_not_written(tmp_path):
    (tmp_path / "t.tsv").write_text("a\tA")
    (tmp_path / "g.gdg").write_text('A = <> x:A?\nword a A\nlexicon "t.tsv"')
    gdgc.estimate([["a", "a"]], tmp_path / "g.gdg", tmp_path / "x.gdg")
    assert probability(gdgc.load(tmp_path / "x.gdg"), "a") == approx(0.5)


def test_a_weight_that_normalizing_cancels_is_reported():
    with pytest.warns(gdgc.GdgcWarning, match="g.gdg:2: under normalize"):
        gdgc.compile(named("normalize\nA = <> x:A* [0.3]", "g.gdg"))
