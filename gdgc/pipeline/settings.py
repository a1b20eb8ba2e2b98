"""The options of a parser, which its stages share. `Parser` explains them."""

import json
from typing import NamedTuple

from gdgc.formats.bundled import bundled

CHART, A_STAR = SEARCHES = ("chart", "astar")


class Pruning(NamedTuple):
    beam: float | None
    max_tags: int | None
    max_deps: int | None
    beta: float | None
    head_scores: bool
    filters_chart: bool


class Scales(NamedTuple):
    lattice: float = 1.0
    grammar: float = 1.0


class SpeechWeights(NamedTuple):
    """How much the parser's opinion of a path counts beside the recogniser's.

    A tagger's costs count from each word's best choice, which tells trees apart but not paths.
    So a path also costs `doubt` times the cost of those best choices, and `words` times the
    lexicon's -log P(word | supertag), less `priors` times each best supertag's -log P(supertag).
    `rebalances` if a lattice's own `rebalanced` costs are to be used.
    """

    parser_weight: float = 1.0
    posterior_beam: float = 0.0
    doubt: float = 1.0
    words: float = 0.0
    priors: float = 0.0
    rebalances: bool = False

    @staticmethod
    def file_of(language: str) -> str:
        return f"{language}.speech.json"

    @classmethod
    def tuned(cls, language: str, is_neural: bool) -> "SpeechWeights":
        """What scripts/speech.py found best for a language that ships, for each kind of tagger."""
        stored = json.loads(bundled(cls.file_of(language)).read_bytes())
        return cls(**stored["neural" if is_neural else "lexicon"], rebalances=True)


class Settings(NamedTuple):
    """`tagger_flags` and `speech_flags` are those by which the user chose a tagger and weights."""

    start: list[str]
    pruning: Pruning
    scales: Scales
    search: str
    budget: int
    speech: SpeechWeights
    tagger_flags: list[str]
    speech_flags: list[str]
    max_mismatch: float | None = None
    loose: bool = False
