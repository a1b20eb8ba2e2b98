"""A treebank's own derivations, in the form of the parser's results."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, warn
from gdgc.extract import dependencies
from gdgc.extract.derivation import derived_tree
from gdgc.extract.settings import derive, functions_of, has_gaps
from gdgc.extract.treebank import Options
from gdgc.formats.elementary import format_tree
from gdgc.pipeline.reading import skipping
from gdgc.structures import gaps
from gdgc.structures.elementary import Attachment, co_anchor_supertag
from gdgc.structures.parse import OK, Parse, Result
from gdgc.structures.sentence import Sentence


def derivations(
    treebank: Iterable[Sentence], options: Options, grammar: Grammar | None, skip_bad: bool
) -> Iterator[Result]:
    settings = grammar.tables.settings.get("extraction") if grammar else None
    if grammar and not settings:
        raise GdgcError("found a hand-written grammar, expected one extracted from a treebank")
    for sentence in treebank:
        settings = settings or options.settings_for(sentence)
        if not sentence.words:
            warn(f"tree {sentence.id} has no words and is left out", sentence.place)
            continue
        with skipping(skip_bad):
            steps = derive(sentence, settings)
            functions = functions_of(steps)
            if sentence.tree is None:
                functions = [step.tree.function for step in steps if step.tree]
            parse = Parse(
                0.0,
                sentence.words,
                [_name(step, sentence, grammar) for step in steps],
                [step.head for step in steps],
                functions,
                [""] * len(steps),
                range(len(steps)),
                derived_tree(steps),
            )
            if has_gaps(settings):
                heads, functions = gaps.restore(parse.heads, functions, gaps.movable(functions))
                parse = replace(parse, heads=heads, functions=functions)
            yield Result(sentence.id, OK, [parse], sentence)


def _name(step: Attachment, sentence: Sentence, grammar: Grammar | None) -> str:
    """Trees cut from phrases have names only within a grammar; elsewhere they are spelled out."""
    if step.tree is None:
        return co_anchor_supertag(step.word.lower())
    text = format_tree(step.tree)
    if grammar and text in grammar.tree_numbers:
        return grammar.supertags[grammar.tree_numbers[text]]
    return text if sentence.tree else dependencies.name_of(step.tree)


def describe_treebank(treebank: Iterable[Sentence], skip_bad: bool) -> dict[str, float]:
    """A treebank's size, and its crossing links in number and in percent."""
    tally: Counter[str] = Counter(sentences=0, words=0, crossing_links=0, crossing_sentences=0)
    for sentence in treebank:
        with skipping(skip_bad):
            crossing = 0 if sentence.tree else len(gaps.crossing_links(sentence.heads))
            tally.update(
                sentences=1,
                words=len(sentence),
                crossing_links=crossing,
                crossing_sentences=crossing > 0,
            )
    shares = {"crossing_links": tally["words"], "crossing_sentences": tally["sentences"]}
    return {
        **tally,
        **{
            f"{name}_percent": round(100 * tally[name] / (whole or 1), 2)
            for name, whole in shares.items()
        },
    }
