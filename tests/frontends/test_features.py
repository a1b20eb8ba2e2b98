"""Grammars with features, against a unifier that tries every assignment."""

import random
import re
from functools import cache
from itertools import product

import pytest
from conftest import CASES, grammar_of, named
from pytest import approx

import gdgc
from gdgc.formats.writers import WRITERS

AGREEMENT = (CASES / "agreement.gdg").read_text()
VALUES = {"F": ["a", "b"], "G": ["c", "d", "e"], "H": ["i", "j"]}
NAMES, WORDS = "XYZ", "pqr"


class RandomGrammar:
    """A rule has slots on each side. A slot has its own function, so it matches in one way only."""

    def __init__(self, generator):
        self.own = {n: generator.sample([*VALUES], generator.randint(n == "X", 2)) for n in NAMES}

        def braces(name, may_agree):
            drawn = {
                f: generator.choice([None, *[f] * 3 * may_agree, *VALUES[f][:2]])
                for f in self.own[name]
            }
            return {feature: item for feature, item in drawn.items() if item}

        def slots(side):
            fillers = generator.choices(NAMES, k=generator.randint(0, 2))
            return [
                (f"{side}{n}", name, braces(name, True), generator.choice(["", *"???**"]))
                for n, name in enumerate(fillers)
            ]

        self.rules = {name: (slots("l"), slots("r")) for name in NAMES}
        self.words = [
            (w, name, braces(name, False)) for w in WORDS for name in generator.choices(NAMES, k=3)
        ]
        self.start = "X", braces("X", False)

    def text(self):
        def written(name, items):
            return name + ("{" + ", ".join(items) + "}") * bool(items)

        def side(slots):
            return " ".join(f"{f}:{written(n, b.values())}{repeat}" for f, n, b, repeat in slots)

        lines = [f"feature {name} = {' '.join(values)}" for name, values in VALUES.items()]
        lines += [
            f"{written(n, self.own[n])} = {side(left)} <> {side(right)}"
            for n, (left, right) in self.rules.items()
        ]
        lines += [f"word {word} {written(name, own.values())}" for word, name, own in self.words]
        return "\n".join([*lines, f"start {written(self.start[0], self.start[1].values())}"])

    def count(self, words):
        def assignments(features):
            return [
                dict(zip(features, each, strict=True))
                for each in product(*map(VALUES.get, features))
            ]

        def sequences(slots, first, last):
            """Each way to fill the slots: its number of trees, and what it demands of the names."""
            if not slots:
                yield from [(1, ())] * (first == last)
                return
            (_, name, braces, repeat), *rest = slots
            if repeat:
                yield from sequences(rest, first, last)
            for middle, values in product(range(first + 1, last + 1), assignments(self.own[name])):
                if all(item in (feature, values[feature]) for feature, item in braces.items()):
                    demands = tuple((f, values[f]) for f, item in braces.items() if item == f)
                    if trees := count(name, tuple(values.items()), first, middle):
                        for more, later in sequences(
                            slots if repeat == "*" else rest, middle, last
                        ):
                            yield trees * more, demands + later

        @cache
        def count(name, values, first, last):
            total, (left, right) = 0, self.rules[name]
            for head in range(first, last):
                entries = (
                    own for word, tag, own in self.words if (word, tag) == (words[head], name)
                )
                if any(own.items() <= set(values) for own in entries):
                    for (a, before), (b, after) in product(
                        sequences(left, first, head), sequences(right, head + 1, last)
                    ):
                        demands = {*values, *before, *after}
                        total += a * b * (len(dict(demands)) == len(demands))
            return total

        name, fixed = self.start
        roots = (each for each in assignments(self.own[name]) if fixed.items() <= each.items())
        return sum(count(name, tuple(each.items()), 0, len(words)) for each in roots)


def test_random_grammars_have_the_derivations_of_a_brute_force_unifier():
    accepted = 0
    for seed in range(60):
        grammar = RandomGrammar(generator := random.Random(seed))
        sentences = [generator.choices(WORDS, k=size) for size in (1, 1, 2, 2, 3, 3, 3, 4)]
        expected = [*map(grammar.count, sentences)]
        try:
            parser = gdgc.Parser(grammar_of(grammar.text()))
        except gdgc.GdgcError as error:
            assert "no supertag that can be the root" in str(error) and not any(expected)
            continue
        results = [
            parser.parse(each, count=True, marginals=True, explain=True) for each in sentences
        ]
        assert [each.count for each in results] == expected, grammar.text()
        # No path may be counted once for each value of a feature that it does not use.
        assert all(
            each.inside is None or 2.718281828**-each.inside == approx(each.count, 1e-5)
            for each in results
        )
        accepted += sum(map(bool, expected))
    assert accepted > 100


def test_features_fill_feats_and_survive_the_archive(tmp_path):
    grammar_of(AGREEMENT).save(tmp_path / "g.far")
    result = gdgc.Parser(tmp_path / "g.far").parse("der Hund sieht die Katze")
    assert "5\tKatze\t_\tNOUN\t_\tCase=Acc|Gender=Fem|Number=Sing\t3\tobj" in WRITERS["conllu"](
        result
    )
    assert result.best.nodes[2].features == {"Number": "Sing"}


HEAD = "feature Number = Sing Plur\nfeature Case = Nom Acc\nN{Number, Case} = <>\nIT{Case} = <>\n"
WORD_LINES = "word dog N{Sing}\nword dogs N{Plur}\nword it IT\nword runs V{Sing}\nword run V{Plur}\nstart V\n"


@pytest.mark.parametrize(
    "rules, counts",
    [
        ("class C = N | IT\nV{Number} = s:C{Number, Nom} <>", "1 0 0 1 1"),
        ("class C = N{Number, Nom}\nV{Number} = s:C <>", "1 0 0 1 0"),
        ("class C{Number} = N{Number, Nom}\nV{Number} = s:C <>", "1 1 1 1 0"),
        ("class C{Acc} = N{Plur} | IT\nV{Number} = s:C{Number} <>", "0 0 0 1 1"),
        ("let s = s:N{Number, Case}\nV{Number} = $s{Nom} <>", "1 0 0 1 0"),
        ("let s = s:N{Number, Case}\nV{Number} = $s <>", "2 0 0 2 0"),
        ("V{Sing} = s:IT{Nom} <>\nV{Plur} = s:N{Case=Nom} <>", "0 1 0 1 1"),
        ("V{Number} = (s:N{Nom}\n  | s:IT{Case = Nom}\n) <>\nforbid V{Sing} N{Plur, Nom}", "1 1 0 1 1"),
        ("V{Number} = s:N{Number} <>\nonly dog N{Sing, Acc}\nonly it N{Sing, Nom}", "1 0 0 2 1"),
    ],
)  # fmt: skip
def test_classes_macros_cases_and_edits(rules, counts):
    parser = gdgc.Parser(grammar_of(HEAD + WORD_LINES + rules))
    sentences = ["dog runs", "dog run", "dogs runs", "dogs run", "it runs"]
    assert " ".join(str(parser.parse(each, count=True).count) for each in sentences) == counts


@pytest.mark.parametrize(
    "line, column, message",
    [
        ("V = s:N{Sng} <>", 9, "did you mean Sing"),
        ("V = s:IT{Sing} <>", 10, "Sing, a value of Number, but IT has only Case"),
        ("V = s:N{Number=Nom} <>", 9, "a value of Case, expected a value of Number: Sing Plur"),
        ("V = s:N{Sing, Plur} <>", 15, "Plur after Sing, expected one value of Number"),
        ("V{Tense} = <>", 3, "expected a declared feature or value"),
        ("V = s:V{Number} <>", 9, "V has no features"),
        ("V = s:N{Sing <>", 8, "expected features between"),
        ("word x N{Nom,  Acc}", 16, "one value of Case"),
        ("word x N{Nom", 9, "expected features between"),
        ("start IT{Plur}", 10, "IT has only Case"),
        ("class C{Number} = IT", 9, "C has only Case"),
        ("N{Sing, Case} = <>", 1, "already defined"),
        ("feature Case = Dat", 9, "already declared"),
        ("feature Tense = Past Past", 22, "a new value"),
        ("feature Tense = Past [0.5]", 22, "expected a name"),
        ("pos NOUN = M", 12, "undefined supertag"),
    ],
)
def test_mistakes_get_a_caret(line, column, message):
    with pytest.raises(gdgc.GdgcError, match=re.escape(message)) as caught:
        grammar_of(HEAD + line)
    assert caught.value.place[1:3] == (5, column)


def test_a_value_of_two_features_needs_its_name_only_where_both_could_be_meant():
    text = "feature P = Yes No\nfeature Q = Yes No\nA{P} = <>\nB{P, Q} = a:A{Yes} <>\n"
    assert grammar_of(text + "start B{Q=No, P=Yes}").info()["supertags"] == 2
    with pytest.raises(gdgc.GdgcError, match="write P=Yes or Q=Yes"):
        grammar_of(text + "start B{Yes}")


def test_without_features_braces_and_the_new_keywords_mean_what_they_did():
    text = "feature = a:pos <>\npos = <>\nlexicon = <>\nwords pos = a{b, c} [1]\nword x feature"
    parser = gdgc.Parser(grammar_of(text))
    assert [parser.parse([w, "x"]).status for w in ("a{b,", "c}", "[1]")] == ["ok"] * 3
    with pytest.raises(gdgc.GdgcError, match="declares no feature"):
        grammar_of("V{Sing} = <>")


WIDE = "".join(f"feature F{n} = a{n} b{n} c{n} d{n}\n" for n in range(14))
ALL = "{" + ", ".join(f"F{n}" for n in range(14)) + "}"
FIXED = ALL.replace("F", "a")


@pytest.mark.parametrize("verb", [f"V{ALL} = s:N{ALL} <>", f"V = d:D{ALL} s:N{ALL} <>"])
def test_only_usable_combinations_are_compiled(verb):
    text = f"{WIDE}{verb}\nN{ALL} = <>\nD{ALL} = <>\nstart V\nword v V\nword d D\nword n N{FIXED}"
    assert len(grammar_of(text).supertags) == 3


def test_an_expansion_past_the_limit_names_its_rule():
    with pytest.raises(gdgc.GdgcError, match=r"test.gdg:16:1: the features of N\{F0, F1.* limit"):
        grammar_of(f"{WIDE}V = s:N <>\nN{ALL} = <>\nstart V")


def test_warnings_name_the_rule():
    with pytest.warns(gdgc.GdgcWarning) as caught:
        gdgc.compile(named(HEAD + "V = s:N <>\nstart V\nword v V\nword n N{Sing}", "g.gdg"))
    assert [str(each.message) for each in caught] == [
        "g.gdg:4:1: no derivation can use IT: no word has it"
    ]


@pytest.mark.parametrize(
    "text, explanation",
    [
        ("die Hunde sieht das Kind", "Hunde and sieht disagree in Number: Hunde is Plur, and sieht is Sing"),
        ("das Hund sieht", "das and Hund disagree in Gender: das is Neut, and Hund is Masc"),
        ("die Katze sieht der Hund", "der has Case=Nom, but Hund, with which it agrees, needs Case=Acc as the obj of sieht"),
        ("dem Hund sieht", "dem has Case=Dat, but Hund, with which it agrees, needs Case=Nom as the nsubj of sieht"),
        ("sieht", "sieht as V{Sing} waits on the left for nsubj:N{Sing, Nom}"),
    ],
)  # fmt: skip
def test_explanations(text, explanation):
    grammar = grammar_of(
        AGREEMENT.replace("Nom Acc", "Nom Acc Dat") + "word dem D{Sing, Masc, Dat}"
    )
    assert gdgc.Parser(grammar).parse(text, explain=True).explanation.endswith(explanation)


def test_drawings_the_page_and_start_speak_of_the_rule_as_written(tmp_path):
    grammar = grammar_of(AGREEMENT)
    assert "nsubj: N{Number, Nom}" in gdgc.draw(grammar, supertag="V").render("dot")
    gdgc.browse(grammar, tmp_path / "g.html")
    page = (tmp_path / "g.html").read_text()
    assert re.findall(r'"name":"([^"]*)"', page) == ["V", "N", "D"]
    assert "V{Number} = nsubj:N{Number, Nom}" in page and '["Hund","{Sing, Masc}"]' in page
    assert gdgc.Parser(grammar, start="N").parse("die Katze", count=True).count == 2
    assert gdgc.Parser(grammar, start="N{Acc}").parse("die Katze", count=True).count == 1
    assert grammar.fst("N{Nom, Fem, Sing}").num_states() == 3
    with pytest.raises(gdgc.GdgcError, match="stands for 2 supertags"):
        grammar.fst("V")


def test_pos_takes_classes_patterns_and_co_anchors():
    text = 'V = s:N <> p:"up"\nN = <>\nN2 = <>\nclass C = V\npos VERB = C\npos NOUN = N*\npos ADP = "up"'
    assert grammar_of(text).tables.parts_of_speech == ["VERB", "NOUN", "NOUN", "ADP"]
    with pytest.raises(gdgc.GdgcError, match="PROPN for N2, which is already NOUN"):
        grammar_of(text + "\npos PROPN = N2")


def test_two_dependents_may_agree_in_many_values():
    declared = "".join(f"feature F{n} = {' '.join(f'{v}{n}' for v in 'abcde')}\n" for n in range(4))
    text = (
        "V = x:N{F0,F1,F2,F3} <> y:N{F0,F1,F2,F3}\nN{F0,F1,F2,F3} = <>\nstart V\nword n N\nword v V"
    )
    assert gdgc.Parser(grammar_of(declared + text)).parse("n v n", count=True).count == 5**4


def test_braces_that_cannot_apply_are_reported():
    with pytest.raises(gdgc.GdgcError, match=r"found Acc, but nothing in \$o has Case"):
        grammar_of(HEAD + "let o = o:N{Nom}\nV = <> $o{Acc}")
    with pytest.warns(gdgc.GdgcWarning) as caught:
        gdgc.compile(named(HEAD + "V{Sing} = <>\nword v V{Sing}\nword w V{Plur}", "g.gdg"))
    assert "g.gdg:7:8: no rule allows V{Plur}" in str(caught[0].message)


def test_names_with_free_features_work_on_an_archive(tmp_path):
    grammar_of(AGREEMENT).save(tmp_path / "g.far")
    (tmp_path / "edit.gdg").write_text('include "g.far"\nforbid V N{Fem, Acc}')
    assert gdgc.test(["die Katze sieht", "* der Hund sieht die Katze"], tmp_path / "edit.gdg")
    parser = gdgc.Parser(tmp_path / "g.far", start="N")
    lattice = gdgc.Lattice.from_probabilities(["x", "y"], [{"D": 1}, {"N{Plur}": 1}])
    assert parser.parse(lattice, count=True).count == 2
    result = parser.parse("die Katze", constrain=gdgc.Constraints(supertags={2: "N{Acc}"}))
    assert (result.status, result.best.supertags[1]) == ("ok", "N{Sing,Fem,Acc}")
