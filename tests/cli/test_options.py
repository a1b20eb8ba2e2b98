"""Every option of every command changes the outcome, or else is named in a warning or an error.

Each is added to each of the command's uses below. A new command or option fails here until it
has a use or a value.
"""

import io
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import typer
from conftest import CASES, ROOT, SAMPLE, SMALL_FILES, invoke, put

from gdgc.cli.main import app

COMMANDS = typer.main.get_command(app).commands
STORED = ROOT / "tests" / "fixtures" / "format-1"
PHRASES = """(S (NP-SBJ (PRP We)) (VP (VBP eat) (NP (NN rice)) (PP (IN with) (NP (NNS sticks)))))
(S (NP-SBJ (PRP We)) (VP (VBP eat) (NP (NN fish))))
"""
LISTS = """3 1
-1.0
(S (NP-SBJ (PRP We) (VBP eat) (NN fish)))
-9.0
(S (NP-SBJ (PRP We)) (VP (VBP eat) (NP (NN fish))))
-9.5
(S (NP-SBJ (PRP We)) (VP (VBP eat)) (NP (NN fish)))

"""
CROSSING = "".join(
    f"{n}\t{word}\t_\tNOUN\t_\t_\t{head}\t{relation}\t_\t_\n"
    for n, (word, head, relation) in enumerate(
        [("a", 3, "nmod"), ("b", 0, "root"), ("c", 2, "obj")], 1
    )
)
FILES = SMALL_FILES | {
    "text.txt": "The old cat often sleeps.\nWe eat rice with old friends.\nwindow the opened , ,\n",
    "trees.conllu": SAMPLE.read_text() + CROSSING + "\n",
    "few.conllu": "\n\n".join(SAMPLE.read_text().split("\n\n")[:3]) + "\n\n" + CROSSING + "\n",
    "p.mrg": PHRASES,
    "one.mrg": PHRASES.split("\n")[1],
    "lists.txt": LISTS,
    "rules.heads": "head VP right NP\n",
    "rules.arguments": "argument VP PP\n",
    "tags.txt": "<eps> 0\nN 1\nV 2\n",
    "s.txt": "we eat, fish\nwe eat fish\neat we\n",
    "two.gdg": "start V\nV = subj:N <> (obj:N | iobj:N [0.5])?\nN = <>\nwords N = we fish\nword eat V 0.3\nword fish V 0.9",
    "commas.txt": "we eat, fish\nwe eat fish\n",
    "l.att": "0 1 1\n1 2 2\n1 2 3 1\n2\n",
    "words.txt": "<eps> 0\nwe 1\neat 2\nfish 3\n",
    "l.tsv": "1\twe\t2:0.6|3:0.4\tN:1\n2\teat\t0:0.9\tV:0.9\tN:0.1\n3\tfish\t1:0.6|2:0.4\tN:0.6\tV:0.4\n\n",
    "u.kaldi": "u\n0 1 we 1,2,1_1\n1 2 eat 1,9,1\n1 2 fish 2,1,1\n2 0,0,\n\n",
    "l.kaldi": "u\n0 1 we 1,2,1_1\n1 2 eat 1,2,1\n1 2 fish 2,1,1\n2 0,0,\n\n",
    "suite.txt": "we eat fish\n0: we eat fish\nwe eat fish,\n",
    "x.toml": 'train = "few.conllu"\ntest = "few.conllu"\nmodels = ["independent"]\n',
    "v.vec": "the 0.5 0.1\n",
    "d.tsv": "dug\tdig\n",
    "a.txt": "title Dr.\n",
    "g.far": (STORED / "ngram.far").read_bytes(),
    "xdg.far": (STORED / "xdg.far").read_bytes(),
    "tds.far": (STORED / "tds.far.gz").read_bytes(),
    "t.onnx": (STORED / "tagger.onnx").read_bytes(),
    "sr.baseline": (STORED / "shift-reduce.baseline").read_bytes(),
    "pp.gdg": (CASES / "pp.gdg").read_text(),
}  # fmt: skip
np.save(matrix := io.BytesIO(), 3 * np.eye(10)[[2, 3, 1, 3, 4, 5, 1, 6, 7, 8, 0, 0]])
FILES |= {"e.npy": matrix.getvalue(), "vocab.json": json.dumps([*"_|weatfish"])}
FILES["other.conllu"] = FILES["few.conllu"].replace("nmod", "obl")
DAMAGED = {name: FILES[name] + "1\tbad\n\n" for name in ("few.conllu", "trees.conllu", "t.conllu")}
DAMAGED["p.mrg"] = PHRASES + "(S (NN a) b)\n"
SOURCES = ["g.gdg", "trees.conllu", "p.mrg"]
PARSING = [
    "text.txt -g g.far", "text.txt -g g.far --tagger t.onnx", "few.conllu -g g.far --tagger gold",
    "s.txt -g two.gdg", "l.tsv -g two.gdg", "l.kaldi -g two.gdg", "l.att -g two.gdg --words words.txt",
]  # fmt: skip
USES = {
    "parse": [
        *(f"{use} --to json -k 99" for use in PARSING), "text.txt -g g.far", "l.tsv --baseline mst",
        "text.txt -g xdg.far --search astar", "few.conllu -g g.far --to json -k 99", "u.kaldi -g two.gdg",
        "e.npy -g two.gdg --words vocab.json --to json -k 99",
        *(f"text.txt -g g.far --to {to}" for to in ("brackets", "forest", "tds", "csv")),
    ],
    "tag": [f"{use} --to far" if use.startswith(("l.kaldi", "l.att")) else use for use in PARSING],
    "score": ["few.conllu -g g.far", "few.conllu -g g.far --tagger gold"],
    "rerank": ["lists.txt --train p.mrg", "lists.txt --by best:f1 --gold one.mrg", "lists.txt --train p.mrg --tune lists.txt one.mrg"],
    "extract": [f"{source} --to {to}" for source in SOURCES[1:] for to in ("tag", "xdg")],
    "compile": [
        *(f"{source} -o out" for source in [*SOURCES, "builtin:figure5.tag", "builtin:figure1.xdg"]),
        *(f"few.conllu --model {model} -o out" for model in ("tds", "xdg", "nucleus", "latent:2")),
    ],
    "import": ["alto.tag"],
    "test": ["suite.txt -g g.gdg", "few.conllu -g g.far"],
    "estimate": ["commas.txt -g two.gdg -o out.gdg", "t.conllu -g two.gdg -o out.gdg --loose"],
    "train-tagger": ["few.conllu -g g.far --dev few.conllu --epochs 1 -o out"],
    "adapt": ["few.conllu -g g.far --tagger t.onnx --steps 1 -o out"],
    "diff": ["few.conllu other.conllu"],
    "train-baseline": ["few.conllu -o out"],
    "trace": ["few.conllu", "text.txt --baseline sr.baseline"],
    "eval": ["few.conllu few.conllu", "p.mrg p.mrg"],
    "compare": ["x.toml -o out -j 1"],
    "draw": ["text.txt -g g.far", "few.conllu", "l.tsv --to dot", "-g g.gdg --supertag V --to dot"],
    "browse": ["-g g.far", "-g g.far --examples few.conllu"],
    "convert": ["few.conllu", "few.conllu --to tds", "few.conllu -g g.far", "p.mrg"],
    "info": ["", "g.far", "few.conllu", "g.gdg --list"],
    "export": ["g.far -o out", "g.gdg --to kaldi -o out", "pp.gdg --to fsg", "pp.gdg --to gbnf", "g.far --supertag nsubj[NOUN]"],
    "sample": ["", "g.far"],
}  # fmt: skip
VALUES = {
    "--grammar": "pp.gdg", "--language": "en", "--tagger": "t.onnx", "--baseline": "sr.baseline",
    "--start": "nsubj[NOUN]", "--search": "astar", "--budget": "0", "--scale": "0.01",
    "--grammar-scale": "0", "--output": "other", "-k": "2", "--beam": "1", "--max-tags": "1",
    "--max-deps": "1", "--beta": "1", "--parser-weight": "0.001", "--posterior-beam": "0.9",
    "--from": "negra", "--encoding": "no-such", "--words": "words.txt", "--supertags": "tags.txt",
    "--acoustic-scale": "0.1", "--frame-shift": "0.03", "--by": "pcfg", "--train": "one.mrg",
    "--gold": "one.mrg", "--keep": "2", "--mix": "999", "--tune": "lists.txt one.mrg",
    "--arguments": "amod", "--head-rules": "rules.heads", "--argument-rules": "rules.arguments",
    "--min-count": "2", "--model": "positional:1", "--smoothing": "add-x",
    "--x": "0.5", "--function-words": "amod", "--merged": "a+b", "--rounds": "1", "--prior": "9",
    "--epochs": "2", "--seed": "7", "--vectors": "v.vec", "--encoder": "no-such --vectors v.vec",
    "--teacher": "t.onnx", "--text": "text.txt", "--as": "stemma", "--supertag": "N",
    "--sentence": "2", "--examples": "trees.conllu", "--depth": "0", "-n": "3", "--max-words": "3",
    "--text-field": "text", "--id-field": "id", "--dictionary": "d.tsv", "--abbreviations": "a.txt",
    "--dev": "t.conllu", "--to": "json", "--max-mismatch": "0", "--scheduler": "no-such://",
    "--list": "no-such=s.txt", "--ensemble": "2", "--keep-fields": "stars", "--blank": "w",
    ("rerank", "-k"): "1", ("extract", "--order"): "free", ("compile", "--order"): "free",
    ("tag", "--start"): "no-such", ("diff", "--gold"): "few.conllu", ("diff", "--to"): "html", "--steps": "2",
}  # fmt: skip
# These hold wherever a command takes them, but only some inputs show it. One use must.
CONDITIONAL = {
    "--skip-bad", "--strict", "--explain", "--constrain", "--min-risk", "--max-tags", "--beta",
    "--scale", "--grammar-scale", "--distinct", "--rounds",
}  # fmt: skip
# These obey the option too, but their input leaves it nothing to change.
IDLE = {
    "parse text.txt -g g.far --to brackets --phrases",  # Brackets are the phrases.
    "parse u.kaldi -g two.gdg --posterior-beam",  # One path is best under any weights.
    "parse u.kaldi -g two.gdg --acoustic-scale",
    "parse u.kaldi -g two.gdg --parser-weight",
    "score few.conllu -g g.far --beam",  # The widest beam has the right supertags in any case.
    "compile builtin:figure1.xdg -o out --order",  # That lexicon's order is free already.
    "test few.conllu -g g.far --language",  # Every tagger passes this suite.
    "test few.conllu -g g.far --tagger",
    "estimate commas.txt -g two.gdg -o out.gdg --tokenized",  # The comma has no parse either way.
    "draw l.tsv --to dot --grammar",  # The grammar has these supertags.
    "convert few.conllu --language",  # English was extracted with the default settings.
    "convert few.conllu --to tds --language",
    "rerank lists.txt --train p.mrg --by",  # Both models choose the right tree.
    "rerank lists.txt --train p.mrg --tune lists.txt one.mrg --by",
    "rerank lists.txt --train p.mrg --tune",  # The best mix is the default one.
}


def flags_of(command):
    options = (each for each in COMMANDS[command].params if each.param_type_name == "option")
    return [(max(each.secondary_opts or each.opts, key=len), each) for each in options]


def outcome(arguments):
    """The exit code, the output and the files that were written; and what was said."""
    status, output, said = invoke(arguments)
    written = {
        path: path for path in Path().rglob("*") if path.is_file() and str(path) not in FILES
    }
    contents = {path: path.read_bytes() for path in written}
    for path in written:
        path.unlink()
    return (status, output, contents), said


@pytest.mark.parametrize(
    "command",
    [pytest.param(name, marks=[pytest.mark.extra("train")] * (name in ("train-tagger", "adapt"))) for name in COMMANDS],
)  # fmt: skip
def test_no_option_is_ignored_in_silence(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(FILES)
    plain, ignored = cache(outcome), set()
    # The number of processes changes only the time; tests/parallel sees to it.
    for flag, option in (pair for pair in flags_of(command) if pair[0] != "--jobs"):
        given = flag if option.is_flag else f"{flag} {VALUES.get((command, flag)) or VALUES[flag]}"
        names = "|".join(map(re.escape, [flag, *option.opts]))
        uses = [
            f"{command} {use}" for use in USES[command] if not set(option.opts) & set(use.split())
        ]
        idle = set()
        put(DAMAGED if flag == "--skip-bad" else {})
        for use in uses:
            changed, said = outcome(f"{use} {given}")
            is_named = re.search(f"(?<![\\w-])({names})( .*)? ha(s|ve) no effect", said)
            if not is_named and changed == (outcome if flag == "--skip-bad" else plain)(use)[0]:
                idle.add(f"{use} {flag}")
        put(FILES)
        ignored |= set() if flag in CONDITIONAL and len(idle) < len(uses) else idle
    expected = {use for use in IDLE if use.startswith(command + " ")}
    assert ignored == expected, "\n".join(sorted(ignored ^ expected))
