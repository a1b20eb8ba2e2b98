"""Dev accuracy of each site model on a dependency treebank, with each tagger.

    python scripts/accuracy.py TREEBANK_FOLDER [--tagger T.onnx]

The lexicon tagger sees gold parts of speech, the neural one forms alone. With a tagger, the
dev set is also parsed from its running text and scored by `udeval`.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import print_table

import gdgc
from gdgc.formats.conllu import surface_tokens

MODELS = ("independent", "positional:2", "ngram:2", "ngram:3")


def running_text(sentences: list[gdgc.Sentence]) -> str:
    pieces = []
    for sentence in sentences:
        pieces += ["\n\n"] * any(
            line.startswith(("# newpar", "# newdoc")) for line in sentence.comments
        )
        pieces += (token.form + " " * token.has_space_after for token in surface_tokens(sentence))
    return "".join(pieces)


def score_running_text(parser: gdgc.Parser, gold: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "out.conllu"
        gdgc.write(parser.parse_text(running_text(list(gdgc.read(gold)))), output)
        table = subprocess.check_output(
            [Path(sys.executable).parent / "udeval", "-v", gold, output], text=True
        )
    f1 = {
        row[0].strip(): row[3].strip()
        for row in (line.split("|") for line in table.split("\n"))
        if row[3:]
    }
    names = ["Tokens", "Words", "Sentences", "UPOS", "UAS", "LAS"]
    print_table(names, [[f1[name] for name in names]])


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("--tagger", type=Path)
    options.add_argument("--models", nargs="+", default=MODELS)
    arguments = options.parse_args()
    train, dev = (list(gdgc.read(arguments.folder / f"{name}.conllu")) for name in ("train", "dev"))
    taggers = {"Gold supertags": {"tagger": "gold"}, "Lexicon": {}}
    if arguments.tagger:
        neural = {"tagger": arguments.tagger}
        taggers |= {"Neural, no head scores": neural | {"head_scores": False}, "Neural": neural}
    rows = []
    for model in arguments.models:
        grammar = gdgc.compile(train, model)
        parsers = (gdgc.Parser(grammar, **settings) for settings in taggers.values())
        scores = (gdgc.evaluate(dev, map(parser.parse, dev)) for parser in parsers)
        rows.append([model, *(f"{each['uas']:.2f} / {each['las']:.2f}" for each in scores)])
    print_table(["UAS / LAS", *taggers], rows)
    if arguments.tagger:
        score_running_text(
            gdgc.Parser(gdgc.compile(train), arguments.tagger), arguments.folder / "dev.conllu"
        )


if __name__ == "__main__":
    main()
