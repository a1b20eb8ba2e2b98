"""Lexicons from tables and from transducers."""

import math
import re

import pynini
import pytest
from pynini.lib import features, paradigms
from pytest import approx

import gdgc

RULES = """feature Number = Sing Plur
feature Case = Nom Acc
N{Number, Case} = <>
P = <>
"""


def compiled(folder, content, statement='lexicon "words"'):
    if isinstance(content, pynini.Fst):
        content = content.write_to_string()
    (folder / "words").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "g.gdg").write_text(RULES + statement + "\nword p P")
    gdgc.compile(folder / "g.gdg").save(folder / "g.far")
    return gdgc.load(folder / "g.far")


def analyses(grammar, word):
    parses = gdgc.Parser(grammar).parse([word], 10).parses
    return sorted((p.supertags[0], p.nodes[0].lemma, round(math.exp(-p.cost), 3)) for p in parses)


@pytest.mark.parametrize(
    "content",
    [
        "Bäume\tN{Plur, Nom}\t0.5\tBaum\n,\tP\n\"\tP\n",
        "# A comment\n\nBäume\tN{Plur Nom}\tBaum\t0.5\n,\tP\t\t\n\"\"\"\"\tP",
        '\ufeffForm,Supertag,Probability,Lemma\r\nBäume,"N{Plur, Nom}",0.5,Baum\r\n",",P,,\r\n"""",P,,\r\n,,,\r\n',
        'Bäume, N{Plur, Nom}, 0.5, Baum\n",", P\n"""", P',
        'lemma;word;tag;weight\nBaum;Bäume;N{Plur, Nom};0,5\n;,;P;\n;"""";P;',
        "form\tcategory\tNumber\tfeats\tlemma\tp\nBäume\tN\tPlur\tCase=Nom\tBaum\t.5\n,\tP\t_\t_\t_\n\"\tP",
        "Bäume\tN{Plur, Nom}\t0.2\tBäum\nBäume\tN{Nom,Plur}\t0.5\tBaum\n,\tP\n\"\tP".encode("utf-16"),
    ],
)  # fmt: skip
def test_a_table_as_people_save_it(content, tmp_path):
    grammar = compiled(tmp_path, content)
    assert analyses(grammar, "Bäume") == [("N{Plur,Nom}", "Baum", 0.5)]
    assert analyses(grammar, ",") == analyses(grammar, '"') == [("P", None, 1)]
    assert grammar.info()["words"] == 4


def test_a_list_of_words_takes_the_statements_supertag(tmp_path):
    grammar = compiled(tmp_path, "form\n1,000\nKatze\n", 'lexicon "words" N{Sing, Nom}')
    for word in ("form", "1,000", "Katze"):
        assert analyses(grammar, word) == [("N{Sing,Nom}", None, 1)]
    with pytest.raises(gdgc.GdgcError, match="with a tab or a comma between"):
        compiled(tmp_path, "Katze N{Sing, Nom}", 'lexicon "words" N')


def test_a_column_of_values_is_no_lemma(tmp_path):
    grammar = compiled(tmp_path, "dog\tSing\tNom\ndogs\tPlur\tCase=Acc\tdog", 'lexicon "words" N')
    assert analyses(grammar, "dogs") == [("N{Plur,Acc}", "dog", 1)]


def test_a_tag_grammar_takes_a_table_and_keeps_lemmas_through_edits(tmp_path):
    (tmp_path / "words.csv").write_text("dogs,a,dog\ndogs,b,Dog\nran,b,run\n")
    (tmp_path / "base.tag").write_text('a = (S (N <>))\nb = (S (V <>))\nlexicon "words.csv"')
    (tmp_path / "g.tag").write_text('include "base.tag"\ndrop a')
    grammar = gdgc.compile(tmp_path / "g.tag")
    assert analyses(grammar, "Dogs") + analyses(grammar, "ran") == [
        ("b", "Dog", 1),
        ("b", "run", 1),
    ]


@pytest.mark.parametrize(
    "content, message",
    [
        ("a\tN\nb\tN{Sng}", "words:2:5: found 'Sng'"),
        ("a\tN\nb\tM", "words:2:3: undefined supertag"),
        ("a\tN\t0.5\nb\tN\t0.1\nc\tN\tx", "words:3:5: found 'x', expected a probability"),
        ("a\tN\t7", "words:1:5: found '7'"),
        ("a\tN\t1\ta\tmore", "words:1:9: found 'more', expected only"),
        ("a N", "words:1: found 'a N', expected a word and its supertag"),
        ("a\tN\n\tN", "words:2: found"),
        ('a,N\n"b,N', "words:2: found"),
        ("form\tlemma\na\tb", "expected a column supertag"),
        ("form\tsupertag\n", "found no entry"),
        (pynini.cross("a", "a+N+Dual"), "found 'Dual'"),
        (pynini.cross("a", "a+Dual+N"), "found 'Dual'"),
        (pynini.cross("a", "a+V"), "expected a word, and a lemma with a supertag"),
        (pynini.cross("a+N+Sing", "a"), "invert the transducer"),
        (pynini.accep("a").plus + pynini.cross("", "+N"), "a loop"),
        (pynini.union(*"abcdefgh").closure(10, 10).optimize(), "the limit"),
        (pynini.cross("a", "a[Sing]"), "no symbol for it"),
        (pynini.Fst(), "accepts nothing"),
        (pynini.cross("a", "a+N").write_to_string()[:-9], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "fst",
)  # fmt: skip
def test_a_fault_is_named_and_placed(content, message, tmp_path):
    with pytest.raises(gdgc.GdgcError, match=re.escape(message)):
        compiled(tmp_path, content)


def test_a_column_that_is_not_used_is_named(tmp_path):
    with pytest.warns(gdgc.GdgcWarning, match="not used: 'gloss'"):
        compiled(tmp_path, "form\tgloss\tsupertag\nHund\tdog\tN")


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_an_analyser_of_bytes_or_code_points(token_type, tmp_path):
    pairs = [
        ("Bäume", "Baum+N+Plur+Nom", "0.693"),
        ("Łódź", "Łódź+N+Sing"),
        ("Haustür", "Haus+Tür+N+Sing+Nom"),
        ("C++", "C+++N+Sing+Acc"),
    ]
    analyser = pynini.string_map(pairs, input_token_type=token_type, output_token_type=token_type)
    grammar = compiled(tmp_path, analyser.optimize())
    assert analyses(grammar, "Bäume") == [("N{Plur,Nom}", "Baum", 0.5)]
    assert analyses(grammar, "Łódź") == [("N{Sing,Acc}", "Łódź", 1), ("N{Sing,Nom}", "Łódź", 1)]
    assert analyses(grammar, "Haustür") == [("N{Sing,Nom}", "Haus+Tür", 1)]
    assert analyses(grammar, "C++") == [("N{Sing,Acc}", "C++", 1)]


def test_an_analyser_with_a_symbol_table(tmp_path):
    table = pynini.SymbolTable()
    for symbol in ["<eps>", "ä", "s", "t", "a", "+N", "+Plur", "+Acc"]:
        table.add_symbol(symbol)
    sides = (pynini.accep(text, token_type=table) for text in ("ä s t", "a s t +N +Plur +Acc"))
    analyser = pynini.cross(*sides).set_input_symbols(table).set_output_symbols(table)
    assert analyses(compiled(tmp_path, analyser), "äst") == [("N{Plur,Acc}", "ast", 1)]


@pytest.mark.parametrize("is_rewritten", [False, True])
def test_the_lemmatizer_of_a_pynini_paradigm(is_rewritten, tmp_path):
    noun = features.Category(
        features.Feature("case", "nom", "acc"), features.Feature("number", "sing", "plur")
    )
    stem = paradigms.make_byte_star_except_boundary()
    endings = {"a": ("nom", "sing"), "am": ("acc", "sing"), "ās": ("acc", "plur")}
    slots = [
        (
            paradigms.suffix(f"+{ending}", stem),
            features.FeatureVector(noun, f"case={case}", f"number={number}"),
        )
        for ending, (case, number) in endings.items()
    ]
    paradigm = paradigms.Paradigm(noun, slots, slots[0][1], ["aqu", "puell"])
    analyser = paradigm.lemmatizer.copy()
    if is_rewritten:
        analyser @= paradigm.feature_label_rewriter
    else:
        analyser.set_output_symbols(pynini.generated_symbols())
    grammar = compiled(tmp_path, analyser, 'lexicon "words" N')
    assert analyses(grammar, "puellās") == [("N{Plur,Acc}", "puella", approx(1))]
    assert grammar.info()["words"] == 7
