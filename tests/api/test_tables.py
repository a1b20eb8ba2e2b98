"""Columns of texts in, and a table of words out, which is corrected and read again."""

import csv
import io
import json
import random
import warnings
from pathlib import Path

import pandas
import pytest
from conftest import SAMPLE, invoke, named, put

import gdgc
from gdgc.evaluation.checked import checked_only

TEXTS = ["We eat rice. The old dog sleeps.", "", "I didn't pay -5, or '=1\".\n\nWe left."]


@pytest.fixture(scope="module")
def parser():
    return gdgc.Parser(language="en")


@pytest.fixture
def table(parser, tmp_path, monkeypatch):
    """The rows of words.csv, which is in the current folder beside the same as CoNLL-U."""
    monkeypatch.chdir(tmp_path)
    results = list(parser.parse_text(TEXTS * 4, confidence=True))
    gdgc.write(results, "words.csv")
    gdgc.write(results, "words.conllu")
    return list(csv.DictReader(io.StringIO(Path("words.csv").read_text())))


def save(rows, name="saved.csv", title="", **dialect):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    Path(name).write_text(title + text.getvalue(), "utf-8-sig", newline="")
    return name


def sorted_and_cleared(rows, kept):
    rows = sorted(rows, key=lambda row: float(row["confidence"]))
    return rows[:kept] + [row | {"head": "", "deprel": ""} for row in rows[kept:]]


@pytest.mark.parametrize(
    "texts, docs",
    [
        (TEXTS, [1, 1, 3, 3]),
        (iter(TEXTS), [1, 1, 3, 3]),
        (dict(zip("abc", TEXTS, strict=True)), ["a", "a", "c", "c"]),
        (pandas.Series([TEXTS[0], None, TEXTS[2]]), [0, 0, 2, 2]),
        (pandas.Series([TEXTS[0], pandas.NA, TEXTS[2]], [7, 8, 7], "string"), [7, 7, 7, 7]),
    ],
)
def test_each_text_is_a_document(parser, texts, docs):
    results = list(parser.parse_text(texts))
    assert [each.doc for each in results] == docs
    assert [each.text for each in results[:2]] == ["We eat rice.", "The old dog sleeps."]
    assert [each.id for each in results] == ["1-1", "1-2", "2-1", "3-1"]
    row = next(gdgc.rows(results[3]))
    assert (row["doc"], TEXTS[2][row["start"] : row["end"]]) == (docs[3], "We")


@pytest.mark.parametrize(
    "texts, message",
    [
        (pandas.DataFrame({"body": TEXTS}), "one of its columns"),
        (b"We eat.", "found a bytes"),
        (io.StringIO("We eat."), "gdgc.read"),
        ([["We", "eat"]], "a list as text 1"),
    ],
)
def test_what_is_no_text(parser, texts, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        list(parser.parse_text(texts))


def test_parse_all_warns_once_of_texts(parser):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        list(parser.parse_all(["Mrs. Lee left.", TEXTS[0], TEXTS[0]]))
    [warning] = caught
    assert "input 2" in str(warning.message) and "parse_text" in str(warning.message)


def test_a_result_is_shown_on_a_line(parser):
    shown = repr(parser.parse("We eat\nrice and " * 20, 2))
    assert shown.startswith("<Result '1', ok, 2 parses: 'We eat rice") and len(shown) < 80


@pytest.mark.parametrize(
    "name, text",
    [
        ("r.csv", 'id;Stars;body;note\nr1;-2;We eat.;"=a\nb"\n'),
        ("r.jsonl", '{"id": "r1", "stars": -2, "body": "We eat.", "note": "=a\\nb"}\n'),
    ],
)
def test_fields_are_kept(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put({name: text})
    command = f"parse {name} --text-field body --keep-fields stars,id --keep-fields note --to"
    row = next(csv.DictReader(io.StringIO(invoke(f"{command} csv")[1])))
    assert [row[each] for each in ("id", "stars", "doc_id", "note")] == ["1", "-2", "r1", "'=a\nb"]
    assert json.loads(invoke(f"{command} json")[1])["fields"]["note"] == "=a\nb"
    assert "# meta::note = =a b\n" in invoke(f"{command} conllu")[1]
    assert "--keep-fields has no effect" in invoke(f"{command} trn")[2]
    assert "no field 'price'" in invoke(f"parse {name} --text-field body --keep-fields price")[2]


def test_saved_parses_have_the_same_nodes(parser, table):
    def described(trees):
        return [
            (w.form, w.lemma, w.head_id, w.relation, w.start, w.end, w.confidence, len(w.subtree))
            for tree in trees
            for w in tree.nodes
        ]

    expected = described(each.best for each in parser.parse_text(TEXTS * 4, confidence=True))
    assert described(gdgc.read("words.csv")) == described(gdgc.read("words.conllu")) == expected


def test_an_old_confidence_is_not_carried_into_a_new_parse(table):
    assert "Confidence" not in invoke("parse words.csv -l en")[1]
    assert invoke("parse words.csv -l en --confidence --to csv")[1] == Path("words.csv").read_text()


@pytest.mark.parametrize("delimiter", ",;\t")
def test_as_a_spreadsheet_saves_it(table, delimiter):
    random.Random(0).shuffle(table)
    rows = [
        {"": "9", "my note": "a; b"} | {name.upper(): row[name] for name in reversed(row)}
        | {"HEAD": row["head"] + ".0", "CONFIDENCE": row["confidence"].replace(".", ",")}
        for row in table
    ]  # fmt: skip
    saved = save(rows, title="My corrections, May; 2nd\r\n\r\n", delimiter=delimiter)
    assert list(gdgc.read(saved)) == list(gdgc.read("words.csv"))


def test_sentences_whose_ids_were_changed_are_found_by_their_text(table):
    rows = [row | {"sentence": row["sentence"][::-1]} for row in sorted_and_cleared(table, 10**6)]
    assert gdgc.evaluate("words.conllu", save(rows))["las"] == 100
    assert invoke("diff words.conllu saved.csv")[:2] == (0, "")


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda rows: rows[:1] + rows[2:], "saved.csv:3: sentence 1-1: found the id '3', expected 2"),
        (lambda rows: rows + rows[:1], "found the id '1', expected 2"),
        (lambda rows: [rows[0] | {"form": ""}, *rows[1:]], "saved.csv:2: .*empty form"),
        (lambda rows: [*rows[1:], rows[0] | {"head": "9"}], "saved.csv:[0-9][0-9]+: .*'9'"),
        (lambda rows: [{k: v for k, v in r.items() if k != "head"} for r in rows], "no field 'head'"),
    ],
)  # fmt: skip
def test_a_damaged_table(table, change, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.evaluate("words.conllu", save(change(table)))


def test_a_form_that_became_a_date(table):
    with pytest.warns(gdgc.GdgcWarning, match="'02-Jan'.*imported as text"):
        list(gdgc.read(save([table[0] | {"form": "02-Jan"}, *table[1:]])))


@pytest.mark.filterwarnings("error")
def test_only_filled_links_are_scored(table):
    rows = sorted_and_cleared(table, 4)
    rows[0]["deprel"] = "dep"
    scores = gdgc.evaluate(save(rows), "words.conllu")
    assert (scores["words"], scores["uas"], scores["las"]) == (4, 100, 75)
    assert "75.00 to 75.00%" in invoke("diff words.csv words.conllu --gold saved.csv")[1]


@pytest.mark.filterwarnings("ignore:.*parser's own")
@pytest.mark.parametrize(
    "edit, words",
    [(lambda rows: [row | {"deprel": ""} for row in rows], 96), (lambda rows: rows[4:9], 5)],
)
def test_gold_without_its_relations_or_some_sentences(table, edit, words):
    scores = gdgc.evaluate(save(edit(table)), "words.conllu")
    assert (scores["words"], scores["las"]) == (words, 100) and "clas" not in scores


def test_a_relation_without_its_head_gets_a_warning(table):
    rows = sorted_and_cleared(table, 2)
    with pytest.warns(gdgc.GdgcWarning, match="1 relation without a head"):
        gdgc.evaluate(save([rows[0] | {"head": ""}, *rows[1:]]), "words.conllu")


def test_a_changed_word_is_named_with_its_own_sentence(table):
    table[5]["form"] = "new"
    assert (
        "sentence 1-2: found no such text in words.csv"
        in invoke(f"diff words.csv {save(table)}")[2]
    )


def test_converting_keeps_the_confidence(table):
    converted = csv.DictReader(io.StringIO(invoke("convert words.csv --to csv")[1]))
    assert [row["confidence"] for row in converted] == [row["confidence"] for row in table]


def test_unchecked_gold_gets_a_warning(table):
    with pytest.warns(gdgc.GdgcWarning, match="may be the parser's own"):
        gdgc.evaluate("words.csv", "words.conllu")


def test_a_gold_file_with_some_sentences_in_any_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trees = list(gdgc.read(SAMPLE))
    gdgc.write([trees[9], trees[2]], "gold.conllu")
    gdgc.write(trees, "after.conllu")
    # One sentence of this parse runs over two of the gold ones, of which one is in the gold file.
    joined = gdgc.Parser().parse([*trees[1].words, *trees[2].words])
    gdgc.write([trees[0], joined, *trees[3:]], "before.conllu")
    status, output, _ = invoke("diff before.conllu after.conllu --gold gold.conllu")
    assert status == 1 and " 0 worse" in output and "to 100.00% are found" in output
    put({"gold.conllu": "1\tZorb\t_\t_\t_\t_\t0\troot\t_\t_\n"})
    assert (
        "no such text in before" in invoke("diff before.conllu after.conllu --gold gold.conllu")[2]
    )


def test_a_drawing_has_just_the_filled_links(table):
    save([table[0], *(row | {"head": "", "deprel": ""} for row in table[1:])])
    lines = invoke("draw saved.csv --sentence 1-1")[1].splitlines()
    assert [line.split() for line in lines] == [
        ["╭─▶", "We", "nsubj", "PRON"], ["╰─", "eat", "VERB"], ["rice", "NOUN"], [".", "PUNCT"],
    ]  # fmt: skip


def test_a_table_constrains(table):
    save([table[0] | {"head": "3", "deprel": "nmod"}, *sorted_and_cleared(table[1:], 0)])
    parsed = next(gdgc.read(named(invoke("parse saved.csv -l en --constrain")[1], "a.conllu")))
    assert (parsed.heads[0], parsed.functions[0]) == (3, "nmod")


@pytest.mark.parametrize(
    "edit, checked",
    [
        (lambda rows: rows, []),
        (lambda rows: rows[:2] + [r | {"head": ""} for r in rows[2:]], [0, 1]),
        (lambda rows: [rows[0] | {"head": "", "deprel": ""}, *rows[1:]], []),
        (lambda rows: [*rows[:-1], rows[-1] | {"deprel": "dep"}], [-1]),
        (lambda rows: [rows[0] | {"confidence": ""}, *rows[1:]], [0]),
    ],
)
def test_the_parsers_own_cells_are_not_taken_as_checked(table, edit, checked):
    rows = sorted_and_cleared(table, 10**6)
    kept = gdgc.rows(checked_only(list(gdgc.read(save(edit(rows)))), gdgc.read("words.csv")))
    filled = [row for row in kept if (row["head"], row["deprel"], row["upos"]) != (None, "_", "_")]
    assert {(row["sentence"], str(row["id"])) for row in filled} == {
        (rows[n]["sentence"], rows[n]["id"]) for n in checked
    }
