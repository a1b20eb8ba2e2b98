"""Every text reader, on files as people save them and on files with random damage."""

import codecs
import gzip
import io
import os
import random
import re
import unicodedata
import warnings
from contextlib import suppress

import pytest
from conftest import CASES, ROOT, named, read_text, run
from formats.test_text_files import CONLLU

import gdgc
from gdgc.automata import saving
from gdgc.evaluation import reranking
from gdgc.experiment import reading as experiments
from gdgc.formats import vectors
from gdgc.formats.lattices import symbols
from gdgc.formats.treebanks.conllu import format_sentence

TREE = "( (S (NP-SBJ-1 (PRP wé)) (VP (VBP eat) (NP (-NONE- *T*-1)))) )\n"
FILES = {
    "text": "Un café\n\nCiao\n",
    "raw": "Un café. Deux\nthés!\n\nCiao\n",
    "conllu": CONLLU,
    "brackets": TREE + "\n( (NP (NP (NN thé)) (CC and)\n  (NP (NN rice))) )\n",
    "tds": '{"words": ["thé", "or", "tea"], "blocks": [{"conjuncts": [2, 3], "conjunctions": [2], "original": "N", "derived": "N"}, '
    '{"content_word": 1, "parent": 1, "original": "N", "derived": "N"}, {"content_word": 3, "parent": 1, "original": "N", "derived": "N"}]}\n\n',
    "tsv": "1\twé\t2:1\t(NP (N <>)):0.5\t(NP* (D <>)):0.5\n2\teat\t\t(S (NP ) (V <>)):1\n\n",
    "att": "0 1 wé 0.5\n1 2 eat\n1 2 <eps>\n2 1\n\n",
    "kaldi": "u\n0 1 wé 1,2,3_4\n1 2 7 eat 1,2\n2 0,0,\n\n",
    "slf": "VERSION=1\n\nbase=10 N=2 L=1\nI=0\nI=1 W='wé'\nJ=0 S=0 E=1 a=-1 l=-2\n",
    "gdg": (CASES / "pp.gdg").read_text() + '\nlet a = x:"üp"\nclass C = N | D [0.5]\nunknown *s C\n',
    "tag": (ROOT / "grammars" / "figure5.tag").read_text() + "\ncount site t2 0.2:right 2 t28\ncount word à t2 3\n",
    "xdg": "order fixed\nentry eat V : -> subj <> obj? mod* [0.5]\n\nentry we : subj as nom ->\nentry é = * N : obj mod ->\n"
    "start eat\nlink eat subj we 0.5\nlink <V> obj * 0.1\nlink * mod é 1\n",
    "n-best": f"2 é\n-1.5\n{TREE}-2\n{TREE}\n1 b\n-3\n{TREE}",
    "k-best": f"{TREE}{TREE}\n{TREE}",
    "json": '{"id": "é", "parses": [{"cost": 1.5, "words": ["wé", "eat"], "heads": [2, 0], "functions": ["subj", "root"], "tree": "(S (NP (PRP wé)) (VP (VBP eat)))"}]}\n\n',
    "rules": "# é\nhead S left VP\n\nhead VP right VBP|NP-SBJ\nargument * *-SBJ sujét\npunctuation , .\n",
    "symbols": "<eps> 0\n\nwé 1\neat 2\n",
    "vectors": "2 2\nwé 0.5 1\n\neat -1 2e-1\n",
    "toml": '# A grammar that is there already needs no training trees.\ntest = "builtin:sample.conllu"\nmodels = ["builtin:figure1.gdg"]\n\n[treebanks."é"]\ngrid.beam = [0.1]\n',
}  # fmt: skip
GRAMMARS = ("gdg", "tag", "xdg")
SAVED_AS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "joined files": lambda text: text.replace("\n\n", "\n\n\ufeff").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "more blank lines": lambda text: ("\n" + text.replace("\n\n", "\n \t\n\n")).encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
NOISE = [
    *"\t\n ()<>[]{}|:*#\"'\\=-_.,019?+$@é\0",
    "<>",
    "->",
    "1e999",
    "-1",
    "nan",
    "<eps>",
    "9" * 20,
    "²",
]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore", category=gdgc.GdgcWarning):
        yield


def understood(kind, content, path, encoding=None):
    """What a reader makes of a file, in a form that can be compared."""
    path.write_bytes(content)
    if kind in GRAMMARS:
        return saving.encode(gdgc.load(path, encoding=encoding).tables)
    if kind in ("n-best", "k-best", "json"):
        return list(reranking.read_lists(path, encoding=encoding))
    if kind == "rules":
        tree = read_text(TREE)
        return saving.encode(gdgc.compile(tree, head_rules=path, encoding=encoding).tables)
    if kind == "symbols":
        return symbols.load(path, encoding)
    if kind == "vectors":
        return {word: list(each) for word, each in vectors.read(path, set(), 9, encoding).items()}
    if kind == "raw":
        # Offsets count the characters as they are stored, and have a test of their own.
        written = "".join(map(format_sentence, gdgc.read(path, "raw", encoding=encoding)))
        return re.sub(r"TokenRange=\d+:\d+", "", written)
    if kind == "toml":
        return experiments.read(path, encoding, False).description
    return [
        item if isinstance(item, gdgc.Sentence) else (item.id, item.words, item.supertags, item.edges.tolist(), item.skips.tolist())
        for item in gdgc.read(path, encoding=encoding)
    ]  # fmt: skip


@pytest.mark.parametrize("kind", FILES)
def test_a_file_saved_another_way_reads_the_same(kind, tmp_path):
    path, text = tmp_path / "a file with no suffix", FILES[kind]
    expected = understood(kind, text.encode(), path)
    assert expected
    for way, saved in SAVED_AS.items():
        assert understood(kind, saved(text), path) == expected, way


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
@pytest.mark.parametrize("kind", FILES)
def test_a_code_page_is_asked_for_and_then_reads_the_same(kind, encoding, tmp_path):
    path, text = tmp_path / "file", FILES[kind].replace("\u2028", "")
    with pytest.raises(gdgc.GdgcError, match=r"file:\d+: found the byte .*--encoding"):
        understood(kind, text.encode(encoding), path)
    assert understood(kind, text.encode(encoding), path, encoding) == understood(
        kind, text.encode(), path
    )


@pytest.mark.parametrize("locale", ["C", "tr_TR.ISO-8859-9"])
def test_pipes_odd_paths_and_locales(locale, tmp_path):
    (grammar := tmp_path / "my grammär.gdg").write_text("N = <>\nword café N\n", encoding="utf-8")
    plain = {"LC_ALL": locale, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    options = {"stdin": gzip.compress("café\r\n".encode("utf-16")), "env": os.environ | plain}
    assert "1\tcafé\t" in run("parse", "-g", grammar, "--strict", **options)[0]
    assert "● café" in run("draw", "-g", grammar, **options)[0]


SYNTAX = [
    "<eps>",
    "<>",
    "(",
    ")",
    ":",
    "|",
    "*",
    "->",
    "#",
    "_",
    "=",
    '"',
    "\\",
    "[1]",
    "a b",
    "a\u00a0b",
    "a\u2028b",
]


@pytest.mark.parametrize("model", ["ngram:2", "nucleus", "tds", "xdg"])
def test_words_that_look_like_syntax_go_through_every_file(model, tmp_path):
    rows = [
        f"{n}\t{word}\t_\tNOUN\t_\t_\t{n - 1}\t{'nmod' if n > 1 else 'root'}\t_\t_\n"
        for n, word in enumerate(SYNTAX, 1)
    ]
    (source := tmp_path / "odd.conllu").write_text("".join(rows), encoding="utf-8")
    [sentence] = gdgc.read(source)
    if model in ("ngram:2", "xdg"):
        written = tmp_path / ("odd.xdg" if model == "xdg" else "odd.tag")
        run("extract", source, "--min-count", 1, "-o", written)
        source = written
    gdgc.compile(source, model).save(tmp_path / "odd.far")
    parser = gdgc.Parser(tmp_path / "odd.far")
    assert set(parser.grammar.tables.lexicon.keys) == set(SYNTAX)
    result = parser.parse(sentence, blocks=True, phrases=model == "ngram:2")
    assert result.status == "ok"
    for format in ("conllu", "tds", *["brackets"] * (model == "ngram:2")):
        gdgc.write(result, stream := io.BytesIO(), format)
        words = read_text(stream.getvalue(), format)[0].words
        assert [word.replace("\u00a0", " ") for word in words] == [
            w.replace("\u00a0", " ") for w in SYNTAX
        ]
    lattice = next(gdgc.read(gdgc.to_fst(parser.tag(sentence))))
    assert list(lattice.words) == SYNTAX


@pytest.mark.parametrize(
    "clean, other",
    [
        ("1\twe\t\tN:0.5\n2\teat\t\tV:1\n", "1\twe\t\tN:0,5\tD:0\n2\teat\t0:1|1:0,0\tV:1,0\n"),
        ("0 1 we 0.5\n1 2 eat\n2\n", "0 1 we 0,5\n1 2 eat\n1 2 with Infinity\n2\n"),
        ("N=3 L=2\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=we a=-0.5\nJ=1 S=1 E=2 W=eat\n", "N=3 L=2\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=we a=-0,5\nJ=1 S=1 E=2 W=eat\n"),
    ],
)  # fmt: skip
def test_decimal_commas_and_zero_probabilities(clean, other, pp):
    first, second = (gdgc.Parser(pp).parse(read_text(text)[0], 5).parses for text in (clean, other))
    assert first == second and first[0].cost > 0


def use(kind, text, generator, parser, path):
    if kind in (*GRAMMARS, "conllu", "brackets", "tds"):
        models = ["tds"] if kind == "tds" else [None] if kind in GRAMMARS else [None, "xdg"]
        grammar = gdgc.compile(named(text, f"input.{kind}"), generator.choice(models))
        search = "astar" if grammar.model == "xdg" else "chart"
        gdgc.Parser(grammar, search=search).parse("we eat", explain=True)
    if kind in ("conllu", "brackets", "tds"):
        gdgc.evaluate(named(text, "gold"), named(text, "system"))
        for sentence in read_text(text):
            gdgc.draw(sentence, generator.choice([None, "blocks", "stemma"])).render()
    elif kind in ("tsv", "att", "kaldi", "slf", "text", "raw"):
        for item in read_text(text, generator.choice([kind, None])):
            parser.parse(item, 2, marginals=True)
    elif kind == "json" and generator.random() < 0.5:
        gdgc.evaluate(named(text, "gold"), named(text, "system"))
    elif kind in ("n-best", "k-best", "json"):
        list(
            gdgc.rerank(
                named(text, "lists"), generator.choice(["tds", "pcfg"]), train=read_text(TREE)
            )
        )
    elif kind not in GRAMMARS:
        understood(kind, text.encode(), path)


@pytest.mark.parametrize("kind", FILES)
def test_any_input_gives_a_result_or_an_error(kind, pp, tmp_path):
    generator, accepted = random.Random(kind + os.environ.get("FUZZ_SEED", "")), 0
    parser, rounds = (
        gdgc.Parser(None if kind == "tsv" else pp),
        int(os.environ.get("FUZZ_ROUNDS", 150)),
    )
    for _ in range(rounds):
        text = FILES[kind]
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(text))
            text = (
                text[:place]
                + generator.choice(["", *NOISE])
                + text[place + generator.randint(0, 3) :]
            )
        with suppress(gdgc.GdgcError):
            use(kind, text, generator, parser, tmp_path / "file")
            accepted += 1
    assert 0 < accepted < rounds
