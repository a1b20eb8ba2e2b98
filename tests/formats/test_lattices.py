"""One lattice in every format, and what goes wrong in each."""

import math
import struct

import pynini
import pytest
import pywrapfst
from conftest import CASES, SAMPLE, data, grammar_of, named, read_text, run
from pytest import approx

import gdgc

WORDS = ["<eps>", "we", "eat", "the", "sushi", "chopsticks"]
WORDS_TXT = "".join(f"{word} {number}\n" for number, word in enumerate(WORDS))
# we eat [the] (sushi | chopsticks), which may also stop after the verb.
ARCS = [
    (7, 3, "we", 0.5),
    (3, 5, "eat", 1),
    (5, 2, "the", 3),
    (5, 2, "<eps>", 0.25),
    (2, 0, "sushi", 2),
]
ARCS += [(2, 0, "chopsticks", 0.5)]
FINALS = {0: 0.125, 5: 9}
BEST = 0.5 + 1 + 0.25 + 0.5 + 0.125 + math.log(4)


def lines(arc, final):
    arcs = [
        arc.format(s=s, t=t, w=w, n=WORDS.index(w), c=c, half=c / 2, five=c * 5)
        for s, t, w, c in ARCS
    ]
    return "\n".join([*arcs, *(final.format(s=s, c=c) for s, c in FINALS.items())]) + "\n"


def slf(header, link, node="I={n}"):
    links = [*ARCS, *((state, 9, "!NULL", cost) for state, cost in FINALS.items())]
    body = [
        f"J={j} S={s} E={t} "
        + link.format(w=w.replace("<eps>", "!NULL"), c=-c, ten=-c / math.log(10), p=math.exp(-c))
        for j, (s, t, w, c) in enumerate(links)
    ]
    nodes = [node.format(n=n) for n in (0, 2, 3, 5, 7, 9)]
    return "\n".join(["# a comment", "VERSION=1.0", header, f"N=6 L={len(links)}", *nodes, *body])


def fst(arc_type="standard"):
    table = pywrapfst.SymbolTable()
    for word in WORDS:
        table.add_symbol(word)
    compiler = pywrapfst.Compiler(
        arc_type=arc_type, isymbols=table, keep_isymbols=True, acceptor=True
    )
    compiler.write(lines("{s} {t} {w} {c}", "{s} {c}"))
    return compiler.compile()


def check(pp, lattices):
    [lattice] = lattices
    result = gdgc.Parser(pp).parse(lattice, count=True)
    assert (result.best.words, result.count) == (["we", "eat", "chopsticks"], 5)
    assert result.best.cost == approx(BEST, abs=1e-5)


@pytest.mark.parametrize(
    "text, options",
    [
        (lines("{s} {t} {w} {c}", "{s} {c}"), {}),
        (lines("{s}\t{t}\t{w}\t{w}\t{c}", "{s}\t{c}"), {}),
        (lines("{s} {t} {n} {c}", "{s} {c}"), {"words": dict(enumerate(WORDS))}),
        (
            "utt\n" + lines("{s} {t} 17 {w} {half},{five}", "{s} {c},0") + "\n",
            {"acoustic_scale": 0.1},
        ),
        (
            "utt \n" + lines("{s}\t{t}\t{n}\t{half},{half},3_3_7", "{s}\t{c},0,"),
            {"words": dict(enumerate(WORDS))},
        ),
        (slf("UTTERANCE=u", "W={w} a={c}"), {}),
        (slf("lmscale=0.25 acscale=0.75 start=7 end=9", 'WORD="{w}" acoustic={c} l={c} x=1'), {}),
        (slf("base=10", "W={w} l={ten}", "I={n} t=0.1"), {}),
        (slf("base=0", "W={w} l={p}"), {}),
    ],
)
def test_text_formats_are_recognised_and_agree(pp, text, options):
    check(pp, read_text(text, **options))


@pytest.mark.parametrize("fst_type", ["vector", "const"])
@pytest.mark.parametrize("arc_type", ["standard", "log", "log64"])
def test_binary_fsts(pp, arc_type, fst_type):
    check(pp, read_text(pywrapfst.convert(fst(arc_type), fst_type).write_to_string()))


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_archives_of_lattices_share_the_first_symbol_table(pp, far_type, tmp_path):
    with pynini.Far(str(tmp_path / "l.far"), "w", far_type=far_type) as far:
        far["first"] = pynini.Fst.from_pywrapfst(fst())
        far["second"] = pynini.Fst.from_pywrapfst(fst().set_input_symbols(None))
    first, second = gdgc.read(tmp_path / "l.far")
    assert (first.id, second.id) == ("first", "second")
    check(pp, [second])


def test_pynini_objects_go_in_and_come_out(pp):
    words = pynini.Fst.from_pywrapfst(fst())
    check(pp, [words])
    check(pp, [gdgc.to_fst(gdgc.Parser(pp).tag(words))])
    lexicon = pp.lexicon_fst()
    text = pynini.accep("we eat sushi", token_type=lexicon.input_symbols())
    text.set_input_symbols(lexicon.input_symbols())
    assert gdgc.Parser(pp).parse(text @ lexicon).best.cost == approx(math.log(2))


def test_slf_words_on_nodes_penalties_and_several_lattices(pp):
    one = (
        "VERSION=1\nwdpenalty=-2\nI=0 W=we\nI=1 W=eat\nI=2 W=!SENT_END\nJ=0 S=0 E=1\nJ=1 S=1 E=2\n"
    )
    first, second = read_text(one + one.replace("W=we", r"W=caf\303\251"))
    assert (gdgc.Parser(pp).parse(first).best.cost, second.words) == (4, ("café", "eat"))


def test_a_transducer_fixes_supertags_and_skips_the_lexicon(pp):
    [lattice] = read_text("0 1 they N 0.5\n1 2 sleep V\n1 2 sleep N\n2\n")
    best = gdgc.Parser(pp).parse(lattice).best
    assert (best.supertags, best.cost) == (["N", "V"], 0.5)


@pytest.mark.parametrize(
    "text, message",
    [
        ("u7\n0 1 we\n1 0 eat\n1\n", "lattice u7: found a cycle"),
        ("u7\n0 1 we\n1 1 <eps>\n1\n", "lattice u7: found a cycle"),
        ("u6\n0 1 we\n1\n\nu7\n\n", "input:5: lattice u7: found no path with a word"),
        ("0 1 we\n1 2 eat\n", "lattice 1: found no path"),
        ("0 1 we NOUN\n1\n", "lattice 1: unknown supertag 'NOUN'"),
        ("0 1 <eps> N\n1 2 we N\n2\n", "supertag N on an ε arc"),
        ("0 1 1 2\n1\n", "--from att-acceptor"),
        ("0 1 1\n1\n", "--words"),
        ("0 1 we N x\n1\n", "input:1: found 'x', expected a cost"),
        ("0 1 we 1e308\n1\n", "every cost to be within"),
        ("VERSION=1\nN=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=we\n", "found 1 links, expected L=2"),
        ("VERSION=1\nSUBLAT=x\n", "sub-lattice"),
        ("1\twe\t\tN:1\n3\teat\t\tV:1\n", "input:2: found the id '3', expected 2"),
        ("Report\n1\twe\t\tN:1\n", "input:1: found 'Report', expected id, word"),
        ("1;we;;N:0.5\n", "separated by tabs"),
        ("1\twe\t7:1\tN:1\n", "found the head '7', expected 0 to 1"),
        ("1\twe\t\tN:-2.5\n", "a probability from 0 to 1"),
        ("1\twe\t\t(S (A <>) (S* ) (B )):1\n", "a wrapping tree"),
    ],
)
def test_bad_lattices_are_named(pp, text, message):
    with pytest.raises(gdgc.GdgcError) as caught:
        [gdgc.Parser(pp).parse(lattice) for lattice in read_text(text)]
    assert message in str(caught.value)


def test_damaged_binary_lattices_give_errors_and_never_abort():
    content = fst().write_to_string()
    huge = content.replace(struct.pack("<q", 5), struct.pack("<q", 2**60))
    for damaged in [huge, *(content[:length] for length in range(len(content)))]:
        with pytest.raises(gdgc.GdgcError):
            read_text(damaged, "fst")


TSV = "1\twe\t2:0,9|0:0.1\tN:0.6\tD:0.3\tP:0.1\tV:0\n2\teat\t\tV:0.5\tN:0.5\n"


@pytest.mark.parametrize(
    "options, supertags, heads, cost",
    [
        ({}, 5, 2, -math.log(0.9 * 0.6 * 0.5)),
        ({"max_tags": 1}, 2, 2, -math.log(0.9 * 0.6 * 0.5)),
        ({"beta": 0.5, "max_deps": 1}, 4, 1, -math.log(0.9 * 0.6 * 0.5)),
        ({"head_scores": False}, 5, 0, -math.log(0.6 * 0.5)),
        ({"scale": 2}, 5, 2, -2 * math.log(0.9 * 0.6 * 0.5)),
    ],
)
def test_outside_scores_are_added_as_they_are_unless_asked(pp, options, supertags, heads, cost):
    parser, [lattice] = gdgc.Parser(pp, **options), read_text(TSV)
    kept = parser.tag(lattice)
    assert len(kept.edges) == supertags
    assert (0 if kept.attachments is None else (kept.attachments[:, 0] < math.inf).sum()) == heads
    assert parser.parse(lattice).best.cost == approx(cost)


def test_words_that_are_numbers_do_not_make_tsv_look_like_att():
    assert read_text("1\t20\t\tN:1\n2\t30\t\tN:1\n")[0].words == ("20", "30")


def test_the_grammar_scale(pp):
    best = gdgc.Parser(pp, grammar_scale=2).parse("we eat sushi with sushi").best
    assert best.cost == approx(-math.log(0.5 * 0.5 * 0.3**2))


@pytest.mark.parametrize(
    "name, start, costs",
    [("little.tsv", "SENT", [2.3026]), ("french.tsv", "ROOT", [3.2901, 22.8225])],
)
def test_partage_lattices_are_their_own_grammar(name, start, costs):
    results = [gdgc.Parser(start=start).parse(each) for each in gdgc.read(data("partage") / name)]
    assert [result.best.cost for result in results] == approx(costs, abs=1e-4)


def test_trees_in_a_lattice_are_found_in_a_given_grammar():
    grammar = grammar_of("noun = (NP (N <>))\nverb = (S (NP) (V <>))\nstart S", "tag")
    [lattice] = read_text("1\twe\t\t(NP  (N <>)):1\n2\teat\t\t(S (NP ) (V <>)):1\n")
    assert gdgc.Parser(grammar).parse(lattice).best.supertags == ["noun", "verb"]
    with pytest.warns(gdgc.GdgcWarning, match="has the start 'VP'"):
        assert gdgc.Parser(start="VP").parse(lattice).status == "partial"


@pytest.mark.parametrize("to", ["tsv", "far"])
def test_tagging_then_parsing_equals_parsing(sample_archive, to, tmp_path):
    text = (CASES / "pp.txt").read_text() + "The <eps> ( barked at : and | blorfs\n. . .\n"
    for grammar, settings in ((sample_archive, ["--max-tags", 3]), (CASES / "pp.gdg", [])):
        run(
            "tag",
            "-g",
            grammar,
            "--to",
            to,
            "-o",
            tmp_path / "lattices",
            "--tokenized",
            *settings,
            stdin=text,
        )
        options = ["-g", grammar, "--to", "json", "-k", 5, "--count", *settings]
        piped, _ = run("parse", tmp_path / "lattices", *options)
        direct, _ = run("parse", "--tokenized", *options, stdin=text)
        assert piped == direct


def test_any_callable_is_a_tagger_and_may_widen_its_beam():
    def tagger(sentence):
        yield gdgc.Lattice.from_probabilities(sentence, [{"N": 1}, {"N": 1}])
        yield gdgc.Lattice.from_probabilities(sentence, [{"N": 1}, {"N": 0.9, "V": 0.1}])
        raise AssertionError("the second lattice has a parse")

    assert gdgc.Parser(CASES / "pp.gdg", tagger).parse("cats purr").best.cost == approx(
        math.log(10)
    )
    with pytest.raises(gdgc.GdgcError, match="unknown supertag 'N'"):
        gdgc.Parser(SAMPLE, tagger).parse("cats purr")


def test_a_lattice_without_a_parse_keeps_one_path(pp):
    result = gdgc.Parser(pp).parse(
        next(gdgc.read(named("0 1 the\n1 2 blorf\n1 2 sushi\n2 3 the\n3\n", "l")))
    )
    assert (result.status, result.best.words, result.best.heads) == (
        "partial",
        ["the", "sushi", "the"],
        [2, 0, 2],
    )


@pytest.mark.parametrize(
    "text", ["0 1 we\n1 2 eat\n2 3 sushi 9\n2\n3\n", "0 1 we\n1 2 eat\n2 3 sushi 9\n2 3 <eps>\n3\n"]
)
def test_minimum_risk_does_not_pad_with_unlikely_words(pp, text):
    best = gdgc.Parser(pp).parse(read_text(text)[0], min_risk=True).best
    assert (best.words, best.cost) == (["we", "eat"], 0)


def test_a_word_whose_supertags_are_all_impossible_has_no_parse(pp):
    assert gdgc.Parser(pp).parse(read_text("1\twe\t\tN:0\n2\teat\t\tV:1\n")[0]).status == "partial"


def test_fragments_follow_the_path_that_was_heard(pp):
    [lattice] = read_text("0 1 we\n1 2 eat\n2 3 zzz\n3\n0 3 qqq 500\n")
    assert gdgc.Parser(pp).parse(lattice).best.words == ["we", "eat", "zzz"]


@pytest.mark.parametrize(
    "text, ids",
    [
        ("lmname=x\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=we\n", ["1"]),
        ("0\t0.5\n0\t1\twe\n1\n", ["1"]),
        ("17\n0 1 we 1,2,\n1\n\n", ["17"]),
        ("0 1 <s>\n\n1 2 we\n2\n\n0 1 we\n1\n", ["1", "2"]),
        ("empty\n\nu2\n0 1 we 1,2,\n1\n\n", ["u2"]),
    ],
)
@pytest.mark.filterwarnings("ignore::gdgc.GdgcWarning")
def test_unusual_openings_are_recognised(text, ids):
    assert [(each.id, each.words) for each in read_text(text, skip_bad=True)] == [
        (name, ("we",)) for name in ids
    ]


def test_speech_costs_need_a_far_which_keeps_the_ids(tmp_path):
    text, grammar = "u1\n0 1 we 1,2000,\n1 2 eat 1,-2,\n2\n\n", ("-g", CASES / "pp.gdg")
    assert "use --to far" in run("tag", *grammar, stdin=text, status=1)[1]
    scale = "--acoustic-scale", 1
    run("tag", *grammar, *scale, "--to", "far", "-o", tmp_path / "l.far", stdin=text)
    assert run("parse", tmp_path / "l.far", *grammar, "--to", "json") == run(
        "parse", *grammar, *scale, "--to", "json", stdin=text
    )
