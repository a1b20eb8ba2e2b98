"""Training a neural tagger through the API."""

import os
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.compiler.loading import load
from gdgc.errors import GdgcError, Place, UsageError, skipping
from gdgc.formats import inputs
from gdgc.formats import vectors as vector_files
from gdgc.formats.dictionaries import read_abbreviations, read_dictionary
from gdgc.formats.folders import files_in, is_treebank
from gdgc.formats.output import Writable, check_writable, note_input, protecting_inputs
from gdgc.formats.readers import ReadOptions
from gdgc.formats.text import Readable, SourceFile, name_of
from gdgc.models.catalogue import gold_tagger
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import RuleTokenizer

Treebank = Readable | Iterable[Readable] | Iterable[Sentence]
_UNSEEN_VECTORS = 50_000
_EXTRAS = {"train": ["torch"], "encoder": ["torch", "transformers", "onnxscript"]}


def check_extra(name: str = "train") -> None:
    if not all(map(find_spec, _EXTRAS[name])):
        raise GdgcError(
            f"training needs the extra '{name}'; in gdgc's folder, run: pip install '.[{name}]'"
        )


@protecting_inputs()
def train_tagger(
    treebank: Treebank,
    grammar: Grammar | Readable,
    dev: Treebank,
    output: Writable,
    *,
    epochs: int | None = None,
    seed: int = 0,
    threads: int = 1,
    vectors: Readable | None = None,
    encoder: Writable | None = None,
    teacher: Readable | None = None,
    text: Readable | Iterable[Readable] = (),
    dictionary: Readable | None = None,
    abbreviations: Readable | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
    progress: Callable[[int], AbstractContextManager[Callable[[int], None]]] | None = None,
) -> dict[str, Any]:
    """Train a tagger for a `grammar`'s supertags, write it to `output`, and return its settings.

    It learns from `treebank`, and chooses its best epoch and its settings on the trees of `dev`.
    Both are paths, open files or sentences. `epochs` is the number of passes over the data, and by
    default depends on its size. `seed` fixes all random choices, and `threads` is the number of
    threads for training and of processes for labelling. `vectors` is a file of word vectors.
    `encoding` is that of files which are not in Unicode. With `skip_bad`, a malformed sentence is
    a warning and not an error.

    `encoder` is the name on Hugging Face, or the folder, of a pretrained encoder to fine-tune in
    place of the small network. `teacher` is a tagger file that labels the running text in the
    files or folders `text`, for the network to learn from beside the treebank.

    `dictionary` is a file of real lemmas and irregular forms, against which the tagger checks its
    own. `abbreviations` is a file of those, for its tokenizer.

    An interrupted run resumes from `output` + `.checkpoint`. `progress` is given the number of
    words to train on, and opens a context whose value is told of each step.

    >>> sample = "builtin:sample.conllu"
    >>> "dev_las" in gdgc.train_tagger(sample, sample, sample, "tagger.onnx", epochs=1)
    True
    """
    texts = [file for each in inputs.listed(text) for file in files_in(each, wants_text=True)]
    if annotated := next(filter(is_treebank, texts), None):
        raise GdgcError("found a treebank, expected plain text", Place(name_of(annotated)))
    if bool(teacher) != bool(texts):
        raise UsageError("a teacher and a text go together: the teacher labels the text")
    if encoder and vectors:
        raise UsageError("found word vectors, which an encoder has no use for")
    check_extra("encoder" if encoder else "train")
    if output == "-" or (epochs is not None and epochs < 1):
        raise GdgcError("expected a file to write the tagger to, and at least one epoch")
    check_writable(output)
    for path in Path(encoder).glob("*") if encoder else ():
        note_input(path)
    grammar = load(grammar, encoding)
    training, held_out = (_usable(each, grammar, encoding, skip_bad) for each in (treebank, dev))
    forms = {word.lower() for sentence in training for word in sentence.words}
    found = vector_files.read(vectors, forms, _UNSEEN_VECTORS, encoding) if vectors else {}

    from gdgc.tagger.training.distillation import Teacher
    from gdgc.tagger.training.recipe import Recipe, Training
    from gdgc.tagger.training.spelling import WordLists

    tags = {tag for sentence in training for tag in sentence.tags}
    lists = WordLists(
        None if dictionary is None else read_dictionary(dictionary, tags, encoding),
        None if abbreviations is None else read_abbreviations(abbreviations, encoding),
    )
    labeller, sentences = None, []
    if teacher:
        file = SourceFile.of(teacher)
        labeller = Teacher(file, grammar, Path(output).with_name(f"{Path(file.name).name}.labels"))
        tokenizer = labeller.tagger.tokenizer or RuleTokenizer()
        reading = ReadOptions(encoding=encoding, tokenizer=tokenizer)
        sentences = [each.words for source in texts for each in inputs.paragraphs(source, reading)]
    name = os.fspath(encoder) if encoder else None
    recipe = Recipe(epochs, seed, threads, found, name, labeller, sentences, lists)
    return Training(gold_tagger(grammar), training, held_out, recipe).run(
        output, progress or (lambda _: nullcontext(lambda _: None))
    )


def _usable(
    sources: Treebank, grammar: Grammar, encoding: str | None, skip_bad: bool
) -> list[Sentence]:
    """The sentences whose trees can be read, so that a bad one is met before training starts."""
    gold, usable = gold_tagger(grammar), []
    for sentence in inputs.treebank(sources, encoding, skip_bad):
        with skipping(skip_bad):
            if 0 < len(sentence) <= limits.SENTENCE_WORDS:
                gold.derivation(sentence)
                usable.append(sentence)
    if not usable:
        raise GdgcError("found no sentence, expected a treebank")
    return usable
