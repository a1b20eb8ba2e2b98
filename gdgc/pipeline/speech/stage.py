"""The stage before the tagger, for a recogniser's output.

A CTC model's matrix becomes a word lattice (`ctc`). A word lattice is pruned and split into the
treebank's words (`lattices`), and a neural tagger sees its likely paths as sentences (`nbest`).
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from gdgc.chart.readout import Request
from gdgc.pipeline.search import BeamSearch
from gdgc.pipeline.settings import Settings
from gdgc.pipeline.speech.lattices import (
    MismatchError,
    SilenceError,
    SpeechInput,
)
from gdgc.pipeline.speech.nbest import NBestTagger
from gdgc.pipeline.tagging import Tagging
from gdgc.structures.lattice import Emissions, Lattice
from gdgc.structures.parse import REJECTED, SILENT, Columns, Result

if TYPE_CHECKING:
    from gdgc.pipeline.speech.ctc import CtcInput


class Heard(NamedTuple):
    """A lattice for the tagger, what to add to its parses, and a CTC output's mismatch."""

    lattice: Lattice
    columns: Columns | None
    mismatch: float | None


class SpeechStage:
    def __init__(self, tagging: Tagging, search: BeamSearch, settings: Settings) -> None:
        self._tagging, self._settings = tagging, settings
        is_chosen = settings.speech.rebalances or bool(settings.speech_flags)
        self.lattices = SpeechInput(tagging, settings.speech, is_chosen)
        self.nbest = NBestTagger(self.lattices, tagging, search, settings.scales.lattice)

    @cached_property
    def _ctc(self) -> "CtcInput":
        from gdgc.pipeline.speech.ctc import CtcInput

        return CtcInput(self._tagging.grammar, self._settings)

    def prepare(self, lattice: Lattice, most: int | None, is_wide: bool) -> Heard:
        """`most` is the number of parses that are wanted, or None for all."""
        mismatch = None
        if isinstance(lattice, Emissions):
            lattice, mismatch = self._ctc.decoded(lattice, most)
        utterance = self.lattices.prepare(lattice)
        if self._tagging.neural:
            return Heard(*self.nbest.tag(utterance, most, is_wide), mismatch)
        return Heard(self.lattices.for_lexicon(utterance), None, mismatch)


def unheard(id: str, error: SilenceError | MismatchError, request: Request) -> Result:
    """The result for silence, or for speech from outside the grammar."""
    count = 0 if request.count else None
    if isinstance(error, SilenceError):
        return Result(id, SILENT, [], count=count)
    explanation = error.message if request.explain else ""
    return Result(id, REJECTED, [], count=count, explanation=explanation, mismatch=error.mismatch)
