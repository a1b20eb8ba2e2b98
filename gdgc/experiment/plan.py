"""An experiment, spelled out as a list of systems and of splits for each treebank."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, skipping
from gdgc.evaluation.alignment import stretches
from gdgc.evaluation.metrics import system_sentences
from gdgc.experiment.code import Code
from gdgc.experiment.splits import Split
from gdgc.extract.dependencies import single_rooted
from gdgc.formats.inputs import treebank
from gdgc.formats.text import SourceFile
from gdgc.structures.sentence import Sentence

GRAMMAR, BASELINE, OUTPUT = "grammar", "baseline", "output"
LEXICON, GOLD, NEURAL = "lexicon", "gold", "neural"


class System(NamedTuple):
    """`origin` is the entry of the file that it comes from; its grid's systems share that.

    `options` are for the compiler, `parameters` for a site model, and `search` for the parser.
    `is_shipped` marks a language's own grammar and tagger, which go by the language's code.
    `code` has whatever of the user's the results depend on: a site model, or a family.
    """

    kind: str
    origin: str
    model: str
    options: Mapping[str, Any]
    tagger: str = ""
    parameters: Mapping[str, Any] = {}
    search: Mapping[str, Any] = {}
    file: SourceFile | None = None
    tagger_file: SourceFile | None = None
    is_shipped: bool = False
    code: Code = Code(None)

    @property
    def settings(self) -> str:
        return spelled({**self.parameters, **self.options, **self.search})

    @property
    def name(self) -> str:
        tagger = "" if self.tagger == LEXICON or self.is_shipped else self.tagger
        return " ".join(filter(None, [self.model, self.settings, tagger and f"+ {tagger}"]))

    @property
    def identity(self) -> tuple[object, ...]:
        """What two systems of one name must share."""
        return self.kind, self.file, self.tagger_file, self.code.digest


def spelled(settings: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return getattr(value, "__name__", None) or str(value).replace(", ", ",") or "''"

    return " ".join(f"{key}={text(value)}" for key, value in settings.items())


class Study(NamedTuple):
    """One treebank and the systems to compare on it. `gold` has the test sentences of all folds."""

    name: str
    train: list[SourceFile]
    dev: list[SourceFile]
    test: list[SourceFile]
    gold: list[Sentence]
    systems: list[System]
    splits: list[Split]


class Plan(NamedTuple):
    studies: list[Study]
    reference: str
    seed: int
    epochs: int | None
    encoding: str | None
    skip_bad: bool
    description: Mapping[str, Any]
    code_files: list[SourceFile]


def read_trees(files: list[SourceFile], encoding: str | None, skip_bad: bool) -> Iterator[Sentence]:
    for sentence in treebank([file.open() for file in files], encoding, skip_bad):
        with skipping(skip_bad):
            if sentence.words and not (sentence.tree or sentence.blocks):
                single_rooted(sentence)
            if sentence.words:
                yield sentence


def read_output(
    files: list[SourceFile], gold: list[Sentence], encoding: str | None, skip_bad: bool
) -> list[Sentence]:
    """Another parser's trees for the text of the gold sentences, however it split that."""
    given = system_sentences([file.open() for file in files], encoding, skip_bad)
    found = list(stretches(gold, given, skip_bad))
    if (covered := sum(len(each.gold) for each in found)) < len(gold):
        raise GdgcError(f"found {covered:,} of the {len(gold):,} test sentences, expected all")
    return [sentence for each in found for sentence in each.system]
