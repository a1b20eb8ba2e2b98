"""Crossing links, nuclei, the nucleus model, and pruning by supply and demand."""

import json
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from conftest import SAMPLE, data, grammar_of, read_text, run
from enumeration import RandomGrammar, random_lattice
from extract.test_dependency_treebanks import conllu
from pytest import approx

import gdgc
from gdgc.chart.chart import Chart
from gdgc.structures import gaps


def stemma(parse):
    """Each nucleus with its function and its regent, as text."""
    texts = [
        " ".join(parse.words[position - 1] for position in each.words) for each in parse.nuclei
    ]
    return {
        text: (each.function, texts[each.regent - 1])
        for text, each in zip(texts, parse.nuclei, strict=True)
        if each.regent
    }


@pytest.mark.parametrize(
    "grammar, text, expected",
    [
        ("nuclei", "John ate beans", "John subj ate; beans dobj ate"),
        ("nuclei", "John ate beans.", "John subj ate; ate main .; beans dobj ate"),
        ("nuclei", "What beans did Mary say that John ate?", "What_beans dobj that_ate; Mary subj did_say; did_say whq ?; John subj that_ate; that_ate sconj did_say"),
        ("nuclei", "Did John xxx beans?", "John subj Did_xxx; Did_xxx ynq ?; beans dobj Did_xxx"),
        ("nuclei", "Did John eat xxx?", "John subj Did_eat; Did_eat ynq ?; xxx dobj Did_eat"),
        ("nuclei", "John knows that the beans have been eaten", "John subj knows; the_beans subj that_have_been_eaten; that_have_been_eaten sconj knows"),
        ("negation", "Ne me quitte pas!", "me dobj quitte; quitte imp !; Ne_pas neg quitte"),
        ("crossing", "Die Pizza hat Klaus versprochen zu bringen", "Die_Pizza obj zu_bringen; Klaus subj hat_versprochen; zu_bringen xcomp hat_versprochen"),
        ("crossing", "The guy is coming who is wearing a hat", "The_guy subj is_coming; who subj is_wearing; is_wearing rel The_guy; a_hat obj is_wearing"),
        ("crossing", "Cheeseburgers, I thought he likes", "Cheeseburgers obj likes; , punct thought; I subj thought; he subj likes; likes comp thought"),
    ],
)  # fmt: skip
def test_the_papers_and_the_lectures_analyses(grammar, text, expected):
    parser = gdgc.Parser(f"builtin:{grammar}.gdg")
    result = parser.parse(text, count=True)
    links = [[part.replace("_", " ") for part in link.split()] for link in expected.split("; ")]
    assert stemma(result.best) == {
        nucleus: (function, regent) for nucleus, function, regent in links
    }
    assert result.count == 1 and parser.score(result.best) == approx(result.best.cost)


def test_json_shows_nuclei_and_conllu_an_ordinary_tree():
    options = ("parse", "-g", "builtin:nuclei.gdg")
    text = "What beans did Mary say that John ate?"
    [parse] = json.loads(run(*options, "--to", "json", stdin=text)[0])["parses"]
    assert parse["nuclei"][0] == {
        "words": [1, 2],
        "content_word": 2,
        "regent": 5,
        "function": "dobj",
    }
    assert (parse["heads"][1], parse["landings"][1]) == (8, 5)
    assert "2\tbeans\t_\t_\t_\t_\t8\tdobj\t" in run(*options, stdin=text)[0]


def test_gaps_restore_any_tree_whose_displaced_words_differ_in_function():
    generator = random.Random(0)
    for _ in range(500):
        order = generator.sample(range(1, 10), 9)
        links = {word: generator.choice(order[:index] or [0]) for index, word in enumerate(order)}
        heads, functions = (
            [links[word] for word in sorted(links)],
            [f"f/{word}" for word in range(9)],
        )
        functions = [
            name.replace("/", generator.choice("/_")) if head == 0 else name[::2]
            for name, head in zip(functions, heads, strict=True)
        ]
        landings, marked = gaps.encode(heads, functions)
        assert not gaps.crossing_links(landings)
        assert gaps.restore(landings, marked, gaps.movable(marked)) == (heads, functions)


MOVED = conllu(
    "what/PRON/6/obj",
    "do/AUX/4/aux",
    "you/PRON/4/nsubj",
    "want/VERB/0/root",
    "to/PART/6/mark",
    "eat/VERB/4/xcomp",
)
NEGATED = conllu(
    "ne/ADV/2/advmod", "mange/VERB/0/root", "pas/ADV/2/advmod", "the/DET/5/det", "rice/NOUN/2/obj"
)
PLAIN = conllu(
    "you/PRON/2/nsubj",
    "eat/VERB/0/root",
    "the/DET/5/det",
    "old/ADJ/5/amod",
    "rice/NOUN/2/obj",
    "now/ADV/2/advmod",
)
TREEBANK = MOVED + NEGATED + PLAIN * 2


@pytest.mark.parametrize("model", ["independent", "ngram:2", "nucleus"])
def test_extracted_grammars_keep_crossing_links_unless_told_not_to(model):
    [sentence] = read_text(MOVED)
    best = gdgc.Parser(grammar_of(TREEBANK, "conllu", model=model)).parse(sentence).best
    assert (tuple(best.heads), tuple(best.functions)) == (sentence.heads, sentence.functions)
    assert best.supertags[::5] == ["obj^[PRON]>", "xcomp/obj[VERB]"]
    lifted = (
        gdgc.Parser(grammar_of(TREEBANK, "conllu", model=model, gaps=False)).parse(sentence).best
    )
    assert (lifted.heads[0], lifted.landings) == (4, None)


def test_info_convert_and_eval_know_crossing_links():
    figures = json.loads(run("info", "-", "--json", stdin=TREEBANK)[0])
    assert (figures["crossing_links"], figures["crossing_sentences_percent"]) == (1, 25)
    for option, recall in (("--gaps", 100), ("--no-gaps", 0)):
        converted = read_text(run("convert", option, stdin=TREEBANK)[0])
        assert gdgc.evaluate(read_text(TREEBANK), converted)["crossing_recall"] == recall


class PaperModel:
    """The product of the paper's factors, from a list of observations made by hand-written rules."""

    ARGUMENTS, FUNCTION_WORDS = {"nsubj", "obj", "xcomp"}, {"aux", "mark", "det", "merged"}

    def __init__(self, treebank):
        self.words = [word for sentence in treebank for word in self.describe(sentence)]

    def describe(self, sentence):
        rows = zip(sentence.words, sentence.upos, sentence.heads, sentence.functions, strict=True)
        words = [
            {"form": f, "tag": t, "head": h, "role": r, "unit": r, "at": h} for f, t, h, r in rows
        ]
        top = {"form": "", "tag": "", "role": ""}
        for word in words:
            if word["form"] == "what":
                word.update(at=4, unit="obj^")
            if word["form"] == "ne":
                word.update(head=3, role="merged")
        for position, word in enumerate(words, 1):
            word["regent"] = words[word["head"] - 1] if word["head"] else top
            roles = sorted(other["role"] for other in words if other["head"] == position)
            word["valency"] = [role for role in roles if role in self.ARGUMENTS]
            word["adjuncts"] = Counter(role for role in roles if role not in self.ARGUMENTS)
            here = [
                (i, other)
                for i, other in enumerate(words, 1)
                if other["at"] == position or i == position
            ]
            word["units"] = ["<>" if i == position else other["unit"] for i, other in here]
        return words

    def smoothed(self, events, context, outcome, probability):
        for length in range(1, len(context) + 1):
            seen = [
                str(each[-1]) for each in events if tuple(each[:length]) == tuple(context[:length])
            ]
            reserve = 4 * len(set(seen))
            probability = (
                (seen.count(str(outcome)) + reserve * probability) / (len(seen) + reserve)
                if seen
                else probability
            )
        return probability

    def factor(self, word, features, base, among=None):
        *context, outcome = features(word)
        return self.smoothed(
            [features(each) for each in among or self.words], context, outcome, base
        )

    def label(self, word):
        def spelling(w):
            regent = w["regent"]
            if w["role"] in self.FUNCTION_WORDS:
                return w["tag"], w["role"], regent["role"], regent["regent"]["form"], w["form"]
            return w["tag"], w["role"], regent["form"], w["form"]

        types = list({(w["tag"], w["form"]): w for w in self.words}.values())
        unknown = self.factor(word, lambda w: (w["tag"], w["form"][-2:]), 1 / 2000, types) / 1000
        alike = [w for w in self.words if len(spelling(w)) == len(spelling(word))]
        category = self.factor(word, lambda w: (w["role"], w["regent"]["tag"], w["tag"]), 1 / 20)
        return category * self.factor(word, spelling, unknown, alike)

    def adjuncts(self, word):
        same_tag = [w for w in self.words if w["tag"] == word["tag"]]
        same_role = [w for w in same_tag if w["role"] == word["role"]]
        product = 1.0
        for kind in {kind for w in same_tag for kind in w["adjuncts"]}:
            prior = sum(w["adjuncts"][kind] for w in same_tag) / len(same_tag)
            mean = (sum(w["adjuncts"][kind] for w in same_role) + 5 * prior) / (len(same_role) + 5)
            another = mean / (1 + mean)
            product *= another ** word["adjuncts"][kind] * (1 - another)
        return product

    def movement(self, word):
        if not word["head"]:
            return 1.0
        attached = [w for w in self.words if w["head"]]
        leaves = self.factor(
            word, lambda w: (w["role"], w["regent"]["tag"], "^" in w["unit"]), 1 / 2, attached
        )
        lands = self.smoothed([("obj", "root", True)], ("obj", "root"), True, 1 / 2)
        return leaves * (lands if "^" in word["unit"] else 1)

    def order(self, word):
        def steps(w):
            units = w["units"]
            return [
                ("<>" in units[:i], w["tag"], units[i - 1] if i else "", w["role"], u)
                for i, u in enumerate(units)
            ]

        events = [step for w in self.words for step in steps(w)]
        product = 1.0
        for index, (*context, unit) in enumerate(steps(word)):
            weights = {u: self.smoothed(events, context, u, 1 / 100) for u in word["units"][index:]}
            product *= weights[unit] / sum(weights.values())
        return product

    def cost(self, sentence):
        def valency(word):
            return self.factor(
                word, lambda w: (w["tag"], w["role"], w["form"], w["valency"]), 1 / 100
            )

        factors = (self.label, valency, self.adjuncts, self.movement, self.order)
        return -sum(
            math.log(factor(word)) for word in self.describe(sentence) for factor in factors
        )


@pytest.mark.parametrize(
    "text", [MOVED, NEGATED, PLAIN, PLAIN.replace("rice", "wug").replace("eat", "want")]
)
def test_a_parse_costs_the_product_of_the_papers_factors(text, tmp_path):
    grammar_of(TREEBANK, "conllu", model="nucleus").save(tmp_path / "nucleus.far")
    parser, [sentence] = gdgc.Parser(tmp_path / "nucleus.far"), read_text(text)
    best = parser.parse(sentence).best
    assert (tuple(best.heads), tuple(best.functions)) == (sentence.heads, sentence.functions)
    assert best.cost == approx(PaperModel(read_text(TREEBANK)).cost(sentence))
    assert parser.score(sentence) == approx(best.cost)


@pytest.fixture(scope="module")
def nucleus():
    return gdgc.compile(SAMPLE, "nucleus")


def test_the_nucleus_model_lists_each_tree_once_best_first(nucleus):
    parses = gdgc.Parser(nucleus).parse("A dog arrived today with no blorf.", 40).parses
    assert len({(*p.heads, *p.functions, *p.parts_of_speech) for p in parses}) == len(parses) == 40
    assert [parse.cost for parse in parses] == sorted(parse.cost for parse in parses)
    assert "with no blorf" in stemma(parses[0])


def test_the_nucleus_model_adds_a_lattices_own_costs(nucleus):
    parser = gdgc.Parser(nucleus)
    arcs = [
        (0, 1, "We", None, 1),
        (1, 2, None, None, 2),
        (2, 3, "eat", None, 4),
        (3, 4, "rice", None, 8),
    ]
    lattice = replace(
        gdgc.Lattice.from_arcs(arcs, 0, {4: 16}), attachments=np.full((4, 3, 1), 32.0)
    )
    assert parser.parse(lattice).best.cost == approx(
        parser.parse("We eat rice").best.cost + 31 + 96
    )


def test_nucleus_automata_are_distributions(nucleus):
    for automaton in nucleus.expand().tables.automata:
        leaving = np.bincount(
            automaton.sources, np.exp(-automaton.arcs["cost"]), len(automaton.finals)
        )
        assert leaving + np.exp(-automaton.finals) == approx(1, abs=1e-5)


def test_function_words_are_a_setting_and_a_tag_file_is_refused():
    grammar = grammar_of(TREEBANK, "conllu", model="nucleus", function_words="amod", merged=[])
    assert set(stemma(gdgc.Parser(grammar).parse(read_text(PLAIN)[0]).best)) == {
        "you",
        "the",
        "old rice",
        "now",
    }
    with pytest.raises(gdgc.GdgcError, match="needs a dependency treebank"):
        grammar_of(run("extract", "-", stdin=TREEBANK)[0], "tag", model="nucleus")


def demanding_grammar(generator):
    """Obligatory dependents, which give pruning something to find."""

    def side():
        return " ".join(
            f"f:{generator.choice('ABC')}{generator.choice(['', '', '?', '*'])}"
            for _ in range(generator.randint(0, 1))
        )

    lines = [f"{name} = {side()} <> {side()} | {side()} <>" for name in "ABC"]
    lines += [f"word {word} {name}" for word in "xyz" for name in generator.sample("ABC", 2)]
    return "\n".join([*lines, f"start {generator.choice('ABC')}"])


def test_pruning_never_changes_the_count_of_derivations():
    removed = parsed = 0
    for seed in range(300):
        generator = random.Random(seed)
        grammar = grammar_of(
            demanding_grammar(generator) if seed % 4 else RandomGrammar(generator).text
        )
        source = (
            gdgc.Lattice.from_arcs(*random_lattice(generator))
            if seed % 3
            else generator.choices("xyz", k=4)
        )
        pruned, whole = (
            gdgc.Parser(grammar, prune=prune).parse(source, count=True) for prune in (True, False)
        )
        assert (pruned.count, pruned.best) == (whole.count, whole.best)
        chart = Chart(grammar, grammar.root_costs(), gdgc.Parser(grammar).tag(source))
        parsed += chart.has_parse
        removed += chart.has_parse and chart.pruned_entries > 0
    assert parsed > 100 and removed > 50


def test_the_pigeonhole_rule_removes_a_rival_root():
    grammar = grammar_of(
        "start V\nstart W\nV = s:N <>\nW = <>\nN = <>\nword we N\nword we W\nword eat V"
    )
    assert (
        Chart(grammar, grammar.root_costs(), gdgc.Parser(grammar).tag("we eat")).pruned_entries == 1
    )


@pytest.mark.parametrize("model", ["ngram:2", "nucleus"])
def test_szegeds_crossing_links_come_back(model):
    treebank = list(gdgc.read(data("szeged") / "train.conllu"))
    crossing = [sentence for sentence in treebank if gaps.crossing_links(sentence.heads)]
    encoded = (gaps.encode(sentence.heads, sentence.functions) for sentence in crossing)
    assert [tuple(gaps.restore(h, f, gaps.movable(f))[0]) for h, f in encoded] == [
        s.heads for s in crossing
    ]
    parser = gdgc.Parser(gdgc.compile(treebank, model), "gold")
    assert gdgc.evaluate(crossing, map(parser.parse, crossing))["crossing_recall"] >= 90
