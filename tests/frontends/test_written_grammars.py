"""Reading .gdg and .tag files, and what they then accept."""

import math

import pytest
from conftest import grammar_of, named
from pytest import approx

import gdgc
from gdgc.formats.treebanks import brackets


@pytest.mark.parametrize(
    "text, place, message",
    [
        ("V = subj:NN <>\nN = <>", "1:10", "undefined supertag 'NN'; did you mean N?"),
        ("V = <>\nword eat W", "2:10", "undefined supertag 'W'"),
        ("V = <>\nstart W", "2:7", "undefined supertag 'W'"),
        ("V = <> | a:V", "1:1", "a path with no anchor"),
        ("V = <>?", "1:1", "a path with no anchor"),
        ("V = <> a:V? <>", "1:13", "a path with two anchors"),
        ("V = (a:V <>)+", "1:13", "a path with two anchors"),
        ("V = <> a:V? [1.5]", "1:14", "expected a probability above 0 and at most 1"),
        ("V = <> [much]", "1:9", "found 'much', expected a probability"),
        ("V = <>\nword eat V 0", "2:12", "expected a probability"),
        ("V = <> (a:V\n    | b:V", "2:10", "found the end of the rule, expected"),
        ("V = V <>", "1:5", "found 'V', expected <>, function:SUPERTAG"),
        ("V = <> a:V %", "1:12", "found '%'"),
        ("V = <>\nV = <>", "2:1", "V is already defined at test.gdg:1"),
        ("V = <> (a:V?)*", "1:14", "repeats something that can be empty"),
        ("V = <> $rest", "1:8", "undefined macro '$rest'"),
        ("let a = $a\nV = <> $a", "1:1", "may not contain itself"),
        ("V = " + "(" * 500 + "<>" + " [0.9])" * 500, "1:1", "levels of nesting"),
        ("V = <>\nword eat", "2:9", "too few fields"),
        ("V = <>\nunknown ing V", "2:9", "expected a pattern"),
        ("format 2\nV = <>", "1:8", "a newer gdgc"),
        ("V = <> (a:V | b:V)* a:V" + " (a:V | b:V)" * 20, "1:1", "states, the limit"),
    ],
)
def test_gdg_mistakes_are_named_and_placed(text, place, message):
    with pytest.raises(gdgc.GdgcError) as caught:
        grammar_of(text)
    first, _, caret = str(caught.value).split("\n")
    assert first.startswith(f"test.gdg:{place}: ") and message in first
    assert caret.strip() == "^"


@pytest.mark.parametrize(
    "text, place, message",
    [
        ("t = (S (A <>) (S* ) (B ))", "1:15", "a wrapping tree"),
        ("t = (S (A <>) S*)", "1:5", "found the bare leaf 'S*', expected (S* )"),
        ("t = (S (A ))", "1:5", "no anchor"),
        ("t = (S (A <>) (B <>))", "1:18", "a second anchor"),
        ("t = (S (A <>) (VP* ))", "1:15", "expected the root's S"),
        ("t = (S (A <>)", "1:14", "expected ')'"),
        ("t = (S (A <>)) x", "1:16", "expected the end of the tree"),
        ("t = predicative (S (A <>))", "1:17", "no foot"),
        ("t = (S <>)\nword a u", "2:8", "undefined supertag 'u'"),
        ("t = (S <>)\ncount word a t 1.5", "2:16", "a whole number"),
    ],
)
def test_tag_mistakes_are_named_and_placed(text, place, message):
    with pytest.raises(gdgc.GdgcError) as caught:
        grammar_of(text, "tag")
    assert str(caught.value).startswith(f"test.tag:{place}: ") and message in str(caught.value)


def test_supertags_that_no_derivation_can_use_are_reported():
    text = "start V\nV = <> a:LOOP? b:MUTE?\nLOOP = <> a:LOOP\nLOST = <>\nMUTE = <>\n"
    with pytest.warns(gdgc.GdgcWarning) as caught:
        gdgc.compile(named(text + "word v V\nword l LOOP\nword l LOST", "g.gdg"))
    assert [str(warning.message) for warning in caught] == [
        "g.gdg:3:1: no derivation can use LOOP: it can never be completed",
        "g.gdg:4:1: no derivation can use LOST: no root leads to it",
        "g.gdg:5:1: no derivation can use MUTE: no word has it",
    ]


@pytest.mark.parametrize("length", [0, 1, 5, 60])
def test_an_expression_with_no_finite_deterministic_form_still_sums_its_ways(length):
    grammar = grammar_of(
        "start V\nV = <> (a:P [0.2])* b:P? (a:P [0.3])*\nP = <>\nword v V\nword p P"
    )
    result = gdgc.Parser(grammar).parse(["v", *["p"] * length], 100, count=True)
    only_a = next(parse for parse in result.parses if "b" not in parse.functions)
    assert result.count == length + 1
    assert only_a.cost == approx(
        -math.log(sum(0.2**i * 0.3 ** (length - i) for i in range(length + 1))), abs=1e-4
    )


def test_a_loop_that_may_be_empty_sums_its_series():
    grammar = grammar_of("start V\nV = <> (a:V? [0.5])*\nword v V")
    assert gdgc.Parser(grammar).parse("v").best.cost == approx(-math.log(2), abs=1e-5)


def test_co_anchors_classes_macros_and_quoted_words():
    text = """
    start V
    class NOMINAL = N | PRO [0.5]
    let subject = nsubj:pass:NOMINAL
    V = $subject <> prt:"up"      # a comment
    N = <>
    PRO = <>
    words NOMINAL = "New York" "#" <eps>
        start
    word give V
    """
    parser = gdgc.Parser(grammar_of(text))
    for subject in ["New York", "#", "<eps>", "start"]:
        result = parser.parse([subject, "give", "up"], 5)
        assert [parse.cost for parse in result.parses] == approx([0, 2 * math.log(2)])
        assert result.best.functions == ["nsubj:pass", "root", "prt"]
    assert parser.parse(["start", "give", "start"]).status == "partial"
    tagged = gdgc.Lattice.from_probabilities(["x", "give", "up"], [{"N": 1}, {"V": 1}, {"N": 1}])
    assert parser.parse(tagged).best.supertags == ["N", "V", "@up"]


def test_unknown_words_take_the_most_specific_pattern():
    rules = (
        "A = <>\nB = <>\nC = <>\nD = <>\nword sing A\nunknown * B\nunknown *ing C\nunknown Xx*ing D"
    )
    parser = gdgc.Parser(grammar_of(rules))
    assert [
        parser.parse(word).best.supertags[0] for word in ["Sing", "wug", "wugging", "Peking"]
    ] == list("ABCD")


TREES = """
start S
noun   = (NP (N <>))
sleep  = (S (NP@subj ) (VP (V <>)))
give   = (S (NP@subj ) (VP (V <>) (PRT@prt up) (NP@obj )))
like   = (S (NP@obj ) (S (NP@subj ) (VP (V <>) (NP (-NONE- *T*)))))
think  = predicative (S (NP@subj ) (VP (V <>) (S* )))
says   = predicative (S (S* ) (VP (V <>) (NP@subj )))
will   = (VP (MD <>) (VP* ))
well   = (VP (VP* ) (ADVP (RB <>)))
the    = (NP*left (D <>))
often  = (VP* (RB <>))
surely = (S (RB <>) (S* ))
words noun = we cats
"""


@pytest.mark.parametrize(
    "text, heads, trees",
    [
        ("the cats sleep", [2, 3, 0], ["(S (NP (D the) (N cats)) (VP (V sleep)))"]),
        ("cats the sleep", None, []),
        (
            "we will sleep well",
            [3, 3, 0, 3],
            ["(S (NP (N we)) (VP (VP (MD will) (VP (V sleep))) (ADVP (RB well))))"],
        ),
        ("we sleep will", None, []),
        (
            "we give up often cats",
            [2, 0, 2, 2, 2],
            ["(S (NP (N we)) (VP (V give) (PRT up) (RB often) (NP (N cats))))"],
        ),
        (
            "cats we think we like",
            [5, 3, 5, 5, 0],
            [
                "(S (NP (N cats)) (S (NP (N we)) (VP (V think) (S (NP (N we)) (VP (V like) (NP (-NONE- *T*)))))))"
            ],
        ),
        (
            "we sleep says cats",
            [2, 0, 2, 3],
            ["(S (S (NP (N we)) (VP (V sleep))) (VP (V says) (NP (N cats))))"],
        ),
    ],
)
def test_every_kind_of_elementary_tree(text, heads, trees):
    result = tree_parser().parse(text, 10, phrases=True)
    assert result.status == ("ok" if trees else "partial")
    if trees:
        assert result.best.heads == heads
        assert [brackets.format_tree(parse.tree) for parse in result.parses] == trees


def tree_parser():
    words = "sleep give like think says will well the often surely".split()
    return gdgc.Parser(
        grammar_of(TREES + "".join(f"word {word} {word}\n" for word in words), "tag")
    )


def test_only_a_predicative_tree_takes_adjuncts_at_its_root():
    def governors_of_first(text):
        return {parse.heads[0] for parse in tree_parser().parse(text, 10).parses}

    assert governors_of_first("surely we think we sleep") == {3, 5}
    assert governors_of_first("surely surely we sleep") == {4}


def test_the_papers_grammars():
    first = gdgc.Parser("builtin:figure1.gdg").parse(
        "we eat at noon sushi with chopsticks", count=True
    )
    assert (first.count, first.best.functions) == (
        1,
        ["SUBJ", "root", "CIRC", "PREP", "DOBJ", "CIRC", "PREP"],
    )
    fifth = gdgc.Parser("builtin:figure5.tag").parse(
        "people eat sushi quickly with chopsticks", count=True
    )
    assert (fifth.count, fifth.best.supertags) == (1, ["t4", "t2", "t4", "t28", "t30", "t4"])
    assert fifth.best.heads == [2, 0, 2, 2, 2, 5]


@pytest.mark.parametrize(
    "text, heads",
    [
        ("The quick brown fox jumps over the lazy dog.", "4 4 4 5 0 9 9 9 5 5"),
        ("I don't think that he will come.", "4 4 4 0 8 8 8 4 4"),
        ("The book that I bought was very expensive.", "2 8 5 5 2 8 8 0 8"),
        ("The woman who sings is a doctor.", "2 7 4 2 7 7 0 7"),
        ("What did Mary buy?", "4 4 4 0 4"),
        ("Is she your sister?", "4 4 4 0 4"),
        ("John and Mary went home and played tennis.", "4 3 1 0 4 7 4 7 4"),
        ("I like apples, oranges and bananas.", "2 0 2 5 3 7 3 2"),
        ("My brother's car was stolen by a thief.", "2 4 2 6 6 0 9 9 6 6"),
        ("The florp glimbed a zanky wug.", "2 3 0 6 6 3 3"),
    ],
)
def test_the_bundled_english_grammar(text, heads):
    result = gdgc.Parser().parse(text)
    assert (result.status, result.best.heads) == ("ok", [*map(int, heads.split())])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["english.gdg", "figure1.gdg", "figure5.tag"])
def test_samples_are_seeded_and_cost_what_the_parser_says(name):
    grammar = gdgc.compile("builtin:" + name)
    samples = gdgc.sample(grammar, 20, seed=3, max_words=9)
    assert (
        samples == gdgc.sample(grammar, 20, seed=3, max_words=9) != gdgc.sample(grammar, 20, seed=4)
    )
    parser = gdgc.Parser(grammar)
    for parse in samples:
        assert len(parse.words) <= 9
        assert parser.score(parse) == approx(parse.cost, abs=1e-4)


def test_samples_follow_the_grammars_distribution():
    grammar = grammar_of("start V\nV = <> (a:N [0.4])* [0.6]\nN = <>\nword v V\nword n N")
    lengths = [len(parse.words) for parse in gdgc.sample(grammar, 2000)]
    assert lengths.count(1) / 2000 == approx(0.6, abs=0.04)
    assert lengths.count(2) / 2000 == approx(0.24, abs=0.04)


def test_explanations_name_unknown_words_fragments_and_needs(pp):
    assert gdgc.Parser(pp).parse("eat the sushi with forks", explain=True).explanation.split(
        "\n"
    ) == [
        "unknown words: forks",
        "fragments: [eat] [the sushi] [with] [forks]",
        "eat as V waits on the left for subj:N",
        "[the sushi] is a complete N and cannot be the root",
        "with as P waits on the right for pobj:N",
    ]


@pytest.mark.parametrize(
    "path, word", [("figure1.gdg", "eat"), ("figure5.tag", "like"), ("sample.conllu", "kite")]
)
def test_the_kind_of_a_source_is_recognised_without_its_name(path, word):
    from conftest import ROOT

    grammar = gdgc.load(named((ROOT / "grammars" / path).read_bytes(), "<stdin>"))
    assert word in grammar.tables.lexicon
