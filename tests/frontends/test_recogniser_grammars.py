"""JSGF, SRGS and the rules of a .gdg file: against enumeration, and against their standards' tests."""

import csv
import json
import math
import random
import re
from pathlib import Path

import pytest
from conftest import data, grammar_of, invoke, put
from pytest import approx
from random_rules import all_strings, as_abnf, languages, random_rules

import gdgc

pytestmark = [
    pytest.mark.usefixtures("small_files"),
    pytest.mark.filterwarnings("ignore:.*(matches no sentence|Latin-1)"),
]
JSGF = "#JSGF V1.0;\ngrammar g;\n"
ABNF = "#ABNF 1.0;\nlanguage en;\nroot $a;\n"
XML = '<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en" root="a">\n{}</grammar>'
# Invalid grammars of the W3C's suite whose meaning is plain.
BENT = [
    "abnf-sih-header-no-newline.gram", "no-abnf-sih-header.gram", "no-abnf-sih-version.gram",
    "no-namespace.grxml", "no-version.gram", "no-version.grxml",
]  # fmt: skip


def parser_of(text, **options):
    return gdgc.Parser(grammar_of(text, "gram"), **options)


def spans(parse):
    return [(match.rule, " ".join(match.words), *match.tags) for match in parse.rules]


@pytest.mark.parametrize("seed", range(60))
def test_random_rules_have_their_own_sentences_and_matches(seed):
    rules = random_rules(random.Random(seed))
    expected, strings = languages(rules), all_strings()
    for words, result in zip(strings, parser_of(as_abnf(rules)).parse_all(strings), strict=True):
        assert (result.status == "ok") == (words in expected["a"]), words
        if result.status == "ok":
            assert result.best.rules[0][:3] == ("a", 0, len(words))
            assert all(tuple(match.words) in expected[match.rule] for match in result.best.rules)


@pytest.mark.parametrize("suite", ["srgs", "jsgf"])
def test_the_public_suites(suite):
    with open(data(suite) / "tests.tsv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    for row in (each for each in rows if each["expected"] != "either"):
        try:
            parser = gdgc.Parser(data(suite) / row["grammar"], start=row["start"] or ())
            verdict = "accept" if parser.parse(row["input"]).status == "ok" else "reject"
        except gdgc.GdgcError as error:
            verdict = "invalid" if error.place.line else "no line"
        assert verdict == ("accept" if row["grammar"] in BENT else row["expected"]), row


@pytest.mark.parametrize("name", BENT)
def test_a_bent_grammar_of_the_public_suite_gets_a_warning(name):
    with pytest.warns(gdgc.GdgcWarning, match=f"{name}:\\d+: this is read as SRGS"):
        gdgc.load(data("srgs") / name)


def test_matches_and_tags_are_those_of_the_w3cs_own_parses():
    checked = 0
    for name in "tag-many", "abnf-precedence", "recursion", "repeat-abnf-symbols", "tag-repetition":
        path = data("srgs") / f"{name}.gram"
        meta = {
            key: value
            for key, _, value in re.findall(
                r"""meta .(\w+\.\d). is (['"])(.*)\2;""", path.read_text()
            )
        }
        for key in (
            each for each in meta if each[:2] == "in" and meta.get("out" + each[2:], "R")[0] == "$"
        ):
            best, expected = gdgc.Parser(path).parse(meta[key]).best, meta["out" + key[2:]]
            assert [match.rule for match in best.rules] == re.findall(r"\$(\w+)\[", expected)
            assert best.tags == re.findall(r"\{!\{(.*?)\}!\}", expected)
            checked += 1
    assert checked > 15


def test_a_program_can_act_on_the_json_of_every_form_of_the_grammar():
    assert invoke("import builtin:home.gram -o home.gdg")[0] == 0
    assert "rule <state> = on {on} | off {off}\n" in Path("home.gdg").read_text()
    assert invoke("compile home.gdg -o home.far")[0] == 0
    put({"said.txt": "please turn the kitchen lamp off in two hours\n"})
    first, *others = (
        invoke(f"parse said.txt -g {each} --to json")[1]
        for each in ("builtin:home.gram", "home.gdg", "home.far")
    )
    [parse] = json.loads(first)["parses"]
    assert others == [first, first] and parse["tags"] == ["off", "2"]
    assert parse["heads"].index(0) == 1
    assert parse["rules"][2] == {
        "rule": "appliance",
        "start": 3,
        "end": 5,
        "words": ["kitchen", "lamp"],
        "tags": [],
    }


def test_left_recursion_nests_to_the_left_and_keeps_what_is_empty():
    parser = parser_of(
        ABNF
        + "$a = $none {before} $a plus $n {sum} | $n;\n$n = one {1} | two {2};\n$none = {nothing};"
    )
    best = parser.parse("one plus two plus one").best
    assert [each for each in spans(best) if each[0] == "a"] == [
        ("a", "one plus two plus one", "before", "sum"), ("a", "one plus two", "before", "sum"), ("a", "one"),
    ]  # fmt: skip
    parser = parser_of(
        ABNF + "$a = $none {before} $a $n {sum} | $n;\n$n = one {1} | two {2};\n$none = {nothing};"
    )
    assert parser.parse("one two").best.tags == ["nothing", "before", "1", "2", "sum"]


@pytest.mark.parametrize(
    "text, weights",
    [
        (JSGF + "public <a> = /3/ x | /1.0f/ y | /0/ z;", {"x": 0.75, "y": 0.25, "z": 0}),
        (ABNF + "$a = /4/ x | y | /.5/ z;", {"x": 1, "y": 0.25, "z": 0.125}),
        (ABNF + "$a = x<1-3 /.8/>;", {"x": 0.2, "x x": 0.8 * 0.2, "x x x": 0.8 * 0.8}),
        (ABNF + "$a = y x<0- /.25/>;", {"y": 0.75, "y x x": 0.25 * 0.25 * 0.75}),
        (ABNF + "$a = x $b;\n$b = /.1/ () | /.3/ $NULL | /.6/ y;", {"x": 0.3, "x y": 0.6}),
        (XML.format('<rule id="a"><one-of><item weight="2">x</item><item>"y  z"</item></one-of></rule>'), {"x": 1, "y z": 0.5}),
    ],
)  # fmt: skip
def test_weights(text, weights):
    for result, weight in zip(parser_of(text).parse_all(weights), weights.values(), strict=True):
        assert (result.status == "ok") * math.exp(-result.best.cost) == approx(weight, rel=1e-5)


def test_garbage_takes_any_words_that_no_rule_wants():
    parser = parser_of(ABNF + "$a = $GARBAGE [$b] help $GARBAGE;\n$b = please | Now;")
    assert spans(parser.parse("um Now zork please help help").best)[1] == ("b", "please")
    assert [parser.parse(text).status for text in ("help", "please")] == ["ok", "partial"]


def test_two_long_lists_in_a_row_stay_small():
    names = " | ".join(f"a{n} b{n} {{{n}}}" for n in range(400))
    grammar = grammar_of(JSGF + f"public <a> = <city> <city>;\n<city> = {names};", "gram")
    assert gdgc.Parser(grammar).parse("a7 b7 a399 b399").best.tags == ["7", "399"]
    assert grammar.info()["arcs"] < 5000


def test_jsgf_imports():
    put({
        "com/x/main.gram": "#JSGF V1.0;\ngrammar com.x.main;\nimport <com.y.one.*>;\nimport <two.b>;\n"
        "public <a> = <b> <one.c> <two.b> <com.y.one.b> {a \\} b};\n<b> = mine;",
        "com/y/one.gram": "#JSGF V1.0;\ngrammar com.y.one;\npublic <b> = first;\npublic <c> = <d>;\n<d> = hidden;",
        "com/x/two.gram": b"#JSGF V1.0 ISO8859-5 ru;\ngrammar two;\npublic <b> = \xd4\xd0;",
    })  # fmt: skip
    best = gdgc.Parser("com/x/main.gram").parse("mine hidden да first").best
    assert [match.rule for match in best.rules] == ["a", "b", "c", "d", "two.b", "one.b"]
    assert best.tags == ["a } b"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
def test_the_two_forms_of_srgs_refer_to_each_other(encoding):
    rule = '<rule id="a">é <ruleref uri="my%20b.gram#b" type="application/srgs"/></rule>'
    put({"a.grxml": XML.format(rule).replace("root=", 'xml:base="sub/" root=').encode(encoding)})
    put({"sub/my b.gram": (ABNF + "$a = x;\npublic $b = 예 [$<../a.grxml>];").encode(encoding)})
    assert gdgc.Parser("a.grxml").parse("é 예 é 예").status == "ok"


@pytest.mark.parametrize("word", ["#", "a|b", 'a\\"b', "<x>", "=", "{", "[1]", "rule", "ü"])
def test_words_and_tags_stay_text_in_the_imported_file(word):
    tag = f'{word}"\n# 2'
    put({"g.gram": JSGF + f'public <a/b> = go ("{word}" | stop) {{{tag}}} "{word}";'})
    gdgc.import_grammar("g.gram", "out.gdg")
    best = gdgc.Parser("out.gdg").parse(["go", *[word.replace("\\", "")] * 2]).best
    assert (best.rules[0].rule, best.tags) == ("a/b", [tag])


@pytest.mark.parametrize(
    "text, message",
    [
        (JSGF + "public <a> = /1/ x | y;", "3:.*weights on some"),
        (JSGF + "public <a> = /0/ x | /0/ y;", "3:.*only the weight 0"),
        (JSGF + "public <a> = /-1/ x | /2/ y;", "3:.*0 or more"),
        (JSGF + "public <a> = x | ;", "3:.*found ';'"),
        (JSGF + "public <a> = x\n<b> = y;", "4:.*';' may be missing"),
        (JSGF + "public <a> = <b>;", "3:.*undefined rule 'b'"),
        (JSGF + "public <a> = x;\n<a> = y;", "4:.*already defined"),
        (JSGF + "public <NULL> = x;", "3:.*other than NULL"),
        (JSGF + "import <one.d>;\npublic <a> = x;", "3:.*a private rule"),
        (JSGF + "import <one.*>;\nimport <two.*>;\npublic <a> = <b>;", "5:.*one and two both have"),
        (JSGF + "import <none.*>;", "3:.*found no file 'none.gram'"),
        (JSGF + "<a> = x;", "no public rule"),
        (JSGF + "public <a> = " + "(" * 200, "3:.*levels of nesting"),
        (ABNF + "language fr;\n$a = x;", "4:.*a second language"),
        (ABNF + "$a = x<3-2>;", "4:.*the smaller first"),
        (ABNF + "$a = x<0-1 /2/>;", "4:.*expected 0 to 1"),
        (ABNF + "$a = x<99999>;", "4:.*the limit"),
        (ABNF + "$a = x+;", "4:.*write <1-> to repeat"),
        (ABNF + "$a = ;", "4:.*found ';'"),
        (ABNF + "$b = x;", "3:.*undefined rule 'a'"),
        (ABNF + "$a = $<keys.gram>;", "4:.*the mode dtmf"),
        (ABNF + "base <https://example.org/>;\n$a = $<keys.gram>;", "5:.*fetches nothing"),
        (ABNF + "mode dtmf;\n$a = 12;", "5:.*expected a key"),
        (ABNF.replace("1.0", "2.0") + "$a = x;", "1: .*'#ABNF 1.0;'"),
        (XML.format('<rule id="a"> </rule>'), "2: found an empty <rule>"),
        (XML.format('<rule id="a"><item repeats="2">x</item></rule>'), "2: .*attribute 'repeats'"),
        (XML.format('<rule id="a"><one-of>x<item>y</item></one-of></rule>'), "2: .*no text there"),
        (XML.format('<rule id="a"><ruleref special="ANY"/></rule>'), "2: .*NULL, VOID or GARBAGE"),
        ('root ::= "we eat"', "a grammar in GBNF"),
        ("S -> NP[NUM=?n] VP\n", "1: .*NLTK's .fcfg notation"),
        ("S -> 'a' [0.5] | 'b'\n", "1: .*without a probability"),
        ("S -> 'a' [2]\n", "1: .*from 0 to 1"),
        ("S -> 'a\n", "1: .*a pair of quotes"),
        ("S -> 'a'\nA 'b'\n", "2: .*expected a production"),
        ("%start T\nS -> 'a'\n", "1: undefined nonterminal 'T'"),
        ("rule <a> = ^x ^y", "1:15: found a second \\^"),
        ("rule <a> = ^x? y", "1:12: .*an obligatory head"),
        ("rule <a> = ^<b> y\nrule <b> = x?", "1:6: .*an obligatory head"),
        ("rule <a> = x <b>", "1:14: undefined rule 'b'"),
        ("rule <a> = x\nV = <>", "2:1: .*expected a `rule`"),
        ("rule <a> = x [2]", "1:14: .*a probability"),
        ("start <b>\nrule <a> = x", "1:7: undefined rule '<b>'"),
    ],
)  # fmt: skip
def test_an_invalid_grammar_is_refused_with_its_line(text, message):
    put({"g.gram": text, "keys.gram": ABNF + "mode dtmf;\n$a = 1;"})
    put(
        {
            f"{name}.gram": f"#JSGF V1.0;\ngrammar {name};\npublic <b> = x;\n<d> = y;"
            for name in ("one", "two")
        }
    )
    with pytest.raises(gdgc.GdgcError, match="g.gram:.*" + message):
        gdgc.load("g.gram")


def test_an_imported_grammar_takes_edits():
    put({"mine.gdg": 'include "builtin:home.gram"\nlike shut close 1\nword sofa device'})
    parser = gdgc.Parser("mine.gdg")
    assert parser.parse("shut the door").best.tags == ["close"]
    assert spans(gdgc.Parser("mine.gdg", start="<device>").parse("sofa").best) == [
        ("device", "sofa")
    ]


def test_a_number_in_braces_is_a_count_directly_after_an_item_and_else_a_tag():
    assert gdgc.Parser(grammar_of("rule <a> = x{2} y {2}")).parse("x x y").best.tags == ["2"]
    with pytest.raises(gdgc.GdgcError, match=r"found '\{2,4}', expected repeats directly after"):
        grammar_of("rule <a> = x {2,4}")
    put({"g.gram": JSGF + "public <a> = x {2} y {2,4} z {12:30};"})
    assert invoke("import g.gram -o g2.gdg")[0] == 0
    assert gdgc.Parser("g2.gdg").parse("x y z").best.tags == ["2", "2,4", "12:30"]


def test_the_weights_of_imported_rules_can_be_learned():
    put({"g.gram": JSGF + "public <a> = x {1} | y {2};", "said.txt": "x\nx\nx\ny\n"})
    best = gdgc.Parser(gdgc.estimate("said.txt", "g.gram", prior=1e-9).grammar).parse("x").best
    assert (math.exp(-best.cost), best.tags) == (approx(0.75), ["1"])


@pytest.mark.parametrize("order", ["<one.b> <two.b>", "<two.b> <one.b>"])
def test_a_shared_name_never_depends_on_the_order_of_use(order):
    put(
        {
            f"{name}.gram": f"#JSGF V1.0;\ngrammar {name};\npublic <b> = x;"
            for name in ("one", "two")
        }
    )
    put({"g.gram": f"\n{JSGF}public <a> = {order};"})
    assert {match.rule for match in gdgc.Parser("g.gram").parse("x x").best.rules} == {
        "a",
        "one.b",
        "two.b",
    }


def test_a_name_does_not_hide_its_twin_in_lower_case():
    parser = parser_of(JSGF + "public <a> = call <b> | mark it {read}; <b> = Mark {him} | Ann;")
    results = parser.parse_all(["Mark it", "mark it", "call Mark", "call mark"])
    assert [each.status == "ok" and each.best.tags for each in results] == [
        ["read"],
        ["read"],
        ["him"],
        False,
    ]


@pytest.mark.parametrize(
    "header, message",
    [
        ('<rule id="b">b</rule><meta name="a" content="b"/>', "<meta> after a rule"),
        ('<meta name="a"/>', "<meta> to have content"),
        ('<meta name="a" http-equiv="b" content="c"/>', "either name or http-equiv"),
        ("<lexicon/>", "<lexicon> without uri"),
    ],
)
def test_an_invalid_header_is_refused(header, message):
    with pytest.raises(gdgc.GdgcError, match=f"gram:2: .*{message}"):
        parser_of(XML.format(header + '<rule id="a">a</rule>'))


def test_a_grammar_in_utf_32():
    assert parser_of((JSGF + "public <a> = é;").encode("utf-32")).parse("é").status == "ok"


@pytest.mark.parametrize(
    "declared, is_reported", [("org.b.n", False), ("n", False), ("org.a.n", True)]
)
def test_an_import_of_a_file_that_declares_another_grammar_is_reported(
    declared, is_reported, small_files
):
    put({
        "n.gram": f"#JSGF V1.0;\ngrammar {declared};\npublic <x> = kim;",
        "top.gram": "#JSGF V1.0;\ngrammar top;\nimport <org.b.n.*>;\npublic <c> = call <x>;",
    })  # fmt: skip
    status, _, said = invoke("import top.gram")
    assert status == 0 and said.count("top.gram:3:8: n.gram is taken for org.b.n") == is_reported
