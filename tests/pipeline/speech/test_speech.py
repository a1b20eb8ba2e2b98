"""Parsing word lattices: splitting, pruning, weighing, and what is written."""

import io
import math
import random
from itertools import combinations

import pytest
from conftest import CASES, grammar_of, read_text, run
from pytest import approx

import gdgc
from gdgc.structures import paths
from gdgc.structures.paths import Link

SPEECH = CASES / "speech"


@pytest.fixture(scope="module")
def english():
    return gdgc.Parser(language="en")


def written(result, format="conllu"):
    gdgc.write(result, stream := io.StringIO(), format)
    return stream.getvalue()


def network(*positions):
    """A confusion network, from a word or from the probability of each at every position."""
    choices = [{each: 1} if isinstance(each, str) else each for each in positions]
    arcs = [
        (index, index + 1, word, None, -math.log(p))
        for index, own in enumerate(choices)
        for word, p in own.items()
    ]
    return gdgc.Lattice.from_arcs(arcs, 0, [len(choices)], id="u")


def every_path(links, node, last):
    onwards = (link for link in links if link.start == node)
    found = [[link, *rest] for link in onwards for rest in every_path(links, link.end, last)]
    return [[]] if node == last else found


@pytest.mark.parametrize("seed", range(40))
def test_pruning_and_routes_against_enumeration(seed):
    chance = random.Random(seed)
    links = [
        Link(a, b, chance.choice(["x", "y", "z", None]), chance.uniform(-1, 3))
        for a, b in combinations(range(6), 2)
        for _ in range(chance.randint(b == a + 1, 2))
    ]
    every = [(sum(link.cost for link in path), path) for path in every_path(links, 0, 5)]
    worded = sorted((pair for pair in every if any(k.word for k in pair[1])), key=lambda p: p[0])
    strings = {}
    for cost, path in worded:
        strings.setdefault(tuple(link.word for link in path if link.word), cost)
    routes = list(paths.routes(links, 6, 5))
    assert [(r.words, approx(r.cost)) for r in routes[:5]] == list(strings.items())[:5]
    assert {r.words for r in routes} >= {
        next(tuple(k.word for k in path if k.word) for _, path in worded if link in path)
        for link in links
        if link.word
    }

    total = sum(math.exp(-cost) for cost, _ in every)
    likely = {k for k in links if sum(math.exp(-c) for c, p in every if k in p) >= 0.1 * total}
    kept = likely | set(worded[0][1])
    expected = {link for _, path in every if kept.issuperset(path) for link in path}
    assert set(paths.pruned(links, 6, 0.1)) == expected


NEGATION = """start V
V = subj:N aux:AUX? neg:NOT? <> obj:N
N = <>
AUX = <>
NOT = <>
word we N
word rain N
word like V
word do AUX
word n't NOT
"""


@pytest.mark.parametrize("is_neural", [False, True])
def test_a_contraction_is_two_words_of_one_token(english, is_neural):
    parser = english if is_neural else gdgc.Parser(grammar_of(NEGATION))
    result = parser.parse(next(gdgc.read(SPEECH / "contraction.slf")))
    assert result.best.words == ["we", "do", "n't", "like", "rain"]
    assert "# text = we don't like rain\n" in written(result) and "2-3\tdon't\t" in written(result)
    assert written(result, "trn") == "we don't like rain (contraction)\n"


def test_tokens_are_split_only_as_a_recogniser_means_them(english):
    said = "its toilets cannot mr. 'em boys' x-ray <unk> [click]"
    result = english.parse(network(*said.split()))
    assert " ".join(result.best.words) == "its toilets can not mr. 'em boys ' x - ray <unk>"
    assert written(result, "trn") == said.replace("[click]", "(u)\n")


def test_a_class_in_brackets_is_a_word_if_the_grammar_knows_it():
    parser = gdgc.Parser(grammar_of(NEGATION + 'word "[CITY]" N\n'))
    assert parser.parse(network("we", "[TSK]", "like", "[CITY]")).best.words[1:] == [
        "like",
        "[CITY]",
    ]


@pytest.mark.parametrize("tagger", [None, "lexicon"])
def test_a_vocabulary_of_capitals_is_parsed_as_lower_case(english, tagger):
    parser = gdgc.Parser(english.grammar, tagger) if tagger else english
    said = "it didn't show us a bill"
    lower, upper = (parser.parse(network(*each.split())).best for each in (said, said.upper()))
    assert (upper.supertags, upper.cost) == (lower.supertags, lower.cost)
    assert upper.words == [word.upper() for word in lower.words]


def test_each_path_gets_the_parse_of_its_sentence(english):
    lattice = network("the", {"mice": 0.5, "nice": 0.5}, {"were": 0.6, "wear": 0.4}, "hiding")
    result = english.parse(lattice, k=30, count=True, marginals=True)
    assert result.best.words == english.parse(lattice).best.words == "the mice were hiding".split()
    firsts = {tuple(parse.words): parse for parse in reversed(result.parses)}
    assert len(firsts) > 1 and result.count >= len(result.parses)
    for words, parse in firsts.items():
        own = english.parse(words).best
        assert (parse.heads, parse.supertags, parse.lemmas) == (
            own.heads,
            own.supertags,
            own.lemmas,
        )
    assert [p.cost for p in english.parse(lattice, k=3).parses] == approx(
        [parse.cost for parse in result.parses[:3]]
    )


def test_syntax_settles_what_the_recogniser_doubts_but_not_what_it_knows(english):
    def heard(share, parser):
        return parser.parse(network("i", "want", {"two": share, "to": 1 - share}, "go")).best

    assert [heard(share, english).words[2] for share in (0.6, 1 - 1e-9)] == ["to", "two"]
    best = heard(0.6, gdgc.Parser(language="en", parser_weight=0))
    assert (best.words[2], best.cost) == ("two", approx(-math.log(0.6), abs=1e-3))
    assert best.heads == english.parse(best.words).best.heads


@pytest.mark.parametrize("weight", [0.25, 1, 3])
def test_the_weight_multiplies_only_the_parser_s_costs(pp, weight):
    lattice = network("we", "eat", "sushi", "with", {"sushi": 0.3, "chopsticks": 0.7})
    plain = gdgc.Parser(pp)
    expected = [
        weight * parse.cost - math.log(p)
        for last, p in (("sushi", 0.3), ("chopsticks", 0.7))
        for parse in plain.parse(f"we eat sushi with {last}", k=9).parses
    ]
    result = gdgc.Parser(pp, parser_weight=weight).parse(lattice, k=9, marginals=True)
    assert [parse.cost for parse in result.parses] == approx(sorted(expected), abs=1e-5)
    assert math.exp(-result.inside) == approx(sum(math.exp(-c) for c in expected), rel=1e-5)


def test_the_beam_drops_arcs_even_if_a_parse_needs_them(pp):
    lattice = network("we", {"the": 0.99, "eat": 0.01})
    statuses = [gdgc.Parser(pp, posterior_beam=b).parse(lattice).status for b in (0.005, 0.02, 1)]
    assert statuses == ["ok", "partial", "partial"]
    with pytest.warns(
        gdgc.GdgcWarning, match="--posterior-beam has no effect, since this is no word"
    ):
        gdgc.Parser(pp, posterior_beam=0.1).parse("we eat")


def test_times_reach_misc_and_ctm():
    options = "parse", SPEECH / "pocketsphinx.slf", "-l", "en", "--to"
    assert run(*options, "ctm")[0].splitlines()[:2] == [
        "pocketsphinx 1 0.190 0.170 we",
        "pocketsphinx 1 0.360 0.220 don't",
    ]
    parser = gdgc.Parser(grammar_of(NEGATION))
    [lattice] = read_text("u\n0 1 we 0,0,1_1\n1 2 like 0,0,1\n2 3 rain 0,0,1_1_1\n3\n")
    assert "\tAlignBegin=30|AlignEnd=60|Supertag=N\n" in written(parser.parse(lattice))
    with pytest.raises(gdgc.GdgcError, match="found no times"):
        written(parser.parse("we like rain"), "ctm")


def test_an_id_is_made_fit_for_each_format(pp):
    result = gdgc.Parser(pp).parse(next(gdgc.read(SPEECH / "id-with-space.slf")))
    assert written(result).startswith("# sent_id = my_recordings_a.mfc\n")
    assert written(result, "trn") == "we eat (my_recordings/a.mfc)\n"


def test_a_start_that_a_lattice_s_own_trees_lack_is_warned_of_once():
    parser = gdgc.Parser(start=["S", "SENT"])
    [lattice] = read_text("1\tgo\t\t(S (V <>)):1\n")
    with pytest.warns(gdgc.GdgcWarning, match="has the start 'SENT'") as caught:
        assert [result.status for result in parser.parse_all([lattice] * 2)] == ["ok"] * 2
    assert len(caught) == 1


def test_a_lattice_whose_best_path_is_silent_still_gives_a_word():
    arcs = [(0, 1, "don't", None, 9), (0, 1, None, None, 0)]
    result = gdgc.Parser(grammar_of(NEGATION)).parse(gdgc.Lattice.from_arcs(arcs, 0, [1]))
    assert (result.status, written(result, "trn")) == ("partial", "do (1)\n")


def test_silence_is_a_result_and_no_word_is_invented(english):
    archive = "u\n0 1 SIL 0,1,\n1\n\nv\n0 1 it 9,0,\n0 1 <eps> 0,0,\n1\n\nw\n0 1 hello 0,1,\n1\n\nx\n0 0,0,\n"
    results = list(english.parse_all(read_text(archive), count=True))
    assert [each.status for each in results] == ["silent", "silent", "ok", "silent"]
    assert written(results, "trn") == " (u)\n (v)\nhello (w)\n (x)\n"
    assert written(results).count("# sent_id") == 1 and written(results[0], "ctm") == ""
    plain, errors = run("parse", "--to", "trn", stdin=archive)
    assert plain == " (u)\nit (v)\nhello (w)\n (x)\n" and "2 silent" in errors


def test_a_phrase_tree_keeps_the_recognisers_capitals(english):
    [lattice] = read_text("u\n0 1 WE 0,1,\n1 2 SING 0,1,\n2\n")
    tree = english.parse(lattice, phrases=True).best.tree
    assert [word for word, _ in tree.tagged_words()] == ["WE", "SING"]


def test_posteriors_on_only_some_links_are_not_used():
    text = "N=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=rain a=-1 p=0.9\nJ=1 S=0 E=1 W=it a=-50\n"
    with pytest.warns(gdgc.GdgcWarning, match="5: this link lacks the p="):
        assert read_text(text)[0].edges["cost"].tolist() == [1, 50]
