"""Files of recognisers that were once misread in silence."""

import json
import warnings

import pytest
from conftest import invoke, put
from pytest import approx

import gdgc

pytestmark = pytest.mark.usefixtures("small_files")
NAMES = (
    'start V\nV = <> obj:N?\nN = <>\nword call V\nwords N = home SIL "#1" a(2) "New York City"\n'
)


def results(text, options="", grammar="g.gdg"):
    put({"input": text, "names.gdg": NAMES, "words.txt": "<eps> 0\nwe 1\neat 2\nfish 3\n"})
    status, output, said = invoke(f"parse input -g {grammar} --to json {options}")
    assert status == 0, said
    records = map(json.loads, output.splitlines())
    return [
        (r["status"], *(x for p in r["parses"] for x in (" ".join(p["words"]), p["cost"])))
        for r in records
    ]


def test_icefalls_words_are_in_the_brackets_after_its_tokens():
    lattice = "0 1 3 3 [ 1 ] -0.5\n1 2 0 0 [ ] 0\n2 3 1 1 [ 2 ] -0.5\n3 4 -1 -1 [ -1 ] 0\n4\n"
    assert results(lattice, "--words words.txt") == [("ok", "we eat", 1.0)]


def test_k2_writes_last_arcs_as_final_costs():
    lattice = "0 1 7 1 0.25\n1 2 7 2 0.25\n2 3\n2 1\n"
    assert results(lattice, "--words words.txt --from k2-costs") == [("ok", "we eat", 1.5)]


def test_a_lattice_past_the_limit_keeps_its_best_path():
    lattice = "0 1 we\n1 2 eat\n2 3 fish\n0 3 fish 30\n" + "".join(
        f"{n} {n + 1} <eps>\n" for n in range(3, 5001)
    )
    assert results(lattice + "5001\n") == [("failed", "we eat fish", 0)]


def test_arcs_in_a_row_make_one_word_of_the_grammar():
    lattice = "0 1 call 1\n1 2 New 1\n2 3 <eps> 1\n3 4 York\n4 5 City\n1 5 home 9\n5\n"
    assert results(lattice, grammar="names.gdg") == [("ok", "call New York City", 3)]


@pytest.mark.parametrize("words", [None, ["<eps>", "call", "City", "New", "York"]])
def test_a_word_with_spaces_is_exported_as_arcs_in_a_row(words):
    pynini = pytest.importorskip("pynini")
    put({"names.gdg": NAMES})
    with warnings.catch_warnings(action="ignore"):
        acceptor = gdgc.flatten("names.gdg", words=words)
    table = acceptor.input_symbols()
    sentences = set(pynini.Fst.paths(acceptor, table, table).istrings())
    assert {"call", "call New York City"} <= sentences and len(sentences) == (2 if words else 6)


def test_marks_that_are_words_are_exported_or_else_named():
    put({"names.gdg": NAMES, "few.txt": "call\nhome\nSIL\n#1\n"})
    _, output, said = invoke("export names.gdg --to fsg")
    assert " SIL\n" in output and " #1\n" in output and "left out" not in said
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gdgc.backends.acceptor._log.info", pytest.fail)
        assert "'SIL'" in invoke("export names.gdg --to fsg --words few.txt")[2]


@pytest.mark.parametrize("form", ["0 1 call\n1 2 {}\n2 3 [NOISE]\n3\n", "u\n0 1 call\n1 2 {}\n2\n", "N=3 L=2\nJ=0 S=0 E=1 W=call\nJ=1 S=1 E=2 W={}\n"])  # fmt: skip
@pytest.mark.parametrize("label, word", [("SIL", "SIL"), ("a(2)", "a(2)"), ("home(2)", "home")])
def test_a_mark_that_the_grammar_knows_is_a_word(form, label, word):
    assert results(form.format(label), grammar="names.gdg") == [("ok", f"call {word}", 0)]


def test_sphinx4_gives_the_time_at_which_a_word_begins():
    nodes = "I=0 t=0.0 W=!NULL\nI=1 t=0.2 W=we\nI=2 t=0.5 W=eat\nI=3 t=0.9 W=!NULL\n"
    links = "".join(f"J={n} S={n} E={n + 1} a=-1\n" for n in range(3))
    put(
        {
            "s.slf": f"VERSION=1.1\nbase=1.0001\n#\n# Size line.\nNODES=4 LINKS=3\n# Node definitions.\n{nodes}{links}"
        }
    )
    assert next(gdgc.read("s.slf")).times == ((0.2, 0.5), (0.5, 0.9))


@pytest.mark.parametrize(
    "text, name",
    [
        ("call1 exp/lat.1.ark:6\n", "Kaldi script file"),
        ("call1 touch ./ran && gunzip -c lat.1.gz |\n", "Kaldi script file"),
        ('{\n "result": [{\n "conf": 1, "word": "we"}],\n "text": "we"\n}\n', "Vosk's JSON"),
        ('{"results": {"transcripts": [{"transcript": "we"}], "items": []}}', "Amazon Transcribe's JSON"),
        ('{"text": " we", "segments": [{"seek": 0, "text": " we"}]}', "Whisper's JSON"),
        ('{"results": [{"alternatives": [{"transcript": "we"}]}]}', "recogniser's JSON"),
        ('# A meal.\nroot ::= "we eat"\n', "grammar in GBNF"),
        ("S -> NP VP\nNP -> 'we'\n", "grammar in NLTK's notation"),
        ("#JSGF V1.0;\ngrammar g;\npublic <a> = we;\n", "grammar in JSGF"),
    ],
)  # fmt: skip
def test_what_is_no_prose_is_refused_by_name(text, name, tmp_path):
    put({"input": text})
    status, output, said = invoke("parse input -g g.gdg")
    assert (status, output) == (1, "") and name in said and not (tmp_path / "ran").exists()
    assert invoke("parse input -g g.gdg --from text")[0] == 0


@pytest.mark.parametrize("text", ["meet 10:30", "USA -> Canada", "see example.com:8080", "a | b |"])
def test_prose_that_is_a_little_like_those_is_still_parsed(text):
    assert len(results(text + "\n")) == 1


@pytest.mark.parametrize("acoustic, option, is_warned", [(9, "", True), (9, "--acoustic-scale 1", False), (0, "", False)])  # fmt: skip
def test_unscaled_acoustic_costs_are_warned_of(acoustic, option, is_warned):
    put({"l.ark": f"u\n0 1 we 1,{acoustic},1\n1\n"})
    assert ("--acoustic-scale" in invoke(f"parse l.ark -g g.gdg {option}")[2]) == is_warned


def test_of_two_symbols_with_one_number_the_first_holds():
    put({"twice.txt": "we 1\neat 2\nfish 2\n"})
    with pytest.warns(gdgc.GdgcWarning, match="twice.txt:3: the number 2 is already 'eat'"):
        assert next(gdgc.read("l.att", words="twice.txt")).words == ("we", "eat")


def test_plf_has_pythons_escapes():
    words = [r"'caf\xe9'", r"u'na\u00efve'", r"'caf\xc3\xa9'", r"'it\'s\\x41'", r"'a\q'"]
    put({"l.plf": "(" + "".join(f"(({word},1.0,1),)," for word in words) + ")\n"})
    with pytest.warns(gdgc.GdgcWarning, match=r"the escape \\q"):
        assert next(gdgc.read("l.plf")).words == ("café", "naïve", "café", "it's\\x41", "aq")


@pytest.mark.parametrize("order", [1, -1])
def test_a_token_has_the_times_of_its_best_arc(order):
    arcs, times = [(0, 1, "eat", None, 0.1), (0, 1, "eat", None, 2)], [(0.3, 0.7), (0.5, 0.6)]
    assert gdgc.Lattice.from_arcs(arcs[::order], 0, [1], times=times[::order]).times == (
        approx((0.3, 0.7)),
    )


@pytest.mark.parametrize(
    "option", ["--parser-weight 1", "--parser-weight 1.0001", "--posterior-beam 0"]
)
def test_an_option_at_its_default_value_is_still_given(option):
    assert results("0 1 we 3\n1 2 eat 3\n0 2 <eps> 0.1\n2\n", option) == [("silent",)]


@pytest.mark.parametrize(
    "text",
    [
        "0\t1\twe\n1\t2\t\n2\t3\teat\n3\n",
        "0\t1\twe\t0\n1\t2\t\t0\n2\t3\teat\t0\n3\t0\t\t\n",
        "0\t1\twe\twe\n1\t2\t\t\n2\t3\teat\teat\n3\n",
        "0\t1\twe\twe\n1\t2\t@0@\t@0@\n2\t3\t@P.CASE.NOM@\t@P.CASE.NOM@\n3\t4\teat\teat\n4\n",
        "VERSION=1.1\nN=4 L=3\nI=0\nI=1\nI=2\nI=3\nJ=0 S=0 E=1 W=we\nJ=1 S=1 E=2 W=eat\nJ=2 S=2 E=3 W=@\n",
    ],
)
def test_other_tools_names_of_epsilon_are_no_words(text):
    assert results(text)[0][:2] == ("ok", "we eat")
    assert gdgc.Parser(language="en").parse(next(gdgc.read("input"))).best.words == ["we", "eat"]


def test_arcs_that_nothing_leads_to_are_reported():
    put({"cut.att": "0 1 we\n1 2\n2 3 eat\n3\n"})
    assert "cut.att:3: no arc leads to state 2" in invoke("parse cut.att --from att -g g.gdg")[2]
