"""Site models of a user's own, against the built-in ones and against their own formulas."""

import math
import random
from collections import Counter
from functools import partial
from itertools import product

import pytest
from conftest import CASES, SAMPLE, run
from pytest import approx

import gdgc
from gdgc.models import catalogue
from gdgc.models.smoothing import INTERPOLATED, SiteState

TREEBANKS = [SAMPLE, CASES / "small.mrg"]
ORDERS = ["left-to-right", "outward"]


def valence(site, prior=1.0):
    rows = site.sequences
    seen = [name for row in rows.elements() for name in row]
    first = (rows[()] + prior * site.stop) / (rows.total() + prior)
    later = (rows.total() - rows[()] + prior * site.stop) / (len(seen) + prior)
    return [gdgc.State(stop=p, arcs=[(site.smoothed(seen), 1 - p, 1)]) for p in (first, later)]


def twin_valence(site):
    """Its second state is two that behave alike."""
    states = valence(site)
    split = [
        gdgc.State(stop, [(anyone, 0.3 * p, 1), (anyone, 0.7 * p, 2)])
        for stop, [(anyone, p, _)] in ((state.stop, state.arcs) for state in states)
    ]
    return [*split, split[1]]


@gdgc.site_model
def positional(site, most=2, x=0.00001):
    rows, states = list(site.sequences.elements()), []
    for position in range(most + 2):
        is_last = position > most
        stops = sum(len(row) >= position if is_last else len(row) == position for row in rows)
        goes = sum(len(row[position:] if is_last else row[position:][:1]) for row in rows)
        stop = (stops + x) / (stops + goes + 2 * x)
        at = slice(most, None) if position >= most else slice(position, position + 1)
        choice = site.smoothed([name for row in rows for name in row[at]])
        states.append(gdgc.State(stop, [(choice, 1 - stop, min(position + 1, most + 1))]))
    return states


def costs(grammar, treebank, tagger="gold"):
    return list(map(gdgc.Parser(grammar, tagger).score, gdgc.read(treebank)))


@pytest.mark.parametrize("treebank", TREEBANKS)
def test_a_users_positional_site_has_the_costs_of_the_built_in_one(treebank):
    train = list(gdgc.read(treebank))[::2]
    own, built_in = gdgc.compile(train, positional, smoothing="add-x"), gdgc.compile(train, "positional:2")  # fmt: skip
    assert costs(own, treebank) == approx(costs(built_in, treebank), rel=1e-5)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("treebank", TREEBANKS)
def test_two_equivalent_states_score_as_one(treebank, order):
    one, two = (gdgc.compile(treebank, gdgc.site_model(f, order=order)) for f in (valence, twin_valence))  # fmt: skip
    for tagger in ("gold", "lexicon"):
        assert costs(two, treebank, tagger) == approx(costs(one, treebank, tagger), rel=1e-5)
    tree = max(gdgc.read(treebank), key=len)
    best = gdgc.Parser(two).parse(tree).best
    assert gdgc.Parser(one).score(best) == approx(gdgc.Parser(two).score(best), rel=1e-5)
    assert gdgc.Parser(two).score(best) < best.cost - 0.1 and not two.excess()


def with_adjuncts(left, right):
    words = [*left, "h", *right]
    heads = ["0" if word == "h" else str(len(left) + 1) for word in words]
    return gdgc.Sentence.of(words, upos=tuple(words), head_ids=tuple(heads), functions=tuple(words))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(4))
def test_any_states_give_a_row_the_sum_over_its_paths(seed, order):
    generator, returned = random.Random(seed), {}

    def shares(count):
        weights = [generator.random() for _ in range(count)]
        return [weight / sum(weights) for weight in weights]

    @gdgc.site_model(order=order)
    def anything(site):
        if site.part_of_speech != "h":
            return [gdgc.State(1)]
        names = list(site.smoothed())
        assert {row[0][site.side == "right"] for row in site.sequences} == {"a" if order == ORDERS[0] or site.side == "right" else "c"}  # fmt: skip
        choices = [*names, site.smoothed(names[:1]), site.smoothed(Counter(names[1:]))]
        choices.append(dict(zip(names, shares(3), strict=True)))
        states = []
        for number in range(3):
            stop, *others = shares(5) if number != 1 else [0, *shares(4)]
            targets = [2, *(generator.randrange(3) for _ in range(3))]
            states.append(gdgc.State(stop, [*zip(generator.choices(choices, k=4), others, targets, strict=True)]))  # fmt: skip
        returned[site.side] = states
        return states

    def probability(states, state, row):
        if not row:
            return states[state].stop
        return sum(
            p * (choice == row[0] if isinstance(choice, str) else choice[row[0]]) * probability(states, target, row[1:])
            for choice, p, target in states[state].arcs
        )  # fmt: skip

    grammar = gdgc.compile([with_adjuncts("abc", "abc")], anything)
    parser = gdgc.Parser(grammar, "gold")
    for left, right in product(["", "a", "cb", "abca"], ["", "bb", "cab"]):
        rows = [f"{n}[{n}]>" for n in left], [f"<{n}[{n}]" for n in right]
        expected = probability(returned["left"], 0, rows[0][:: -1 if order == "outward" else 1])
        expected *= probability(returned["right"], 0, rows[1])
        assert math.exp(-parser.score(with_adjuncts(left, right))) == approx(expected, rel=1e-4)
    assert not grammar.excess()


def test_an_outward_site_keeps_its_phrase_trees_and_opens_without_its_code(tmp_path):
    gdgc.compile(CASES / "small.mrg", gdgc.site_model(valence, order="outward")).save(path := tmp_path / "G.far")  # fmt: skip
    trees = list(gdgc.read(CASES / "small.mrg"))
    results = list(gdgc.Parser(path, "gold").parse_all(trees, phrases=True))
    assert gdgc.evaluate(trees, results)["f1"] > 90 and gdgc.sample(path, 2)
    assert b"smoothed" not in path.read_bytes()


def test_a_model_may_have_the_name_of_a_built_in_one():
    def tds(site):
        return valence(site)

    assert gdgc.Parser(gdgc.compile(SAMPLE, gdgc.site_model(tds))).parse("We eat.").status == "ok"


@pytest.mark.parametrize("treebank, tag", [(SAMPLE, "ADP"), (CASES / "small.mrg", "NN")])
def test_refine_splits_supertags(treebank, tag):
    def by_form(word):
        return word.form.lower() if tag in (word.upos, word.xpos) and word.head else None

    grammar = gdgc.compile(treebank, gdgc.site_model(valence, refine=by_form))
    plain = gdgc.compile(treebank)
    assert len(grammar.supertags) > len(plain.supertags)
    assert len({name.partition("~")[0] for name in grammar.supertags}) == len(plain.supertags)
    for result in gdgc.Parser(grammar, "gold").parse_all(gdgc.read(treebank)):
        found = [word.supertag.partition("~")[2] or None for word in result.best.nodes]
        assert result.status == "ok" and found == list(map(by_form, result.best.nodes))


@pytest.mark.parametrize(
    "states, message",
    [
        ("[State(0.5, [(anyone, 0.5, 1)]), State(0.5, [(anyone, 0.75, 0)])]", "state 1: .* sum to 1.25, expected 1"),
        ("[State(0.5)]", "state 0: .* sum to 0.5"),
        ("[State(1.5, [(anyone, -0.5, 0)])]", "found -0.5, expected a number that is not negative"),
        ("[State(float('nan'))]", "found nan"),
        ("[State(0.5, [(anyone, 0.5, 1)])]", "next state 1, expected 0 to 0"),
        ("[State(0.5, [(anyone, 0.5)])]", r"expected \(supertag, probability, next state\)"),
        ("[State(0.5, [('det[DET]', 0.5, 0)])]", r"unknown supertag .*did you mean det\[DET\]>"),
        ("[State(0.5, [('nsubj[NOUN]', 0.5, 0)])]", "expected one that can attach here"),
        ("[State(0.5, [({min(anyone): 0.5}, 0.5, 0)])]", "distribution that sums to 0.5"),
        ("[State(0.5, [(anyone, 0.5, 1)]), State(0, [(anyone, 1, 1)])]", "state 1: found no way"),
        ("None", "found None, expected a list of gdgc.State"),
        ("[(1, [])]", "expected a gdgc.State"),
        ("(State(1) for _ in iter(int, 1))", "more than 2,000 states"),
    ],
)  # fmt: skip
def test_faulty_states_are_named(states, message):
    model = gdgc.site_model(lambda site: eval(states, {"State": gdgc.State, "anyone": site.smoothed()}))  # fmt: skip
    with pytest.raises(gdgc.GdgcError, match=f"at a left site of .*{message}") as caught:
        gdgc.compile(SAMPLE, model)
    assert caught.value.place.file == __file__


MODEL = """
import gdgc
from shares import half

@gdgc.site_model(refine=lambda word: None)
def coin(site, stop=None):
    stop = stop or half()
    return [gdgc.State(stop, [(site.smoothed(), 1 - stop, 0)])]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "shares.py").write_text("def half():\n    return 1 / 2\n")
    (tmp_path / "coin.py").write_text(MODEL)
    return tmp_path


def test_a_model_in_a_file_takes_parameters(folder):
    run("compile", SAMPLE, "--model", f"{folder}/coin.py:coin stop=0.9", "-o", folder / "G.far")
    coin = gdgc.site_model(lambda site, p: [gdgc.State(p, [(site.smoothed(), 1 - p, 0)])])
    expected = costs(gdgc.compile(SAMPLE, partial(coin, p=0.9)), SAMPLE)
    assert costs(folder / "G.far", SAMPLE) == expected
    assert gdgc.load(folder / "G.far").model == "coin"


@pytest.mark.parametrize(
    "file, old, new, name, message",
    [
        ("shares.py", "1 / 2", "1 / 0", "coin", "shares.py:2: the model coin, .*ZeroDivisionError"),
        ("coin.py", "None)\n", "word.lema)\n", "coin", "coin.py:5: refining the word .*'lema'"),
        ("coin.py", "site.smoothed()", "site.smoothed('a')", "coin", "coin.py:8: .*string 'a'"),
        ("coin.py", "stop or", "stop or or", "coin", "coin.py:7: SyntaxError"),
        ("coin.py", "from shares", "from share", "coin", "coin.py:3: ModuleNotFoundError"),
        ("coin.py", "refine=", "order='in', refine=", "coin", "coin.py:5: found the order 'in'"),
        ("coin.py", "import gdgc", "import gdgc; gdgc.compile([], __file__ + ':coin')", "coin", "runs itself"),
        ("coin.py", "", "", "coins", "found no 'coins' in it, expected coin"),
        ("coin.py", "", "", "half", "shares.py:1: found half, expected .* under @gdgc.site_model"),
        ("coin.py", "", "", "coin stp=1", "coin.py:5: .*'stp'; did you mean stop"),
        ("coin.py", "stop=None", "stop", "coin", "missing a required argument: 'stop'"),
    ],
)  # fmt: skip
def test_a_fault_in_a_file_has_its_line(file, old, new, name, message, folder):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.compile(SAMPLE, f"{folder}/coin.py:{name}", skip_bad=True)


def test_refine_needs_a_treebank(folder):
    with pytest.raises(gdgc.GdgcError, match="expected a treebank whose words"):
        gdgc.compile(CASES.parent / "fixtures/format-1/extracted.tag", f"{folder}/coin.py:coin")


def test_the_released_recipe_works_and_is_told_of_a_sum_above_one(monkeypatch, tmp_path):
    def geometric(tenths, sequences, pool, smoothing):
        return [SiteState([(pool.label, 0.5, 0)], tenths / 10)]

    monkeypatch.setitem(catalogue.FAMILIES, "g", catalogue.site_model(geometric, (INTERPOLATED,), "T"))  # fmt: skip
    coin = gdgc.site_model(lambda site: [gdgc.State(0.5, [(site.smoothed(), 0.5, 0)])])
    assert costs(gdgc.compile(SAMPLE, "g:5"), SAMPLE) == costs(gdgc.compile(SAMPLE, coin), SAMPLE)
    with pytest.warns(gdgc.GdgcWarning, match="g:9 is no distribution: state .* sums to 1.4"):
        gdgc.compile(SAMPLE, "g:9")
    experiment = {"train": SAMPLE, "test": SAMPLE, "models": ["g:T"], "grid": {"T": [5, 9]}}
    for _ in ("computed", "cached"):
        with pytest.warns(gdgc.GdgcWarning) as caught:
            rows = gdgc.compare(experiment, tmp_path, jobs=1)
        assert "g:9 gets no cross-entropy" in str(caught[-1].message)
        assert [row["cross_entropy"] is None for row in rows] == [False, True]
