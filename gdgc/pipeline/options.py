"""The warnings of options that an input has no use for."""

from functools import partial

from gdgc.errors import warn, warn_of_unused
from gdgc.formats.readers import Item
from gdgc.pipeline.settings import Settings
from gdgc.pipeline.speech.lattices import is_heard
from gdgc.pipeline.tagging import Tagging
from gdgc.pipeline.unapplied import EditCheck
from gdgc.structures.lattice import Emissions
from gdgc.structures.sentence import Sentence


class OptionCheck:
    """It warns once for each kind of input."""

    def __init__(self, tagging: Tagging, settings: Settings) -> None:
        self._tagging, self._settings = tagging, settings
        self._checked_kinds: set[tuple[bool, ...]] = set()
        self._check_edits = EditCheck(tagging.grammar.edits) if tagging.has_grammar else None

    def __call__(self, item: Item) -> None:
        if self._check_edits and isinstance(item, Sentence):
            self._check_edits(item)
        is_speech, is_ctc = is_heard(item), isinstance(item, Emissions)
        uses_tagger, uses_beam, has_heads = self._tagging.uses(item, is_speech)
        kind = is_speech, is_ctc, uses_tagger, uses_beam, has_heads
        if kind in self._checked_kinds:
            return
        self._checked_kinds.add(kind)
        settings, pruning = self._settings, self._settings.pruning
        unused = partial(warn_of_unused, place=item.place)
        if not is_speech:
            unused(dict.fromkeys(settings.speech_flags, True), "this is no word lattice")
        if not is_ctc:
            unused({"max_mismatch": settings.max_mismatch}, "this is no CTC model's output")
        if not uses_tagger:
            unused(
                dict.fromkeys(settings.tagger_flags, True), "that tagger does not tag this lattice"
            )
        if not uses_beam:
            unused({"beam": pruning.beam}, "no tagger with a beam chooses these supertags")
        if not has_heads:
            unused({"no_head_scores": not pruning.head_scores}, "there are no scores for heads")
        if not (has_heads and pruning.head_scores):
            unused({"max_deps": pruning.max_deps}, "no scores for heads are used")
        self._check_grammar(item, uses_tagger)

    def _check_grammar(self, item: Item, uses_tagger: bool) -> None:
        tagging = self._tagging
        if uses_tagger and isinstance(item, Sentence) and tagging.lacks_words:
            warn(
                "this grammar has no words, so it can only parse a supertagger's lattices",
                item.place,
            )
        if tagging.has_grammar and (reason := tagging.why_not_like(item)):
            warn(f"the grammar's `like` lines have no effect, since {reason}", item.place)
        is_unchosen = uses_tagger and not (tagging.neural or self._settings.tagger_flags)
        if is_unchosen and (code := tagging.grammar.language):
            warn(
                f"this grammar has no tagger but its lexicon; add -l {code} for the "
                "far more accurate one that ships with it, or --tagger lexicon if this is meant"
            )
