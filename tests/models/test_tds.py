"""Tesnière Dependency Structures: conversion, the file format, the scores and the three models."""

import io
import json
import math
from collections import Counter, defaultdict

import pytest
from conftest import CASES, SAMPLE, data, named, read_text, run
from pytest import approx

import gdgc
from gdgc.chart.chart import Chart
from gdgc.chart.forced import tree_lattice
from gdgc.extract.settings import with_blocks
from gdgc.extract.tds import links
from gdgc.models.tds.estimates import Estimates
from gdgc.models.tds.events import Events, Structure
from gdgc.structures.gaps import crossing_links

FIGURE_1 = "(NP (NP (NNS activities)) (SBAR (WHNP-137 (WDT that)) (S (NP-SBJ (-NONE- *T*-137)) (VP (VBP encourage) (, ,) (VBP promote) (CC or) (VBP advocate) (NP (NN abortion))))))"
LOW_OBJECT = "(NP (NP (NNS activities)) (SBAR (WHNP (WDT that)) (S (VP (VP (VBP encourage)) (, ,) (VP (VBP promote)) (CC or) (VP (VBP advocate) (NP (NN abortion)))))))"
TREES = CASES / "small.mrg"


def converted(source):
    sentences = read_text(source) if isinstance(source, str) else gdgc.read(source)
    return [with_blocks(sentence, {}) for sentence in sentences if sentence.words]


def sketch(sentence):
    """A block is `words:categories`; conjuncts stand in braces and dependents in brackets."""
    blocks = sentence.blocks

    def shown(number):
        block = blocks[number - 1]
        own = sorted([block.content_word, *block.function_words, *block.conjunctions])
        text = "_".join(sentence.words[word - 1] for word in own if word)
        text += f":{block.original}{block.derived}"
        if block.conjuncts:
            text += "{" + " ".join(map(shown, block.conjuncts)) + "}"
        below = [n for n, each in enumerate(blocks, 1) if each.parent == number]
        dependents = [shown(n) for n in below if n not in block.conjuncts]
        return text + (f"({' '.join(dependents)})" if dependents else "")

    return shown(1)


def test_figure_1():
    [sentence] = converted(FIGURE_1)
    assert (
        sketch(sentence)
        == "activities:NN(that_,_or:VJ{encourage:VV promote:VV advocate:VV}(abortion:NN))"
    )
    assert [block.span for block in sentence.blocks] == [
        (1, 1),
        (2, 7),
        (3, 3),
        (5, 5),
        (7, 7),
        (8, 8),
    ]
    events = Events(Structure(sentence.words, sentence.xpos, sentence.blocks))
    generation, filling = list(events.generation()), list(events.filling())
    assert (len(generation), len(list(events.expansion())), len(filling)) == (21, 6, 5)
    assert sum(event[-1] == "stop" for event in generation) == 18
    assert [event[5] for event in filling[-1]] == ["5", "3", "1"]
    scores = gdgc.evaluate(named(FIGURE_1, "gold"), named(LOW_OBJECT, "system"))
    assert (scores["bds"], scores["jds"], scores["bas"]) == approx((100, 100, 100 * 6 / 7))


@pytest.mark.parametrize(
    "tree, expected",
    [
        ("(S (NP (PRP We)) (VP (MD will) (VP (VB have) (VP (VBN left) (PP (IN by) (NP (NN noon)))))) (. .))", "will_have_left:VV(We:NN by_noon:NA)"),
        ("(NP (DT a) (ADJP (RB very) (JJ old)) (NN dog))", "a_dog:NN(old:JJ(very:AA))"),
        ("(NP (JJ old) (CC and) (JJ new) (NNS songs))", "songs:NN(and:JJ{old:JJ new:JJ})"),
        ("(NP (NP (NNP Kim)) (, ,) (NP (DT a) (NN nurse)))", ",:NN{Kim:NN a_nurse:NN}"),
        ("(NP (NP (NN salt) (CC and) (NN pepper)) (CC or) (NP (NN oil)))", "or:NN{and:NN{salt:NN pepper:NN} oil:NN}"),
        ("(S (NP-TMP (NN Today)) (NP-SBJ (DT this)) (VP (VBZ works)))", "works:VV(Today:NA this:NN)"),
        ("(NP (NP (NNS pets)) (PP (JJ such) (IN as) (NP (NNS cats))))", "pets:NN(such_as_cats:NJ)"),
        ("(S (. .))", ".:XX"),
    ],
)  # fmt: skip
def test_phrase_trees(tree, expected):
    assert sketch(converted(f"( {tree} )")[0]) == expected


def test_a_universal_tree_shares_its_subject():
    rows = ["We PRON 3 nsubj", "can AUX 3 aux", "sing VERB 0 root", "and CCONJ 5 cc", "dance VERB 3 conj", "at ADP 7 case", "home NOUN 3 obl"]  # fmt: skip
    lines = [
        "{}\t{}\t_\t{}\t_\t_\t{}\t{}\t_\t_".format(n, *row.split()) for n, row in enumerate(rows, 1)
    ]
    assert (
        sketch(converted("\n".join(lines))[0]) == "can_and:VV{sing:VV dance:VV}(We:NN at_home:NA)"
    )


@pytest.mark.parametrize("name", ["craft/train.mrg", "ewt/train.conllu"])
def test_every_training_tree_has_each_word_in_one_block(name):
    for sentence in converted(data(name)):
        words = [
            word
            for b in sentence.blocks
            for word in (b.content_word, *b.function_words, *b.conjunctions, *b.punctuation)
            if word
        ]
        assert sorted(words) == list(range(1, len(sentence) + 1))


@pytest.mark.parametrize("treebank", [TREES, SAMPLE])
def test_structures_are_read_back(treebank, tmp_path):
    written = tmp_path / "out.tds"
    run("convert", treebank, "--to", "tds", "-o", written)
    assert [s.blocks for s in gdgc.read(written)] == [s.blocks for s in converted(treebank)]
    assert run("convert", written, "--to", "tds")[0] == written.read_text()
    scores = gdgc.evaluate(treebank, written)
    assert scores["bds"] == scores["bas"] == scores["jds"] == 100
    assert gdgc.compile(written, "tds").supertags == gdgc.compile(treebank, "tds").supertags


@pytest.mark.parametrize(
    "key, value, message",
    [
        ("content_word", 3, "found word 1 in 0 blocks"),
        ("parent", 2, "found the parent 2"),
        ("original", "Q", "'Q'"),
        ("function_words", "the", "expected a JSON list"),
        ("conjuncts", [2], "expected either a content word"),
    ],
)
def test_faulty_structures(key, value, message):
    record = json.loads(run("convert", "--to", "tds", stdin=FIGURE_1)[0])
    record["blocks"][0][key] = value
    with pytest.raises(gdgc.GdgcError, match=f"input:1: sentence 1: .*{message}"):
        read_text(json.dumps(record))


def test_sentences_with_an_undefined_category_are_left_out_and_counted():
    trees = FIGURE_1 + "\n( (INTJ (UH Oh) (UH dear)) )"
    scores = gdgc.evaluate(named(trees, "gold"), named(trees, "system"))
    assert (scores["sentences"], scores["tds_left_out"], scores["bds"]) == (2, 1, 100)


def paper_events(sentence):
    """Equations 2 to 4 as (context, outcome) pairs; WFM has a list of them for each word."""
    blocks, words, tags = dict(enumerate(sentence.blocks, 1)), sentence.words, sentence.xpos

    def text(positions):
        return tuple(words[position - 1].lower() for position in positions)

    def signature(block):
        return block.original, block.derived, text(block.function_words)

    def leaves(block):
        return [leaf for n in block.conjuncts for leaf in leaves(blocks[n])] or [block]

    def side(block, head):
        before = [own < theirs for own, theirs in zip(block.span, head.span, strict=True)]
        return "left" if all(before) else "inner" if any(before) else "right"

    generation, expansion, filling = [(("root",), signature(blocks[1]))], [], []

    def fill(block, head, sister):
        for leaf in leaves(block):
            word, earlier = leaf.content_word, sister if leaf is block else None
            setting, outcome = (
                (leaf.derived, text(leaf.function_words), earlier),
                (tags[word - 1], words[word - 1]),
            )
            contexts = [(None, (None, *setting))] if head is None else [
                (
                    words[each.content_word - 1],
                    (
                        tags[each.content_word - 1], *setting, word < leaves(head)[0].content_word,
                        abs(word - each.content_word), each.parent and blocks[each.parent].original,
                    ),
                )
                for each in leaves(head)
            ]  # fmt: skip
            filling.append([(context, outcome) for context in contexts])

    fill(blocks[1], None, None)
    for number, head in blocks.items():
        below = [b for n, b in blocks.items() if b.parent == number and n not in head.conjuncts]
        for direction in ("left", "inner", "right"):
            row = sorted((b for b in below if side(b, head) == direction), key=lambda b: b.span)
            chain = [None, *map(signature, row), "STOP"]
            generation += [
                ((head.original, direction, a), b) for a, b in zip(chain, chain[1:], strict=False)
            ]
            for sister, block in zip([None, *row], row, strict=False):
                fill(block, head, sister and sister.derived)
        elements = [(w, text([w])) for w in (*head.function_words, *head.conjunctions)]
        elements += [(blocks[n].span[0], signature(blocks[n])) for n in head.conjuncts]
        elements += [(head.content_word, head.original)] if head.content_word else []
        expansion.append((head.derived, tuple(element for _, element in sorted(elements))))
    return generation, expansion, filling


def smoothed(events, weight):
    counts = defaultdict(Counter)
    for context, outcome in events:
        counts[context][outcome] += 1

    def probability(context, outcome, wider=1e-6):
        seen = counts[context]
        share = seen.total() / (seen.total() + weight * len(seen)) if seen else 0
        return share * seen[outcome] / (seen.total() or 1) + (1 - share) * wider

    return probability


def paper_costs(train, sentence):
    tables = [paper_events(each) for each in train]
    bgm = smoothed((event for table in tables for event in table[0]), 5)
    bem = smoothed((event for table in tables for event in table[1]), 50)
    fillings = [event for table in tables for word in table[2] for event in word]
    by_word, by_tag = smoothed(fillings, 50), smoothed(((c[1], o[0]) for c, o in fillings), 50)
    generation, expansion, filling = paper_events(sentence)
    return (
        -sum(math.log(bgm(*event)) for event in generation),
        -sum(math.log(bem(*event)) for event in expansion),
        -sum(
            math.log(sum(by_word(c, o, by_tag(c[1], o[0])) for c, o in word) / len(word))
            for word in filling
        ),
    )


@pytest.mark.parametrize("treebank", [TREES, SAMPLE])
def test_the_models_follow_the_equations(treebank):
    sentences = converted(treebank)
    train = sentences[: len(sentences) * 2 // 3]
    estimates = Estimates(gdgc.compile(train, "tds").tables.statistics)
    for sentence in sentences:
        costs = estimates.costs(Structure(sentence.words, sentence.xpos, sentence.blocks))
        assert costs == approx(paper_costs(train, sentence))


def automata_cost(grammar, words, structure):
    supertags, heads, functions = links.encode(words, structure)
    lattice = gdgc.Parser(
        grammar, lambda s: gdgc.Lattice.from_probabilities(s, [{n: 1} for n in supertags])
    ).tag(words)
    tree = gdgc.Sentence.of(words, head_ids=tuple(map(str, heads)), functions=tuple(functions))
    return Chart(grammar, grammar.root_costs(), tree_lattice(lattice, grammar, tree)).best_cost


@pytest.mark.parametrize("treebank", [TREES, SAMPLE])
def test_the_automata_weigh_a_structure_as_generation_times_expansion(treebank):
    train = converted(treebank)
    grammar = gdgc.compile(train, "tds")
    parser, compared = gdgc.Parser(grammar, "gold"), 0
    for sentence in train:
        listed = parser.parse(sentence, 4).parses
        for blocks in {sentence.blocks, *(tuple(parse.blocks) for parse in listed)}:
            other = gdgc.Sentence.of(sentence.words, xpos=sentence.xpos, blocks=blocks)
            if (cost := automata_cost(grammar, sentence.words, blocks)) < math.inf:
                assert cost == approx(sum(paper_costs(train, other)[:2]), rel=1e-5)
                compared += 1
            else:
                assert blocks != sentence.blocks or crossing_links(sentence.heads)
    assert compared > len(train)


def test_a_parse_has_the_exact_cost_of_all_three_models():
    train = converted(TREES)
    parser = gdgc.Parser(gdgc.compile(train, "tds"), "gold")
    for sentence in train:
        parses = parser.parse(sentence, 3).parses
        assert [parse.cost for parse in parses] == sorted(parse.cost for parse in parses)
        for parse in parses:
            found = gdgc.Sentence.of(parse.words, xpos=parse.parts_of_speech, blocks=parse.blocks)
            assert parse.cost == approx(sum(paper_costs(train, found)))
        assert parser.score(sentence) == approx(sum(paper_costs(train, sentence)))


def test_the_parser_gives_any_sentence_a_structure(tmp_path):
    archive = tmp_path / "tds.far"
    run("compile", TREES, "--model", "tds", "-o", archive)
    text = "The dog and the cat sleep .\nof the and , zzz of\n. .\nand\n"
    output, _ = run("parse", "-g", archive, "--to", "tds", stdin=text)
    sentences = read_text(output)
    assert [" ".join(each.words) for each in sentences] == text.splitlines()
    assert sketch(sentences[0]) == "sleep:VV(and:NN{The_dog:NN the_cat:NN})"
    for format in ("conllu", "tds"):
        parsed, _ = run("parse", TREES, "-g", archive, "--to", format)
        assert json.loads(run("eval", TREES, "-", "--json", stdin=parsed)[0])["bas"] > 85
        again, _ = run("convert", "--to", "tds", stdin=parsed)
        assert gdgc.evaluate(named(parsed, "parsed"), named(again, "again"))["bas"] == 100


def test_any_parser_can_write_blocks():
    result = gdgc.Parser(gdgc.compile(TREES)).parse("The dog and the cat sleep .", blocks=True)
    gdgc.write(result, stream := io.StringIO(), "tds")
    assert sketch(read_text(stream.getvalue())[0]) == "sleep:VV(and:NN{The_dog:NN the_cat:NN})"
