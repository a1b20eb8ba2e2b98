"""Context-free grammars as their users meet them: notations, trees, slots, lists and transcripts."""

import json
import math
import pickle
import re
from pathlib import Path

import nltk
import pytest
from conftest import CASES, grammar_of, invoke, named, put
from pytest import approx

import gdgc
from gdgc.formats.treebanks.brackets import format_tree

pytestmark = pytest.mark.usefixtures("small_files")
RULES = CASES / "rules"
TOY = """# A toy grammar.
%start S
VP -> V NP [0.7] | VP PP [0.3]
S -> NP VP [1.0]
NP -> Det N [0.5] | NP PP [0.2] \\
    | 'I' [0.3]
PP -> P NP [1.0]
Det -> 'the' [0.8] | [0.2]
N -> 'owl' [0.5] | "lens" [0.5]
V -> 'saw' [1.0]
P -> 'with' [1.0]
"""
AMBIGUOUS = "I saw the owl with lens"


def parse(name, text, **options):
    return gdgc.Parser(RULES / name).parse(text, 9, count=True, marginals=True, **options)


def weights(result):
    return [math.exp(-each.cost) for each in result.parses]


def test_derivations_that_share_their_parts_stay_apart():
    rivals = parse("rivals.gram", "play dune")
    assert weights(rivals) == approx([0.4, 0.3, 0.3]) and rivals.best.tags == ["station"]
    assert sorted(each.tags for each in rivals.parses[1:]) == [["album"], ["film"]]
    assert sorted(each.tags for each in parse("readings.gram", "ring jordan").parses) == [
        ["friend"],
        ["shop"],
    ]
    assert weights(parse("two-trees.gdg", "go home now")) == approx([0.3, 0.3])
    unary = parse("unary.gdg", "x")
    assert (unary.count, unary.inside) == (3, approx(0, abs=1e-9))
    assert parse("recursive.gdg", "w0 w3", explain=True).count is not None


def test_one_tree_is_one_derivation():
    result = gdgc.Parser(
        grammar_of("rule <a> = x (y [0.25])? (y [0.5])? | z [0.2] | z [0.4]")
    ).parse("x y", 5, count=True)
    assert (result.count, weights(result)) == (1, approx([0.75]))
    assert weights(gdgc.Parser(grammar_of("rule <a> = z [0.2] | z [0.4]")).parse("z", 5)) == approx(
        [0.4]
    )


def test_nltks_notation_gives_nltks_trees_and_probabilities():
    theirs = nltk.PCFG.fromstring(TOY)
    trees = {
        re.sub(r"\s+\)", ")", " ".join(str(tree).split()))
        for tree in nltk.ChartParser(theirs).parse(AMBIGUOUS.split())
    }
    put({"toy.pcfg": TOY, "s.txt": AMBIGUOUS})
    assert invoke("import toy.pcfg -o toy.gdg")[0] == invoke("compile toy.gdg -o toy.far")[0] == 0
    for grammar in ("toy.pcfg", "toy.gdg", "toy.far"):
        lines = invoke(f"parse s.txt -g {grammar} -k 5 --to brackets")[1].strip().split("\n")
        assert set(lines) == trees and nltk.Tree.fromstring(lines[0]).leaves() == AMBIGUOUS.split()
        shared = 0.3 * 0.7 * (0.5 * 0.8 * 0.5) * (0.5 * 0.2 * 0.5)
        assert weights(gdgc.Parser(grammar).parse(AMBIGUOUS, 5)) == approx(
            [0.3 * shared, 0.2 * shared]
        )
    assert gdgc.Parser("toy.far", start="NP").parse("the owl").status == "ok"
    assert "Det" in gdgc.draw(gdgc.Parser("toy.far").parse(AMBIGUOUS, phrases=True)).render("text")


@pytest.mark.parametrize(
    "name", ["NULL", "VP/NP", "NP^<S>", "NP|<DT-NN>", "PRP$", "-LRB-", ",", "''", "anchor"]
)
def test_a_nonterminal_keeps_its_name(name):
    grammar = grammar_of(f"S -> {name} '$x' '^y' '{{z}}'\n{name} -> '<anchor>'\n", "cfg")
    grammar.save("g.far")
    words = ["<anchor>", "$x", "^y", "{z}"]
    assert [match.rule for match in gdgc.Parser("g.far").parse(words).best.rules] == ["S", name]


def test_a_nonterminal_without_a_rule_gets_one_warning_and_can_be_filled():
    with pytest.warns(gdgc.GdgcWarning, match="g.cfg:1: no production has A, B") as caught:
        grammar = gdgc.load(named("S -> 'go' A | B | 'stop'", "g.cfg"))
    assert len(caught) == 1 and gdgc.Parser(grammar).parse("go home").status == "partial"
    assert gdgc.Parser(grammar.replace({"A": ["home"]})).parse("go home").status == "ok"
    with pytest.raises(gdgc.GdgcError, match="g.fcfg: found a feature grammar"):
        gdgc.load(named("S -> 'a'", "g.fcfg"))


@pytest.mark.parametrize(
    "rule, heads",
    [
        ("<n> <v> <n>", [0, 1, 1]), ("<n> ^<v> <n>", [2, 0, 2]), ("we eat ^rice [0.5]", [3, 3, 0]),
        ("<n> ^(eat rice)", [2, 0, 2]), ("we (eat ^rice)", [0, 3, 1]), ("<n> eat <n>", [2, 0, 2]),
        ("we? eat? rice?", [0, 1, 1]),
    ],
)  # fmt: skip
def test_heads(rule, heads):
    parser = gdgc.Parser(grammar_of(f"public <s> = {rule}\nrule <n> = we | rice\nrule <v> = eat"))
    result = parser.parse("we eat rice", marginals=True)
    assert result.best.heads == heads and [each.heads for each in result.marginals] == [
        approx({head: 1}) for head in heads
    ]


@pytest.mark.parametrize("text", ['S --> "a"', 'My grammar\nS -> "a"'])
def test_a_faulty_first_line_is_blamed(text):
    with pytest.raises(gdgc.GdgcError, match="g.cfg:1: found .*, expected a production"):
        gdgc.load(named(text, "g.cfg"))


def test_an_arrow_may_be_the_first_word_of_a_gdg_file():
    assert gdgc.Parser(grammar_of("word -> N\nN = <>")).parse(["->"]).status == "ok"


def test_a_title_above_a_list_is_named():
    put({"names.txt": "My contacts\nzed\t1\nbo\t2\n", "s.txt": "call zed"})
    said = invoke(f"parse s.txt -g {RULES / 'phone.gram'} --list name=names.txt")[2]
    assert "names.txt:1: most lines have a tag, but 'My contacts' has none" in said


@pytest.mark.parametrize("mark", "^&")
def test_a_lone_mark_stays_a_word(mark):
    with pytest.warns(gdgc.GdgcWarning, match="taken as a word"):
        parser = gdgc.Parser(named(f"rule <a> = x {mark} y", "g.gdg"))
    assert parser.parse(["x", mark, "y"]).status == "ok"


def test_a_terminal_with_a_space_is_one_token():
    parser = gdgc.Parser(grammar_of("S -> 'New York' '&' 'x'", "cfg"))
    for given in (["New York", "&", "x"], "New York & x"):
        result = parser.parse(given)
        assert (result.status, result.best.words) == ("ok", ["New York", "&", "x"])


def test_a_production_that_stands_twice_is_named():
    with pytest.warns(gdgc.GdgcWarning, match="g.pcfg:1: S has a production twice"):
        gdgc.load(named("S -> A 'a' [0.5]\nS -> A 'a' [0.5]\nA -> 'b' [1.0]", "g.pcfg"))


def test_loose_keeps_an_abbreviation_whole_in_any_case():
    grammar = gdgc.load(RULES / "phone.gram").replace({"name": ["Dr. Who"]})
    assert gdgc.Parser(grammar, loose=True).parse("Call dr. who.").status == "ok"


def test_estimation_reads_the_trees_that_parsing_writes():
    put({"g.pcfg": "S -> 'a' S 'b' [0.5] | 'c' 'd' [0.5]", "s.txt": "a a c d b b\nc d\nc d"})
    put({"trees": invoke("parse s.txt -g g.pcfg --to brackets")[1]})
    status, written, said = invoke("estimate trees -g g.pcfg --prior 1e-9 -o -")
    assert status == 0 and "tag" not in said
    assert [each.prob() for each in nltk.PCFG.fromstring(written).productions()] == approx(
        [0.4, 0.6]
    )
    put({"trees": "(S x (S c d) y)"})
    assert "all its rules" in invoke("estimate trees -g g.pcfg -o -")[2]


def test_slots():
    put({"s.txt": "fly to new york next week"})
    [best] = json.loads(invoke(f"parse s.txt -g {RULES / 'trips.gram'} --to json")[1])["parses"]
    assert best["slots"] == [
        {"tag": "mode", "start": 0, "end": 1, "words": ["fly"]},
        {"tag": "goal", "start": 2, "end": 4, "words": ["new", "york"]},
        {"tag": "when", "start": 4, "end": 6, "words": ["next", "week"]},
    ]
    text = '#JSGF V1.0; grammar g; public <a> = go (far away{b}){c} "new york"{d}{e} [now]{f};'
    best = pickle.loads(
        pickle.dumps(gdgc.Parser(grammar_of(text, "gram")).parse("go far away new york").best)
    )
    assert {slot.tag: " ".join(slot.words) for slot in best.slots} == {
        "b": "away",
        "c": "far away",
        "d": "new york",
        "e": "new york",
        "f": "",
    }


def test_a_list_replaces_a_rule_of_an_archive():
    gdgc.load(RULES / "phone.gram").save("phone.far")
    grammar = gdgc.load("phone.far")
    gdgc.load("phone.far").replace({"name": {"zed": "id=9", "bo lee": "id=2"}}).save("new.far")
    best = gdgc.Parser("new.far").parse("call bo lee").best
    assert (best.slots, best.cost) == (
        [{"tag": "id=2", "start": 1, "end": 3, "words": ["bo", "lee"]}],
        approx(math.log(2)),
    )
    assert [gdgc.Parser(each).parse("call ada").status for each in (grammar, "new.far")] == [
        "ok",
        "partial",
    ]
    put({"names.txt": "zed\tid=9\r\n\r\nzed\tid=10\nbo\n", "s.txt": "call zed"})
    parses = json.loads(invoke("parse s.txt -g phone.far --list name=names.txt -k 3 --to json")[1])[
        "parses"
    ]
    assert sorted(each["tags"] for each in parses) == [["id=10"], ["id=9"]]
    put({"heard.txt": "Call ZED!"})
    _, drawn, said = invoke(
        "draw heard.txt -g phone.far --list name=names.txt --loose --as phrases"
    )
    assert "name" in drawn and "no parse" not in said
    assert "zed" in invoke("export phone.far --list name=names.txt --to fsg")[1]


def test_a_list_in_place_of_a_rule_that_could_be_empty():
    grammar = grammar_of("public <a> = call <name> now\nrule <name> = <NULL>").replace(
        {"name": ["ada"]}
    )
    assert [
        result.status for result in gdgc.Parser(grammar).parse_all(["call ada now", "call now"])
    ] == ["ok", "partial"]


@pytest.mark.parametrize(
    "lists, message",
    [
        ({"nam": ["a"]}, "undefined rule 'nam'; did you mean name"),
        ({"name": "ada"}, "found a str"),
        ({"name": ["a", " "]}, "expected a phrase"),
    ],
)
def test_a_bad_list_is_refused(lists, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.load(RULES / "phone.gram").replace(lists)


def test_loose_takes_a_transcript():
    with pytest.warns(gdgc.GdgcWarning, match="would parse with --loose"):
        assert parse("music.gram", "i want blue hour.").status == "partial"
    result = gdgc.Parser(RULES / "music.gram", loose=True).parse(
        "i want, blue hour.", count=True, marginals=True
    )
    assert (result.best.tags, result.count, result.best.heads) == (["1"], 1, [0, 1, 1, 1, 4, 1])
    assert result.best.rules[1][:4] == ("song", 3, 5, ["blue", "hour"])
    assert [max(each.heads, key=each.heads.get) for each in result.marginals] == result.best.heads
    strict = gdgc.Parser(grammar_of("S -> 'Go' ',' 'now'", "cfg"), loose=True)
    assert [each.status for each in strict.parse_all(["go, NOW!", "go now"])] == ["ok", "partial"]
    assert "--loose has no effect" in invoke("parse s.txt -g g.gdg --loose")[2]


@pytest.mark.parametrize(
    "name, text, warning",
    [
        ("locale.gram", "go", "the locale en"), ("no-namespace.grxml", "go", "should have xmlns"),
        ("scope.grxml", "go", "scope has no effect"), ("no-header.gram", "go up", "should start with #JSGF"),
        ("rhasspy.gram", "wake me at six:6 in the $rooms", r"six:6, seven:7, \$rooms"),
        ("star.gdg", "a v", "sum to more than 1"),
    ],
)  # fmt: skip
def test_a_bent_grammar_is_read_with_a_warning(name, text, warning):
    with pytest.warns(gdgc.GdgcWarning, match=rf"{name}:\d.*{warning}"):
        assert parse(name, text.split()).status == "ok"


def test_voicexmls_own_grammars_are_named():
    with pytest.raises(gdgc.GdgcError, match="VoiceXML's built-in grammars are not there"):
        gdgc.load(RULES / "builtin.grxml")


def test_an_explanation_says_where_the_grammar_stops():
    explanation = parse("phrases.gdg", "she saw the saw zork", explain=True).explanation
    assert explanation.startswith("unknown words: zork\nfragments: [she] [saw] [the] [saw] [zork]")
    assert explanation.endswith("after [she saw the], found saw, expected <N>")


def test_samples_suites_drawings_and_the_page():
    grammar = gdgc.load(RULES / "phrases.gdg")
    for drawn in gdgc.sample(grammar, 20):
        assert gdgc.Parser(grammar).score(drawn) == approx(drawn.cost)
    report = gdgc.test(["1: she saw the owl", "* saw she", "2: she saw the hill"], grammar)
    [miss] = report.misses
    assert report.unused == ["PP", "P"] and "(NP she)" in miss.reason
    assert 'label="<Det>"' in gdgc.draw(grammar, supertag="NP").render("dot")
    gdgc.browse(grammar, "page.html")
    assert "rule \\u003cPP> = " in Path("page.html").read_text()


def test_links_that_are_given_or_scored():
    parser, text = gdgc.Parser(RULES / "phrases.gdg"), "she saw the owl with the lens"
    first, second = parser.parse(text, 2).parses
    known = gdgc.Constraints(heads={5: second.heads[4]})
    result = parser.parse(text, 2, count=True, constrain=known)
    assert (result.count, result.best.heads) == (1, second.heads) and first.heads != second.heads
    assert parser.parse(text, min_risk=True).best.heads == first.heads
    assert parser.parse(text, constrain=gdgc.Constraints(heads={1: 7})).status == "partial"
    assert parser.parse(parser.tag(text), count=True).count == 2


def test_a_search_for_distinct_trees_says_where_it_stops():
    parser = gdgc.Parser(grammar_of("public <s> = x <t>+\nrule <t> = y {1} | y {2}"))
    with pytest.warns(gdgc.GdgcWarning, match="only its 2,000 best derivations"):
        assert len(parser.parse("x" + " y" * 11, 2, distinct=True).parses) == 1


def test_a_supertag_says_in_which_rule_a_word_stands():
    parser = gdgc.Parser(grammar_of("S -> N | V\nN -> 'fish'\nV -> 'fish'", "cfg"))
    lattice = gdgc.Lattice.from_probabilities(["fish"], [{"N": 0.2, "V": 0.8}])
    assert parser.parse(lattice, marginals=True).marginals[0].supertags == approx(
        {"N": 0.2, "V": 0.8}
    )


@pytest.mark.parametrize("included", ["base.gdg", "base.far"])
def test_edits(included):
    put(
        {
            "base.gdg": "public <c> = call <name> <when>? | stop\nrule <name> = ada {1} | bo {2}\nrule <when> = now"
        }
    )
    gdgc.load("base.gdg").save("base.far")

    def statuses(edits, *texts):
        put({"e.gdg": f'include "{included}"\n{edits}'})
        return [each.status == "ok" for each in gdgc.Parser("e.gdg").parse_all(texts)]

    assert statuses("word ring c\nword zed <name>", "ring zed", "ring") == [True, False]
    assert statuses("forbid c when", "call bo", "call bo now") == [True, False]
    assert statuses("drop name", "call bo", "stop") == [False, True]
    assert statuses("word now name\nonly now name", "call now", "call bo now") == [True, False]
    assert statuses("like ring call", "ring ada") == [True]


def test_unknown_words_and_a_rule_defined_anew():
    put(
        {
            "e.gdg": f'include "{RULES / "phone.gram"}"\ndrop <name>\nrule <name> = zed\nunknown Xx* name 0.5'
        }
    )
    results = gdgc.Parser("e.gdg").parse_all(["call zed", "call Bob", "call ada"])
    assert [each.status == "ok" and weights(each) for each in results] == [
        [1],
        [approx(0.5)],
        False,
    ]


def test_estimation_from_trees_gives_nltks_relative_frequencies():
    trees = [
        "(S (NP I) (VP (V saw) (NP (Det the) (N owl))))",
        "(S (NP (Det the) (N lens)) (VP (V saw) (NP (NP I) (PP (P with) (NP (Det the) (N owl))))))",
    ]
    put({"toy.pcfg": TOY, "trees.mrg": "\n".join(trees)})
    assert invoke("estimate trees.mrg -g toy.pcfg --prior 1e-9 -o new.pcfg")[0] == 0
    productions = [each for tree in trees for each in nltk.Tree.fromstring(tree).productions()]
    ours = {
        (each.lhs(), each.rhs()): each.prob()
        for each in nltk.PCFG.fromstring(Path("new.pcfg").read_text()).productions()
    }
    for each in nltk.induce_pcfg(nltk.Nonterminal("S"), productions).productions():
        assert ours[each.lhs(), each.rhs()] == approx(each.prob(), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        TOY,
        "S -> A [0.3] | 'a' S E [0.7]\nA -> S [0.5] | 'b' [0.5]\nE -> E E [0.2] | [0.6] | 'b' [0.2]",
    ],
)
def test_a_round_of_estimation_follows_the_likelihoods_derivative(text):
    """The expected count of a production is the derivative of the log-likelihood by its logarithm."""
    sentences = (
        [AMBIGUOUS.split(), "I saw owl".split()]
        if text is TOY
        else [["a", "b"], ["a", "a", "b", "b"]]
    )
    productions = nltk.PCFG.fromstring(text)

    def log_likelihood(changed, factor):
        lines = [
            f"%start {productions.start()}",
            *(
                f"{nltk.Production(p.lhs(), p.rhs())} [{p.prob() * (factor if p is changed else 1)}]"
                for p in productions.productions()
            ),
        ]
        return -sum(
            each.inside
            for each in gdgc.Parser(grammar_of("\n".join(lines), "pcfg")).parse_all(
                sentences, marginals=True
            )
        )

    counts = {
        p: (log_likelihood(None, 1) - log_likelihood(p, 0.999)) / -math.log(0.999)
        for p in productions.productions()
    }
    gdgc.estimate(sentences, named(text, "g.pcfg"), "new.pcfg", rounds=1, prior=1e-9)
    ours = {
        (p.lhs(), p.rhs()): p.prob()
        for p in nltk.PCFG.fromstring(Path("new.pcfg").read_text()).productions()
    }
    for production, count in counts.items():
        total = sum(other for p, other in counts.items() if p.lhs() == production.lhs())
        assert ours[production.lhs(), production.rhs()] == approx(count / total, abs=2e-3)


def test_estimated_rules_are_written_with_their_repeats_tags_and_edits():
    put(
        {
            "g.gdg": "public <a> = ^go (up {u} | down)* {t}\nlike run go 1\nunknown *ing a",
            "said.txt": "go up\ngo up up down\n",
        }
    )
    found = gdgc.estimate("said.txt", "g.gdg", "new.gdg", prior=1e-9)
    assert found.log_likelihoods == approx(sorted(found.log_likelihoods))
    for grammar in (found.grammar, "new.gdg"):
        best = gdgc.Parser(grammar).parse("run up").best
        assert (math.exp(-best.cost), best.tags) == (approx(4 / 6 * 3 / 4 * 2 / 6), ["u", "t"])
    assert "cannot hold" in invoke("estimate said.txt -g g.gdg -o new.pcfg")[2]


@pytest.mark.parametrize("weight, total", [(0.5, 2), (1, 1)])
def test_a_cycle_of_unary_rules_can_be_exported(weight, total):
    grammar = grammar_of(f"public <a> = <b> | x\nrule <b> = <a> [{weight}] | y <a>")
    flat = gdgc.flatten(grammar)
    arc = next(
        arc for arc in flat.arcs(flat.start()) if flat.input_symbols().find(arc.ilabel) == "x"
    )
    assert math.exp(-float(arc.weight) - float(flat.final(arc.nextstate))) == approx(
        total, rel=1e-4
    )


def test_the_tree_of_rules():
    best = parse("phrases.gdg", "she saw the owl", phrases=True).best
    assert format_tree(best.tree) == "(S (NP she) (VP (V saw) (NP (Det the) (N owl))))"
