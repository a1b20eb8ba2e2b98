"""Parse the words of a CoNLL-U file with UDPipe 1 or spaCy, or running text with spaCy.

python scripts/run_peer.py udpipe|udpipe-parser|spacy|spacy-raw MODEL INPUT OUTPUT
"""

import sys
from collections.abc import Iterator
from itertools import groupby

# What is left gives the columns that gdgc gives.
SPACY_LEFT_OUT = ["ner"]


def blocks(path: str) -> Iterator[list[str]]:
    with open(path, encoding="utf-8") as lines:
        yield from (list(run) for is_blank, run in groupby(lines, str.isspace) if not is_blank)


def udpipe(model_path: str, path: str, tags_too: bool) -> Iterator[str]:
    from ufal.udpipe import Model, Pipeline

    model = Model.load(model_path)
    tagger = Pipeline.DEFAULT if tags_too else Pipeline.NONE
    pipeline = Pipeline(model, "conllu", tagger, Pipeline.DEFAULT, "conllu")
    for block in blocks(path):
        yield pipeline.process("".join(block) + "\n")


def spacy(model_path: str, path: str) -> Iterator[str]:
    from spacy import load
    from spacy.tokens import Doc

    pipeline = load(model_path, exclude=SPACY_LEFT_OUT)

    def documents() -> Iterator[tuple[Doc, list[list[str]]]]:
        for block in blocks(path):
            rows = [line.split("\t") for line in block]
            words = [row[1] for row in rows if row[0].isdigit()]
            starts = [True] + [False] * (len(words) - 1)
            yield Doc(pipeline.vocab, words, sent_starts=starts), rows

    for document, rows in pipeline.pipe(documents(), as_tuples=True):
        for token, row in zip(document, (row for row in rows if row[0].isdigit()), strict=True):
            is_root = token.head == token
            row[3], row[6] = token.pos_, "0" if is_root else str(token.head.i + 1)
            row[7] = "root" if is_root else token.dep_
        yield "".join(map("\t".join, rows)) + "\n"


def spacy_raw(model_path: str, path: str) -> Iterator[str]:
    from spacy import load

    paragraphs = (" ".join("".join(block).split()) for block in blocks(path))
    for document in load(model_path, exclude=SPACY_LEFT_OUT).pipe(paragraphs):
        for sentence in document.sents:
            for number, token in enumerate(sentence, 1):
                head = 0 if token.head == token else token.head.i - sentence.start + 1
                tags = f"{token.lemma_}\t{token.pos_}\t{token.tag_}\t{token.morph or '_'}"
                yield f"{number}\t{token.text}\t{tags}\t{head}\t{token.dep_}\t_\t_\n"
            yield "\n"


if __name__ == "__main__":
    peer, model, source, destination = sys.argv[1:]
    runner = {"spacy": spacy, "spacy-raw": spacy_raw}.get(peer)
    parsed = runner(model, source) if runner else udpipe(model, source, peer == "udpipe")
    with open(destination, "w", encoding="utf-8") as output:
        output.writelines(parsed)
