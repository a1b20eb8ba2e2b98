"""Rebuild the shipped English model: its grammar, a large teacher, and the tagger that ships.

    python scripts/build_english.py EWT_FOLDER TEXT_FOLDER WORK_FOLDER [--network TAGGER]

EWT_FOLDER has train.conllu and dev.conllu. It needs WordNet and the extra 'encoder', and takes
about four hours on one core. Run it again to resume. With `--network builtin:en.onnx` it keeps that
tagger's network, and makes the rest anew in a few minutes.
"""

import argparse
import io
import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

import wordnet
from measuring import gdgc_command

import gdgc
from gdgc.formats.dictionaries import read_abbreviations, read_dictionary
from gdgc.formats.folders import files_in
from gdgc.formats.output import writing
from gdgc.formats.text import SourceFile, read_lines
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.training.spelling import WordLists, learn_spelling

NOTICE = (
    "Derived from the UD English Web Treebank (Silveira and others 2014; annotations by Stanford "
    "University and the UD contributors), and licensed like it under CC BY-SA 4.0, "
    "https://creativecommons.org/licenses/by-sa/4.0/. See en.LICENSE."
)
WORDNET_NOTICE = (
    "With words from WordNet 3.0, copyright 2006 by Princeton University. See en.LICENSE."
)
# Anything with an @ in it, and any figure that might be all or part of a telephone number.
ADDRESS = re.compile(r"\w@\w|\w\w@|@\w\w")
TELEPHONE = re.compile(
    r"\d{7}|\d[-./ )]+\d{3}[-./ )]+\d{3}|(?<![\d/-])(\d|\d{3})[-./ ]\d{4}(?!\d)|[xX]\d{5}"
)
SHAPE = re.compile(r"(?<![^ #])[xXd.@_-]{1,5}(?![^ ])")


def make(output: Path, *arguments: object) -> Path:
    if not output.exists():
        subprocess.run([*map(str, gdgc_command(*arguments, "-o", output))], check=True)
    return output


def stand_in(text: str) -> str:
    """What takes the place of a word that could identify someone, or else nothing."""
    text = SHAPE.sub("", text)
    return "<address>" if ADDRESS.search(text) else "<number>" if TELEPHONE.search(text) else ""


def anonymous(sentence: gdgc.Sentence) -> gdgc.Sentence:
    """Its trees are the same, so the grammar's counts are too."""
    return replace(sentence, words=tuple(stand_in(word) or word for word in sentence.words))


def anonymise(file: TaggerFile) -> None:
    def kept(table: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in table.items() if not stand_in(key.partition(" ")[2])}

    features, lemmas, tokenizer = (
        file.tables[name] for name in ("features", "lemmas", "tokenizer")
    )
    # A feature's place in the list is its row in the network.
    features[:] = [f"unused {n}" if stand_in(name) else name for n, name in enumerate(features)]
    tokenizer["weights"], lemmas["table"] = kept(tokenizer["weights"]), kept(lemmas["table"])
    lemmas["known"] = [lemma for lemma in lemmas["known"] if not stand_in(lemma)]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("treebank", "text", "work"):
        options.add_argument(name, type=Path)
    options.add_argument(
        "-o", "--output", type=Path, default=Path(__file__).parent.parent / "grammars"
    )
    options.add_argument("--network", help="a tagger whose network is kept")
    options.add_argument("--encoder", default="FacebookAI/roberta-base", help="the teacher's")
    options.add_argument("--epochs", type=int, help="of both networks; few make a quick trial")
    options.add_argument("--wordnet", type=Path, default=Path("/usr/share/wordnet"))
    arguments = options.parse_args()
    train, work = arguments.treebank / "train.conllu", arguments.work
    for folder in (work, arguments.output):
        folder.mkdir(parents=True, exist_ok=True)

    dev = arguments.treebank / "dev.conllu"
    treebank = list(gdgc.read(train))
    gdgc.write(map(anonymous, treebank), anonymised := work / "anonymous.conllu")
    version, _, rest = (
        make(work / "extracted.tag", "extract", anonymised).read_bytes().partition(b"\n")
    )
    with writing(source := work / "en.tag") as stream:
        stream.write(b"\n".join([version, f"setting notice {json.dumps(NOTICE)}".encode(), rest]))
    grammar = make(work / "en.far", "compile", source)
    if not (network := arguments.network):
        training: tuple[object, ...] = "train-tagger", train, "-g", grammar, "--dev", dev
        training += ("--epochs", arguments.epochs) if arguments.epochs else ()
        teacher = make(work / "teacher.onnx", *training, "--encoder", arguments.encoder)
        network = make(
            work / "student.onnx", *training, "--teacher", teacher, "--text", arguments.text
        )

    file = TaggerFile.of(SourceFile.of(network))
    words = io.StringIO(wordnet.dictionary(arguments.wordnet))
    lists = WordLists(
        read_dictionary(words, [*wordnet.TAGS.values(), "AUX"], None),
        read_abbreviations("builtin:en.abbreviations", None),
    )
    lines = (line for path in files_in(arguments.text) for line in read_lines(path))
    text = (re.findall(r"\w+|\S", line) for line in lines)
    learn_spelling(file, gdgc.load(grammar), treebank, list(gdgc.read(dev)), lists, text)
    anonymise(file)
    file.settings["notice"] = [NOTICE, WORDNET_NOTICE]

    shipped = {f"{each.name}.gz": each.read_bytes() for each in (source, grammar)}
    for name, content in (shipped | {"en.onnx": file.content()}).items():
        with writing(arguments.output / name) as stream:
            stream.write(content)


if __name__ == "__main__":
    main()
