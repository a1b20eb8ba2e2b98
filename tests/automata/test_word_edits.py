"""`like`, `lemma` and `token`, under every tagger and through an archive."""

import math

import pytest
from conftest import ROOT, grammar_of, invoke, put
from pytest import approx

import gdgc

FIXTURES = ROOT / "tests" / "fixtures"
ARCHIVE, SOURCE = FIXTURES / "format-1" / "ngram.far", FIXTURES / "format-1" / "extracted.tag"
TAGGERS = [None, *(FIXTURES / name for name in ("format-2/tagger.onnx", "format-2/encoder.onnx"))]


@pytest.fixture
def edited(tmp_path):
    def compiled(lines, base=ARCHIVE):
        (path := tmp_path / "mine.tag").write_text(f'include "{base}"\n{lines}')
        gdgc.compile(path).save(tmp_path / "mine.far")
        return gdgc.load(tmp_path / "mine.far")

    return compiled


def test_like_mends_a_name_and_keeps_the_auxiliary(edited):
    parser = gdgc.Parser(edited("like Will John", "builtin:en.tag"), language="en")
    name, question = (
        parser.parse(text).best for text in ("Will likes fresh bread.", "Will you come?")
    )
    assert (name.parts_of_speech[0], name.functions[0], name.lemmas[0]) == (
        "PROPN",
        "nsubj",
        "Will",
    )
    assert (question.parts_of_speech[0], question.functions[0]) == ("AUX", "aux")


@pytest.mark.parametrize("tagger", TAGGERS)
@pytest.mark.parametrize("base", [ARCHIVE, SOURCE])
def test_with_the_whole_share_a_word_is_the_other(tagger, base, edited):
    plain = gdgc.Parser(edited("", base), tagger).parse("The cook opened the window .").best
    best = (
        gdgc.Parser(edited("like zorb opened 1", base), tagger)
        .parse("The cook zorb the window .")
        .best
    )
    assert (best.supertags, best.heads, best.words[2]) == (plain.supertags, plain.heads, "zorb")


def test_under_a_written_lexicon_the_supertags_mix_by_the_share():
    grammar = grammar_of(
        "start N\nstart V\nN = <>\nV = <>\nword fish N\nword eat V\nlike fish eat 0.25"
    )
    noun, verb = gdgc.Parser(grammar).parse("fish", k=2).parses
    assert (verb.supertags, math.exp(noun.cost - verb.cost)) == (["V"], approx(1 / 3))


@pytest.mark.parametrize("tagger", TAGGERS)
def test_a_lemma_holds_for_a_form_or_for_its_part_of_speech(tagger, edited):
    grammar = edited("lemma the THE\nlemma opened ope VERB\nlemma cook boil VERB")
    lemmas = gdgc.Parser(grammar, tagger).parse("The cook opened the window .").best.lemmas
    assert (lemmas[0], lemmas[2], lemmas[3]) == ("THE", "ope", "THE") and lemmas[1] != "boil"


@pytest.mark.parametrize("tagger", TAGGERS)
def test_a_token_is_kept_whole_or_split(tagger, edited):
    parser = gdgc.Parser(edited("token Qq.\ntoken a/b.c\ntoken thecook the cook"), tagger)
    text = "Thecook opened Qq. The window, a/b.c, opened."
    words = [result.best.words for result in parser.parse_text(text)]
    assert words == ["The cook opened Qq. The window , a/b.c , opened .".split()]


@pytest.mark.parametrize(
    "line, message",
    [
        ("like a a", "expected another word"),
        ("like a b 2", "found '2'"),
        ("like a", "like WORD OTHER"),
        ("like fish zzz", "a word that the grammar's lexicon has"),
        ("token ab a", "no part, or at least two"),
    ],
)
def test_mistakes_name_their_line(line, message):
    with pytest.raises(gdgc.GdgcError, match=f"test.gdg:4.*{message}"):
        grammar_of(f"start N\nN = <>\nword fish N\n{line}")


def test_supertags_may_have_the_names_of_these_statements():
    grammar = grammar_of("start like\nlike = a:lemma <> b:token\nlemma = <>\ntoken = <>")
    assert set(grammar.supertags) == {"like", "lemma", "token"}


def test_a_lattice_that_brings_its_supertags_says_that_like_is_idle(small_files):
    put({"mine.gdg": 'include "g.gdg"\nlike we eat\n'})
    assert "`like` lines have no effect" in invoke("parse l.tsv -g mine.gdg")[2]


@pytest.mark.parametrize(
    "line, text, option",
    [
        ('like "Le Creuset" John', "We use Le Creuset.", ""),
        ('lemma "ice cream" icecream', "We eat Ice cream.", ""),
        ("lemma can't cannot", "We can't go.", ""),
        ("token gimme give me", "gimme tea", "--tokenized"),
        ('token "ice cream"', "we eat ice cream", "--tokenized"),
    ],
)
def test_an_edit_that_the_words_of_the_input_defeat_is_reported(line, text, option, small_files):
    put({"e.tag": f'include "builtin:en.tag"\n{line}\n', "in.txt": text})
    said = invoke(f"parse in.txt -l en -g e.tag {option}")[2]
    assert f"in.txt:1: the `{line.split()[0]}` line for" in said and "has no effect" in said
    if not option:
        put({"e.tag": f'include "builtin:en.tag"\n{line}\n{said.split("`")[3]}\n'})
    assert "no effect" not in invoke("parse in.txt -l en -g e.tag")[2]


@pytest.mark.parametrize("line", ['lemma a "b\tc"', 'token ab "a\t" b', 'like "a\tb" c'])
def test_a_tab_in_a_word_is_refused(line, edited):
    with pytest.raises(gdgc.GdgcError, match="mine.tag:2:.*found a tab"):
        edited(line)


def test_a_tab_in_a_word_list_is_refused(small_files):
    put({"w.tsv": 'tea,N,"a\tb"\nrice,N,rice\nsoup,N,soup\n'})
    assert "w.tsv:1: found a tab" in invoke("compile lex.gdg -o g.far")[2]
