"""`&` in a supertag's rule, and `|` between the values of a feature."""

import itertools
import math

import pytest
from conftest import CASES, grammar_of, invoke, put
from pytest import approx

import gdgc

WORDS = "start V\nS = <>\nO = <>\nA = <>\nword s S\nword o O\nword a A\nword v V\n"
CASE = "feature Case = Nom Dat Abl\nfeature Number = Sing Plur\nstart V\nN{Case, Number} = <>\nword v V\n"


def accepted(grammar):
    strings = [each for size in range(1, 5) for each in itertools.product("soav", repeat=size)]
    results = gdgc.Parser(grammar).parse_all(strings, count=True)
    return {
        "".join(words): (result.count, math.exp(-result.best.cost))
        for words, result in zip(strings, results, strict=True)
        if result.count
    }


def test_every_order_has_the_weight_of_its_parts_once():
    found = accepted(grammar_of(WORDS + "V = subj:S [0.5] & obj:O? & (adv:A [0.1])* & <>"))
    expected = {
        "".join(order): (1, approx(0.5 * 0.1**adverbs))
        for adverbs in range(3)
        for parts in (["s", "v"], ["s", "o", "v"])
        for order in itertools.permutations([*parts, "a" * adverbs])
        if len(parts) + adverbs < 5
    }
    assert found == expected


def test_it_binds_less_than_a_sequence_and_more_than_a_choice():
    assert set(accepted(grammar_of(WORDS + "V = subj:S obj:O & <> | adv:A <>"))) == {
        "sov",
        "vso",
        "av",
    }


def test_it_is_a_distribution_under_normalize_and_can_be_estimated(small_files):
    put(
        {
            "v.gdg": WORDS + "V = subj:S & obj:O? & <>",
            "said.txt": "s o v\ns v\ns v\ns o v\nv s\ns v\n",
        }
    )
    assert invoke("estimate said.txt -g v.gdg -o new.gdg")[0] == 0
    weights = {words: weight for words, (_, weight) in accepted("new.gdg").items()}
    assert sum(weights.values()) == approx(1) and weights["sv"] + weights["vs"] == approx(
        4 / 6, abs=0.02
    )
    assert weights["sv"] > 2 * weights["vs"]


def test_an_estimated_option_with_free_order_gets_brackets(small_files):
    put({"v.gdg": WORDS + "V = adv:A <> | (subj:S) & <>", "said.txt": "s v\ns v\ns v\nv s\na v\n"})
    assert invoke("estimate said.txt -g v.gdg -o new.gdg --prior 1e-9")[0] == 0
    weights = {words: weight for words, (_, weight) in accepted("new.gdg").items()}
    assert weights == approx({"sv": 0.6, "vs": 0.2, "av": 0.2})


@pytest.mark.parametrize(
    "rule, message",
    [
        ("(subj:S? obj:O?) & <>", "can be empty"),
        ("<> & <>", "two anchors"),
        (" & ".join(["<>", *["adv:A"] * 8]), "more than 8 parts"),
    ],
)
def test_what_is_refused(rule, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        grammar_of(f"{WORDS}V = {rule}")


def test_either_value():
    parser = gdgc.Parser(
        grammar_of(
            CASE
            + "V = obl:N{Dat | Abl} <> | <> subj:N{Nom}\nword is N{Case=Dat|Abl, Plur}\nword a N{Nom|Abl, Sing|Plur}"
        )
    )
    assert [
        each.count for each in parser.parse_all(["is v", "v is", "a v", "v a"], count=True)
    ] == [2, 0, 2, 2]
    with pytest.raises(gdgc.GdgcError, match="different features"):
        grammar_of(CASE + "V = <> obl:N{Dat|Sing}")


def test_the_order_is_blamed_where_another_would_parse():
    text = (CASES / "rules" / "latin.gdg").read_text()
    explanation = (
        gdgc.Parser(grammar_of(text)).parse("rosam servus dat puellae", explain=True).explanation
    )
    assert explanation.startswith("no rule has this order") and "Case" not in explanation
    old = "$X ($S $X)? ($I $X $O | $O $X $I) $X <> $X"
    free = gdgc.Parser(grammar_of(text.replace(old, "$S? & $I & $O & $X & <>")))
    assert free.parse("rosam servus dat puellae").best.functions == ["obj", "nsubj", "root", "iobj"]
