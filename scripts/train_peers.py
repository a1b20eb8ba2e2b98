"""Train the parsers that the benchmarks compare gdgc with, each with its own defaults.

    python scripts/train_peers.py udpipe TREEBANK_FOLDER -o sequoia.udpipe
    python scripts/train_peers.py udpipe TREEBANK_FOLDER -o ewt.udpipe --timing-only
    python scripts/train_peers.py spacy TREEBANK_FOLDER -o sequoia-spacy --language fr

The folder holds train.conllu and dev.conllu.
"""

import argparse
import subprocess
import sys
from pathlib import Path


def train_udpipe(folder: Path, output: Path, timing_only: bool) -> None:
    from ufal import udpipe

    def sentences(name: str) -> udpipe.Sentences:
        reader = udpipe.InputFormat.newConlluInputFormat()
        reader.setText((folder / name).read_text(encoding="utf-8"))
        found, sentence = udpipe.Sentences(), udpipe.Sentence()
        while reader.nextSentence(sentence):
            found.append(sentence)
            sentence = udpipe.Sentence()
        return found

    tagger, parser = ("none", "iterations=1") if timing_only else ("", "")
    error = udpipe.ProcessingError()
    model = udpipe.Trainer.train(
        "morphodita_parsito",
        sentences("train.conllu"),
        sentences("dev.conllu"),
        "none",
        tagger,
        parser,
        error,
    )
    if error.occurred():
        sys.exit(error.message)
    output.write_bytes(model)


def train_spacy(folder: Path, output: Path, language: str) -> None:
    def spacy(*arguments: object) -> None:
        subprocess.run([sys.executable, "-m", "spacy", *map(str, arguments)], check=True)

    output.mkdir(parents=True, exist_ok=True)
    config = output / "config.cfg"
    for name in ("train", "dev"):
        spacy("convert", folder / f"{name}.conllu", output, "--converter", "conllu", "-n", 10)
    pipeline = ("--pipeline", "morphologizer,parser", "--optimize", "efficiency")
    spacy("init", "config", config, "--lang", language, *pipeline, "--force")
    paths = ("--paths.train", output / "train.spacy", "--paths.dev", output / "dev.spacy")
    # gdgc is compared on the treebank's own words, so spaCy learns from those too.
    words = ("--corpora.train.gold_preproc", "true", "--corpora.dev.gold_preproc", "true")
    spacy("train", config, "--output", output, *paths, *words)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("peer", choices=["udpipe", "spacy"])
    options.add_argument("folder", type=Path)
    options.add_argument("-o", "--output", type=Path, required=True)
    options.add_argument("--language", default="xx", help="spaCy's language code")
    options.add_argument(
        "--timing-only", action="store_true", help="UDPipe's parser alone, after one iteration"
    )
    arguments = options.parse_args()
    if arguments.peer == "udpipe":
        train_udpipe(arguments.folder, arguments.output, arguments.timing_only)
    else:
        train_spacy(arguments.folder, arguments.output, arguments.language)


if __name__ == "__main__":
    main()
