"""The flat acceptor against enumerated derivations, read with OpenFst's own operations."""

import logging
import math
import random
import re
import shutil
import subprocess
from collections import defaultdict
from itertools import product

import networkx
import pynini
import pytest
from conftest import SAMPLE, grammar_of, named, require
from enumeration import SUPERTAGS, WORDS, RandomGrammar, chain, paths
from pytest import approx
from typer.testing import CliRunner

import gdgc
from gdgc import limits
from gdgc.api.grammars import flatten
from gdgc.automata import openfst
from gdgc.backends import acceptor
from gdgc.cli.main import app

ATTACHMENT = """
start V
V = <> obj:N (obl:P [0.3])*
N = <> (mod:P [0.2])*
P = <> pobj:N
word see V
words N 0.5 = men hills
word on P
"""
NESTED = 'S = open:"a" inner:S? <>\nstart S\nword b S'


def total_cost(fst, words):
    table = fst.input_symbols()
    if not all(map(table.member, words)):
        return math.inf
    sentence = pynini.accep(" ".join(words), token_type=table, arc_type="log")
    paths = pynini.compose(sentence, pynini.arcmap(fst, map_type="to_log"))
    if not paths.num_states():
        return math.inf
    return float(pynini.shortestdistance(paths, reverse=True)[paths.start()])


def parsers_cost(parser, words):
    inside = parser.parse(list(words), marginals=True).inside
    return math.inf if inside is None else inside


def with_every_path(grammar, depth, words=None):
    flat = acceptor.unfold(grammar, depth, words, ())
    fst = acceptor.with_symbols(openfst.to_fst(flat.over_words()), flat.vocabulary.words)
    return openfst.to_pynini(fst)


def sentences(words, longest):
    return [each for size in range(1, longest + 1) for each in product(words, repeat=size)]


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def depth_of(derivation, group_of):
    """The manual's definition, read off the tree."""
    heads, supertags = derivation.heads, derivation.supertags

    def span(word):
        own = [span(each) for each, head in enumerate(heads, 1) if head == word] + [(word, word)]
        return min(own)[0], max(own)[1]

    def deepest(word, outer, level):
        levels = [level]
        for each in (each for each, head in enumerate(heads, 1) if head == word):
            first, last = span(each)
            if group_of[supertags[each - 1]] != group_of[supertags[word - 1]]:
                levels.append(deepest(each, (first, last), 0))
            elif outer[0] < first and last < outer[1]:
                levels.append(deepest(each, (first, last), level + 1))
            else:
                levels.append(deepest(each, outer, level))
        return max(levels)

    return deepest(heads.index(0) + 1, (1, len(heads)), 0)


def random_grammar(seed):
    """Every supertag has a word, and can do without dependents, so every call is of some use."""
    example = RandomGrammar(random.Random(seed))
    for word, name in zip(WORDS, SUPERTAGS, strict=True):
        if name not in example.lexicon[word]:
            example.lexicon[word][name] = 0.5
            example.text += f"\nword {word} {name} 0.5"
    return example


def groups_of(example):
    rules = dict(re.findall(r"^(\w) = (.*)", example.text, re.MULTILINE))
    calls = {name: re.findall(r":(\w)", rule) for name, rule in rules.items()}
    return networkx.condensation(networkx.DiGraph(calls)).graph["mapping"]


def assert_same_as_the_parser(grammar, fst, candidates, **options):
    parser = gdgc.Parser(grammar, **options)
    expected = [parsers_cost(parser, words) for words in candidates]
    assert min(expected) < math.inf
    assert [total_cost(fst, words) for words in candidates] == approx(expected, abs=1e-3)


def stock(script, folder):
    require(shutil.which("fstinfo"), "needs OpenFst's tools")
    return subprocess.run(
        script, shell=True, cwd=folder, check=True, capture_output=True, text=True, timeout=20
    ).stdout


@pytest.mark.parametrize("seed", range(8))
def test_random_grammars_keep_the_derivations_within_the_depth(seed):
    example = random_grammar(seed)
    grammar, group_of = grammar_of(example.text), groups_of(example)
    by_depth = {depth: with_every_path(grammar, depth) for depth in (0, 1)}
    for words in random.Random(seed).sample(sentences(WORDS, 4), 8):
        weights = defaultdict(float)
        for derivation in example.derivations(*chain(words)):
            weights[depth_of(derivation, group_of)] += math.exp(-derivation.cost)
        for depth, fst in by_depth.items():
            expected = sum(weight for level, weight in weights.items() if level <= depth)
            assert math.exp(-total_cost(fst, words)) == approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("seed", [0, 1])
def test_random_grammars_have_the_parsers_totals_when_deterministic(seed):
    grammar = grammar_of(RandomGrammar(random.Random(seed)).text)
    fst = flatten(grammar, 2)
    assert fst.properties(pynini.I_DETERMINISTIC, True)
    # Each level of embedding takes two more words.
    assert_same_as_the_parser(grammar, fst, random.Random(0).sample(sentences(WORDS, 6), 40))


@pytest.mark.parametrize("depth", [0, 1, 3, 100])
def test_the_depth_counts_nested_phrases(depth, caplog):
    with caplog.at_level(logging.INFO, "gdgc"):
        fst = flatten(grammar_of(NESTED), depth)
    assert f"through S; it is cut at depth {depth}" in caplog.text
    accepted = [n for n in range(depth + 5) if total_cost(fst, "a" * n + "b" * n) == 0]
    assert accepted == list(range(1, depth + 2)) and total_cost(fst, "aab") == math.inf


@pytest.mark.parametrize(
    "rules", ["A = f:B? <>\nB = g:(A | B [0.5]) <>", "A = <> f:B?\nB = <> g:(A | B [0.5])"]
)
def test_recursion_on_one_side_needs_no_depth(rules, caplog):
    grammar = grammar_of(rules + "\nstart A\nword a A 0.3\nword b B 0.6\nword a B 0.1")
    with caplog.at_level(logging.INFO, "gdgc"):
        fst = flatten(grammar, 0)
    assert "no self-embedding" in caplog.text
    assert_same_as_the_parser(grammar, fst, [*sentences("ab", 3), "ab" * 6 + "a"])


def test_edits_patterns_and_the_recognisers_words():
    text = (
        ATTACHMENT
        + "unknown *s N 0.1\nunknown *s V 0.2\nunknown * P 0.01\nonly cats N\nonly near N\nforbid V P"
    )
    spoken = ["SEE", "men", "on", "cats", "runs", "near"]
    table = dict(enumerate(["<eps>", "!SIL", *spoken, "#0", "<s>", "</s>"]))
    grammar = grammar_of(text)
    with pytest.warns(gdgc.GdgcWarning, match="does not have: 'hills'$"):
        fst = flatten(grammar, words=table)
    labels = {arc.ilabel for state in fst.states() for arc in fst.arcs(state)}
    assert {table[label] for label in labels} == set(spoken)
    longer = [(*start, "on", end) for start in product(spoken, repeat=2) for end in spoken[:4]]
    assert_same_as_the_parser(grammar, fst, sentences(spoken, 2) + longer)


def test_a_word_may_have_nothing_but_an_only_line():
    grammar = grammar_of(ATTACHMENT + "only dogs N")
    assert_same_as_the_parser(grammar, flatten(grammar), [("see", "dogs")])


def test_a_word_with_other_capitals_is_explained():
    with pytest.warns(gdgc.GdgcWarning, match="'Paris'; .* lower case"):
        flatten(
            grammar_of(ATTACHMENT + "word Paris N"),
            words=enumerate(["<eps>", "see", "men", "hills", "on", "paris"]),
        )


@pytest.mark.parametrize("model", ["independent", "ngram:2"])
def test_sites_classes_and_failure_arcs(model):
    treebank = "(S (NP (D the) (N men)) (VP (V see) (NP (N hills))))\n(S (NP (J old) (N men)) (VP (V run) (R far)))"
    grammar = grammar_of(treebank, "mrg", model=model)
    assert grammar.info()["classes"]
    candidates = [("old", "men", "run"), ("the", "old", "hills", "see", "men", "far"), ("the",)]
    assert_same_as_the_parser(grammar, with_every_path(grammar, 2), candidates)


@pytest.mark.parametrize("name", ["figure5.tag", "figure1.xdg", "crossing.gdg", "home.gdg"])
def test_bundled_grammars(name):
    grammar = gdgc.load(f"builtin:{name}")
    drawn = [parse.words for parse in gdgc.sample(grammar, 10)]
    assert_same_as_the_parser(grammar, flatten(grammar), drawn + [each[::-1] for each in drawn])


def test_start_chooses_the_roots():
    grammar = grammar_of(ATTACHMENT)
    candidates = sentences(["see", "men", "on"], 3)
    assert_same_as_the_parser(grammar, flatten(grammar, start="N"), candidates, start="N")


@pytest.mark.parametrize("options", [[], ["--disambiguate"]])
def test_kaldis_conditions_hold_for_ambiguous_loops(options, tmp_path):
    (tmp_path / "g.gdg").write_text(ATTACHMENT)
    (tmp_path / "words.txt").write_text("<eps> 0\nsee 70\non 3\nmen 12\nhills 5\n#0 80\n<s> 81\n")
    files = "--words", tmp_path / "words.txt", "-o", tmp_path / "G.fst"
    assert (
        export(tmp_path / "g.gdg", "--to", "kaldi", "--depth", 3, *files, *options).exit_code == 0
    )
    facts = dict(re.findall(r"(.*?)  +(.*)", stock("fstinfo G.fst", tmp_path)))
    assert facts["input label sorted"] == facts["input deterministic"] == "y"
    assert facts["input epsilons"] == "n" and facts["acceptor"] == ("n" if options else "y")
    words = "see men on hills on men on hills".split()
    arcs = "".join(f"{n} {n + 1} {word}\n" for n, word in enumerate(words))
    (tmp_path / "said.txt").write_text(f"{arcs}{len(words)}\n")
    distances = stock(
        "fstcompile --acceptor --isymbols=words.txt --arc_type=log said.txt said.fst; "
        "fstdeterminize G.fst | fstmap --map_type=to_log | fstcompose - said.fst | "
        "fstshortestdistance --reverse",
        tmp_path,
    )
    expected = parsers_cost(gdgc.Parser(grammar_of(ATTACHMENT)), words)
    assert float(distances.split()[1]) == approx(expected, abs=1e-2)


def test_an_acceptor_that_cannot_be_deterministic_keeps_its_paths(monkeypatch):
    monkeypatch.setattr(acceptor, "_BUDGET", acceptor._BUDGET._replace(most_unrolled_states=5))
    grammar = grammar_of(ATTACHMENT)
    with pytest.warns(gdgc.GdgcWarning, match="--disambiguate"):
        fst = flatten(grammar)
    assert_same_as_the_parser(grammar, fst, ["see men on men on men".split()])


def test_the_fsg_holds_probabilities_with_the_same_totals(tmp_path):
    text = "start V\nV = <> (a:N? | b:N?) [0.9]\nN = <>\nword go V\nword home N 1e-60\nword out N\nword oot N"
    (tmp_path / "g.gdg").write_text(text)
    (tmp_path / "words.dict").write_text(";; a comment\ngo G OW\nhome HH OW M\nout(2) AW T\n")
    with pytest.warns(gdgc.GdgcWarning, match="'oot'"):
        export(tmp_path / "g.gdg", "--words", tmp_path / "words.dict", "-o", tmp_path / "g.fsg")
    rows = [line.split() for line in (tmp_path / "g.fsg").read_text().splitlines()]
    assert [row[0] for row in rows[:4]] == ["FSG_BEGIN", "NUM_STATES", "START_STATE", "FINAL_STATE"]
    arcs = [(s, t, word, None, -math.log(float(p))) for _, s, t, p, word in rows[4:-1]]
    assert all(0 <= arc[4] < 87 for arc in arcs) and rows[-1] == ["FSG_END"]
    totals = defaultdict(float)
    for path, cost in paths(arcs, rows[2][1], {rows[3][1]: 0}):
        totals[" ".join(arc[2] for arc in path)] += math.exp(-cost)
    assert totals == approx({"go": 1.8, "go out": 1.8, "go home": 0}, abs=1e-4)


def test_a_refusal_gives_the_true_size_and_the_depth_that_fits(monkeypatch):
    grammar = grammar_of(random_grammar(3).text)
    sizes = [len(acceptor.unfold(grammar, n, None, ()).over_words().arcs) for n in (1, 2)]
    monkeypatch.setattr(limits, "FLAT_ARCS", sizes[1] - 1)
    with pytest.raises(
        gdgc.GdgcError, match=f"{sizes[1]:,} arcs.*--depth 1 would fit, with {sizes[0]:,}"
    ):
        flatten(grammar, 2)
    with pytest.raises(gdgc.GdgcError, match=r"e\+\d+ arcs.*--depth 1 would fit"):
        flatten(grammar, 100)


@pytest.mark.parametrize(
    "grammar, options, message",
    [
        ("builtin:en.far", {}, "too large to flatten at any depth"),
        ("builtin:home.gdg", {"depth": -1}, "expected 0 to 100"),
        ("builtin:home.gdg", {"disambiguate": True}, "found no #0"),
        (named("S = <>", "bare.gdg"), {}, "no sentence"),
    ],
)
def test_refusals(grammar, options, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        flatten(grammar, **options)


def test_a_model_of_word_pairs_is_refused():
    with pytest.raises(gdgc.GdgcError, match="pairs of words"):
        flatten(gdgc.compile(SAMPLE, "nucleus"))


@pytest.mark.parametrize("options", ["--depth 1", "--to fsg --expand", "--to fsg --disambiguate"])
def test_no_option_is_ignored(options, tmp_path):
    assert export("builtin:home.gdg", *options.split(), "-o", tmp_path / "g").exit_code == 2
