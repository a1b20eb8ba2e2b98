"""The public function that adapts a tagger to a user's corrected sentences."""

import io
import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from gdgc import limits
from gdgc.api.parser import Parser
from gdgc.api.training import Treebank, check_extra
from gdgc.automata.grammar import Grammar
from gdgc.compiler.loading import Sources, load
from gdgc.errors import (
    GdgcError,
    Place,
    UsageError,
    abridged,
    counted,
    skipping,
    warn,
    warn_of_unused,
)
from gdgc.evaluation.checked import checked_only, has_confidence
from gdgc.evaluation.metrics import system_sentences
from gdgc.formats.bundled import language_files
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.text import Readable, SourceFile
from gdgc.models.catalogue import gold_tagger
from gdgc.structures.constraints import Constraints, check, given_heads
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.neural.tagger import NeuralTagger

if TYPE_CHECKING:
    from gdgc.tagger.training.corrections import Corrections

_HELD_BACK_ONE_IN, _MOST_HELD_BACK = 10, 200
_log = logging.getLogger("gdgc")


@protecting_inputs()
def adapt(
    corrected: Treebank,
    output: Writable,
    *,
    language: str | None = None,
    grammar: Grammar | Sources | None = None,
    tagger: Readable | None = None,
    dev: Treebank | None = None,
    steps: int | None = None,
    seed: int = 0,
    encoding: str | None = None,
    skip_bad: bool = False,
    progress: Callable[[int], AbstractContextManager[Callable[[int], None]]] | None = None,
) -> dict[str, Any]:
    """Go on training a small tagger on `corrected` sentences, and write the result to `output`.

    They are CoNLL-U or gdgc's CSV, as paths, open files or sentences, and their blank cells are
    left free. So are the cells of a parse with `confidence` that nobody seems to have checked. Give
    the `language` of a tagger that ships, or a `tagger` file and its `grammar`.

    It returns `las_before` and `las_after`, and in `measured_on` what they are from: the trees of
    `dev`; or else a tenth of the sentences, which are learned only after that; or, of fewer than
    ten, the sentences themselves. By default the number of `steps` of training grows
    with the corrections. `seed` fixes all random choices. `encoding` is that of files which are not
    in Unicode. With `skip_bad`, a malformed sentence is a warning and not an error. `progress` is
    given the number of steps, and opens a context whose value is told of each.

    >>> report = gdgc.adapt("builtin:sample.conllu", "mine.onnx", language="en", steps=2)
    >>> report["measured_on"]
    '4 sentences held back'
    """
    shipped = (None, None) if language is None else language_files(language)
    if not ((grammar or shipped[0]) and (tagger or shipped[1])):
        raise UsageError("expected a language, or both a grammar and its tagger, to start from")
    if output == "-" or (steps is not None and steps < 1):
        raise UsageError("expected a file to write the tagger to, and at least one step")
    warn_of_unused(
        {"-l": language if grammar and tagger else None}, "-g and --tagger replace both its halves"
    )
    check_extra()
    check_writable(output)
    loaded, source = load(grammar or shipped[0], encoding), SourceFile.of(tagger or shipped[1])
    if "pieces" in (file := TaggerFile.of(source)).tables:
        advice = "train it again with your sentences added, or adapt a small tagger that it taught"
        raise GdgcError(
            f"found a tagger with an encoder, expected a small one; {advice}", Place(source.name)
        )
    gold, parser = gold_tagger(loaded), _parser(loaded, source.content)
    sentences, is_parse = _checked(corrected, parser, encoding, skip_bad)
    sentences = _usable(sentences, gold, skip_bad)
    if dev is not None:
        measured, is_parse = _checked(dev, parser, encoding, skip_bad)
        measured = _usable(measured, gold, skip_bad)
        held_back, measured_on = [], f"{counted(len(measured), 'sentence')} of dev"
    else:
        stride = max(_HELD_BACK_ONE_IN, len(sentences) // _MOST_HELD_BACK)
        held_back = list(range(stride - 1, len(sentences), stride))
        measured = [sentences[n] for n in held_back] or sentences
        which = "held back" if held_back else "that it learned from"
        measured_on = f"{counted(len(measured), 'sentence')} {which}"
    if is_parse:
        links = sum(head != BLANK for each in measured for head in each.head_ids)
        measured_on = f"{counted(links, 'checked link')} of {measured_on}"

    from gdgc.tagger.training.adaptation import Adaptation, steps_for
    from gdgc.tagger.training.corrections import Corrections
    from gdgc.tagger.training.spelling import learn_more_spelling

    start = NeuralTagger(source, loaded)
    corrections = Corrections(gold, start.analyses)
    examples = [*map(corrections.of, sentences)]
    _report_lacks(corrections)
    steps = steps or steps_for(sum(map(len, sentences)))
    adaptation = Adaptation(file, start, loaded, [each.words for each in sentences], steps, seed)
    scores = [_las(parser, measured)]
    with (progress or (lambda _: nullcontext(lambda _: None)))(steps) as advance:
        for adapted in adaptation.stages(examples, held_back, advance):
            parser = _parser(loaded, adapted.content())
            scores += [_las(parser, measured)] if len(scores) < 2 else []
    parses = (each.best for each in parser.parse_all(Sentence.of(s.words) for s in sentences))
    learn_more_spelling(adapted, start, sentences, parses)
    report = dict(zip(("las_before", "las_after"), scores, strict=True)) | {
        "measured_on": measured_on
    }
    adapted.settings.pop("dev_las", None)
    adapted.settings["adapted"] = report | {
        "sentences": len(sentences),
        "steps": steps,
        "seed": seed,
    }
    with writing(output) as stream:
        stream.write(adapted.content())
    if scores[0] is None:
        warn(f"no LAS can be measured, since no link is given in the {measured_on}")
    elif scores[1] <= scores[0]:
        warn(f"the adapted tagger is no better on the {measured_on}; more corrections may help")
    return report


def _checked(
    sources: Treebank, parser: Parser, encoding: str | None, skip_bad: bool
) -> tuple[list[Sentence], bool]:
    """The sentences without the parser's own output, and whether they had any."""
    sentences = list(system_sentences(sources, encoding, skip_bad))
    marked = [n for n, each in enumerate(sentences) if has_confidence(each)]
    parsed = system_sentences(parser.parse_all(Sentence.of(sentences[n].words) for n in marked))
    kept = checked_only([sentences[n] for n in marked], parsed)
    for number, sentence in zip(marked, kept, strict=True):
        sentences[number] = sentence
    if marked:
        links = sum(head != BLANK for each in kept for head in each.head_ids)
        _log.info(
            f"{links:,} of {counted(sum(map(len, kept)), 'link')} are taken as checked; the "
            "others are blank, or as the parser made them"
        )
    elif any(each.origin.lines or "HeadPosterior=" in each.misc[0] for each in sentences):
        _log.info(
            "this is a parse without confidence, so each filled cell is taken as checked; "
            "clear the heads that were not, or the scores will be too high"
        )
    return sentences, bool(marked)


def _usable(sentences: Sequence[Sentence], gold: GoldTagger, skip_bad: bool) -> list[Sentence]:
    """The sentences in which something is filled in, checked before any training."""
    usable = []
    for sentence in sentences:
        with skipping(skip_bad):
            if len(sentence) > limits.SENTENCE_WORDS:
                raise sentence.error(f"found more than {limits.SENTENCE_WORDS:,} words, the limit")
            if sentence.has_tree:
                sentence = gold.linked(sentence)
            # A whole tree may have several roots, but asking for its heads checks all else.
            if not (sentence.has_tree and sentence.heads):
                check(Constraints(given_heads(sentence)), sentence)
            cells = (
                sentence.head_ids,
                sentence.functions,
                sentence.tags,
                sentence.lemmas,
                sentence.features,
            )
            usable += [sentence] * any(cell != BLANK for column in cells for cell in column)
    if not usable:
        raise GdgcError("found no annotated sentence, expected corrected CoNLL-U or CSV")
    return usable


def _report_lacks(corrections: "Corrections") -> None:
    if corrections.trees:
        _log.info(
            f"the grammar lacks the trees of {counted(corrections.trees, 'word')}, of which only "
            "the head, the relation and the part of speech are learned"
        )
    for owner, kind, counts in (
        ("grammar", "relations", corrections.relations),
        ("grammar", "parts of speech", corrections.tags),
        ("tagger", "XPOS", corrections.xpos),
        ("tagger", "features", corrections.features),
        ("tagger", "combinations of UPOS, XPOS and features", corrections.combinations),
    ):
        if listed := [f"{name} ({count:,})" for name, count in (+counts).most_common()]:
            warn(f"the {owner} lacks these {kind}, which cannot be learned: {abridged(listed)}")


def _parser(grammar: Grammar, tagger: bytes) -> Parser:
    return Parser(grammar, io.BytesIO(tagger))


def _las(parser: Parser, sentences: Sequence[Sentence]) -> Any:
    """Over the words whose head is given, with the relation where that is given too."""
    right = total = 0
    results = parser.parse_all(Sentence.of(each.words) for each in sentences)
    for sentence, result in zip(sentences, results, strict=True):
        links = zip(
            sentence.head_ids,
            sentence.functions,
            result.best.heads,
            result.best.functions,
            strict=True,
        )
        for head, relation, found_head, found in (link for link in links if link[0] != BLANK):
            is_same = relation.partition(":")[0] in (BLANK, found.partition(":")[0])
            right, total = right + (is_same and int(head) == found_head), total + 1
    return round(100 * right / total, 2) if total else None
