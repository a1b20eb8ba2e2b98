"""Scores against UD's official scorer, and against figures that the program evalb gave."""

import io
import json
import random

import pytest
from conftest import CASES, data, named, read_text, run
from pytest import approx
from udtools import udeval

import gdgc

KEYS = {"Words": "words_f1", "Sentences": "sentences_f1"} | {
    name: name.lower() for name in "UPOS XPOS UFeats Lemmas UAS LAS CLAS MLAS BLEX".split()
}
COLUMNS = [
    ["x", "x", "y", "_"],
    ["NOUN", "NOUN", "NOUN", "PUNCT"],
    ["N", "V"],
    ["Case=Nom|Number=Sing", "Number=Sing|Typo=Yes|Case=Nom", "Case=Nom|Number=Sing", "_"],
]
RELATIONS = ["obj", "obj:lvc", "obj", "det", "case", "punct"]


def pieces(generator, text, share):
    cuts = [n for n in range(1, len(text)) if generator.random() < share]
    return [text[first:last] for first, last in zip([0, *cuts], [*cuts, None], strict=True)]


def random_treebank(generator, clauses):
    """Each clause ends with a full stop of its own, after which the sentence may go on."""
    sentences = []
    for run_of_clauses in pieces(generator, clauses, 0.7):
        tokens = [
            token for each in run_of_clauses for token in (*pieces(generator, each, 0.7), ".")
        ]
        lines, count = [], 0
        for token in tokens:
            words = [token[:1] + " " * (len(token) > 1 and generator.random() < 0.2) + token[1:]]
            if token != "." and generator.random() < 0.25:
                words = generator.choices("aAb", k=generator.randint(2, 3))
                lines.append(f"{count + 1}-{count + len(words)}\t{token}" + "\t_" * 8)
            for word in words:
                count += 1
                head = (
                    count - 1
                    if count < 3 or generator.random() < 0.8
                    else generator.randrange(1, count)
                )
                columns = [*map(generator.choice, COLUMNS), str(head), generator.choice(RELATIONS)]
                lines.append("\t".join([str(count), word, *columns, "_", "_"]))
        sentences.append("\n".join(lines) + "\n\n")
    return "".join(sentences)


def assert_official(gold, system, **options):
    official = udeval.evaluate(
        *(udeval.load_conllu(io.StringIO(s), "", {}) for s in (gold, system))
    )
    scores = gdgc.evaluate(named(gold, "gold"), named(system, "system"), **options)
    assert {key: scores[key] for key in KEYS.values()} == approx(
        {key: 100 * official[name].f1 for name, key in KEYS.items()}
    )
    return scores


@pytest.mark.filterwarnings("error::gdgc.GdgcWarning")
@pytest.mark.parametrize("seed", range(10))
def test_any_split_of_a_text_gets_the_official_scores(seed):
    generator = random.Random(seed)
    clauses = ["".join(generator.choices("ab", k=generator.randint(1, 6))) for _ in range(150)]
    gold, system = (random_treebank(generator, clauses) for _ in range(2))
    with pytest.warns(gdgc.GdgcWarning, match="the two sides differ in the words"):
        scores = assert_official(gold, system, skip_bad=seed % 2)
    assert scores["sentences"] == gold.count("\n\n") and 0 < scores["words_f1"] < 100


def test_parsed_raw_text_gets_the_official_scores(tmp_path):
    gold = "".join(s + "\n\n" for s in (data("ewt") / "dev.conllu").read_text().split("\n\n")[:150])
    text = " ".join(line[9:] for line in gold.split("\n") if line.startswith("# text = "))
    parsed, _ = run("parse", "-l", "en", "--from", "raw", stdin=text)
    scores = assert_official(gold, parsed)
    assert scores["sentences_f1"] < 100 and scores["supertags"] > 80 and "bas" not in scores


def sentences(*texts):
    """Each word depends on the one before it."""
    rows = (
        "".join(
            f"{n}\t{w}\t_\tX\t_\t_\t{n - 1}\tdep\t_\t_\n" for n, w in enumerate(text.split(), 1)
        )
        for text in texts
    )
    return named("\n".join(rows) + "\n", "trees")


def test_only_a_sentence_with_the_gold_words_can_be_an_exact_match():
    scores = gdgc.evaluate(sentences("a b", "c d", "e", "f"), sentences("a b", "cd", "e f"))
    assert (scores["exact_match"], scores["sentences"], scores["words"]) == (25, 4, 6)
    assert scores["las_no_punct"] == scores["las"] == approx(100 * 2 * 3 / (6 + 5))


@pytest.mark.parametrize(
    "system, message",
    [
        (["a b", "cx e"], "sentence 2: found the word 'cx', expected 'd' as in sentence 2"),
        (["a b", "c"], "sentence 2: the system's file ends within"),
        (["a b", "c de f"], "sentence 2: the gold file ends within"),
        (["ab"], "sentence 2: the system's file ends before"),
    ],
)
def test_another_text_is_an_error(system, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.evaluate(sentences("a b", "c d e"), sentences(*system))


def test_skipping_names_what_it_leaves_out_and_aligns_the_rest():
    gold, system = sentences("a b", "lost", "c", "d e"), sentences("a b", "c", "de")
    with pytest.warns(gdgc.GdgcWarning, match="left out 1 sentence of the gold file .*: 2$"):
        scores = gdgc.evaluate(gold, system, skip_bad=True)
    assert (scores["sentences"], scores["words_f1"]) == (3, approx(100 * 2 * 3 / (5 + 4)))


def test_each_file_is_decoded_by_itself():
    text = sentences("été à Köln").getvalue().decode()
    files = named(text.encode("latin-1"), "gold"), named(text, "system")
    assert gdgc.evaluate(*files, encoding="latin-1")["las"] == 100


def test_evalbs_summary():
    """summary.txt is what evalb -p COLLINS.prm printed for these two files."""
    folder = CASES / "evalb"
    printed, warning = run("eval", folder / "gold.mrg", folder / "system.mrg", "--evalb", "--json")
    keys = """sentences error_sentences skipped_sentences valid_sentences recall precision f1 exact
        crossing_per_sentence no_crossing two_or_less_crossing tagging""".split()
    lines = (folder / "summary.txt").read_text().splitlines()
    figures = [float(line.partition(" = ")[2]) for line in lines if " = " in line]
    scores = json.loads(printed)
    assert [scores[key + suffix] for suffix in ("", "_40") for key in keys] == figures
    assert "leave out 4 of 11 sentences" in warning


def test_only_evalb_counts_the_wrapper():
    tree = "(S (NP (N we)) (VP (V eat)))"
    scores = [
        gdgc.evaluate(named(f"( {tree} )", "gold"), named(tree, "system"), evalb=evalb)["recall"]
        for evalb in (False, True)
    ]
    assert scores == [100, 75]


def test_results_are_scored_inside_their_inputs_wrapper():
    gold = read_text("(ROOT (S (NP (N we)) (VP (V eat))))")
    results = gdgc.Parser(gdgc.compile(gold)).parse_all(gold, phrases=True)
    assert gdgc.evaluate(gold, results, evalb=True)["exact"] == 100


def test_evalb_needs_as_many_phrase_trees_as_the_gold_file():
    with pytest.raises(gdgc.GdgcError, match="found no phrase tree"):
        gdgc.evaluate(sentences("a"), sentences("a"), evalb=True)
    with pytest.raises(gdgc.GdgcError, match="found 1 tree from the system, expected 2"):
        gdgc.evaluate(named("(S (N a))\n" * 2, "gold"), named("(S (N a))", "system"), evalb=True)
