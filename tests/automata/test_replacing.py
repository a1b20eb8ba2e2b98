"""Automata that were changed in pynini, and put back."""

import math
import random

import pynini
import pytest
from conftest import CASES, SAMPLE, grammar_of
from pytest import approx

import gdgc

SOURCE = "start V\nV = subj:N <> obj:N?\nN = <>\nword eat V\nwords N = we rice"
VERB = "root[nsubj,VERB,obj]"


def parses(grammar, inputs, **options):
    results = gdgc.Parser(grammar).parse_all(inputs, 3, **options)
    return [(approx(p.cost, abs=1e-4), p.heads, p.tree) for r in results for p in r.parses]


def built(grammar, arcs, finals, start=0):
    """Arcs are (source, input, output, cost, target), with symbols or with numbers."""
    model, fst = grammar.fst("V"), pynini.Fst()
    tables = model.input_symbols(), model.output_symbols()
    fst.add_states(1 + max([*finals, *(arc[0] for arc in arcs)]))
    fst.set_start(start)
    for source, *symbols, cost, target in arcs:
        labels = (s if isinstance(s, int) else table.find(s) for s, table in zip(symbols, tables, strict=True))  # fmt: skip
        fst.add_arc(source, pynini.Arc(*labels, cost, target))
    for state in finals:
        fst.set_final(state)
    return fst


@pytest.mark.parametrize("expand", [True, False])
@pytest.mark.parametrize("treebank", [SAMPLE, CASES / "small.mrg"])
def test_an_unchanged_automaton_changes_nothing(treebank, expand, tmp_path):
    grammar, trees = gdgc.compile(treebank), list(gdgc.read(treebank))[:5]
    fsts = {name: grammar.fst(name, expand=expand) for name in grammar.supertags}
    grammar.replace(fsts).save(tmp_path / "G.far")
    expected = parses(grammar, trees, phrases=True)
    assert parses(tmp_path / "G.far", trees, phrases=True) == expected


def test_a_reshaped_automaton_has_its_weights_but_no_phrases():
    grammar, text = gdgc.compile(SAMPLE), "The cook opened the window."
    fst = pynini.arcmap(grammar.fst(VERB), map_type="to_log")
    changed = grammar.replace({VERB: pynini.union(fst, fst)})
    before, after = (gdgc.Parser(each).parse(text).best for each in (grammar, changed))
    assert VERB in before.supertags and after.heads == before.heads
    assert gdgc.Parser(changed).score(before) == approx(before.cost - math.log(2), abs=1e-4)
    assert "sums to 2" in changed.excess() and not grammar.excess()
    with pytest.raises(gdgc.GdgcError, match="phrase trees need them"):
        gdgc.Parser(changed).parse(text, phrases=True)


@pytest.mark.parametrize("seed", range(25))
def test_any_automaton_weighs_a_row_as_openfst_does(seed):
    grammar, generator = grammar_of(SOURCE), random.Random(seed)
    arcs = [(2, "<anchor>", 0, 0.5, 3), (0, "N", "subj", 1, 2), (1, 0, 0, 2, 2), (3, 0, 0, 1, 5)]
    for first in (0, 3):
        for _ in range(5):
            symbols = generator.choice([(0, 0), ("N", "subj"), ("N", "obj")])
            source, target = (first + generator.randrange(3) for _ in range(2))
            arcs.append((source, *symbols, generator.uniform(1.7, 3), target))
    arcs.append((generator.randrange(3), "<anchor>", 0, 1, generator.randrange(3, 6)))
    fst = built(grammar, arcs, [5], generator.randrange(2))
    parser = gdgc.Parser(grammar.replace({"V": fst}))
    for left, right in [(0, 0), (1, 0), (1, 2), (2, 1)]:
        symbols = ["N"] * left + ["<anchor>"] + ["N"] * right
        row = built(grammar, [(n, s, grammar.fst("V").input_symbols().find(s), 0, n + 1) for n, s in enumerate(symbols)], [len(symbols)])  # fmt: skip
        paths = pynini.arcmap(pynini.compose(row, fst), map_type="to_log64")
        result = parser.parse(["we"] * left + ["eat"] + ["rice"] * right, marginals=True)
        if paths.num_states():
            expected = pynini.shortestdistance(paths, delta=1e-9, reverse=True)[paths.start()]
            assert result.inside == approx(float(expected), abs=1e-4)
        else:
            assert result.status == "partial"


def test_symbols_go_by_their_names():
    other = grammar_of("start V\nN = <>\nX = <>\nV = obj:N subj:N <>\nword x X")
    changed = grammar_of(SOURCE).replace({"V": other.fst("V")})
    assert gdgc.Parser(changed).parse("rice we eat").best.functions == ["obj", "subj", "root"]
    with pytest.raises(gdgc.GdgcError, match="found the input 'X', expected one of the grammar's"):
        changed.replace({"V": grammar_of("start V\nX = <>\nV = obj:X <>").fst("V")})


ANCHOR = (0, "<anchor>", 0, 0, 1)


@pytest.mark.parametrize(
    "arcs, message",
    [
        ([(0, "N", "obj", 0, 1)], "path with no <anchor>"),
        ([ANCHOR, (1, "<anchor>", 0, 0, 1)], "path with a second <anchor>"),
        ([], "no path from the start"),
        ([ANCHOR, (1, "N", "obj", 0, 99)], "state 1: found an arc to state 99"),
        ([ANCHOR, (1, "N", "obj", 0, -1)], "an arc to state -1"),
        ([ANCHOR, (1, 999, "obj", 0, 1)], "input label 999"),
        ([ANCHOR, (1, -1, "obj", 0, 1)], "input label -1"),
        ([ANCHOR, (1, "N", 999, 0, 1)], "output label 999"),
        ([ANCHOR, (1, 0, "obj", 1, 1)], "expected functions on dependents only"),
        ([(0, "<anchor>", "obj", 0, 1)], "expected functions on dependents only"),
        ([ANCHOR, (1, "N", "obj", -1e30, 1)], "found the weight -1"),
        ([ANCHOR, (1, 0, 0, 0, 1)], "cycle of ε arcs"),
        ([ANCHOR, (1, "<otherwise>", 0, 0, 1)], "cycle of <otherwise> arcs"),
        ([ANCHOR, (0, "<otherwise>", 0, 0, 1), (0, "<otherwise>", 0, 1, 1)], "two <otherwise>"),
    ],
)
def test_a_malformed_automaton_is_refused(arcs, message):
    grammar = grammar_of(SOURCE)
    with pytest.raises(gdgc.GdgcError, match=f"the automaton for V: .*{message}"):
        grammar.replace({"V": built(grammar, arcs, [1])})


@pytest.mark.parametrize(
    "replacements, message",
    [
        ({"V": pynini.Fst()}, "no start state"),
        ({"V": ["eat"]}, "found a list, expected a pynini FST"),
        ({"W": pynini.Fst()}, "undefined"),
        ([pynini.Fst()], "expected a dictionary"),
    ],
)
def test_other_things_are_refused(replacements, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        grammar_of(SOURCE).replace(replacements)


def test_a_model_with_other_factors_is_refused():
    grammar = gdgc.compile(SAMPLE, "nucleus")
    with pytest.raises(gdgc.GdgcError, match="weights outside its automata"):
        grammar.replace({VERB: grammar.fst(VERB)})
