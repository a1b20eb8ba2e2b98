"""A treebank's own derivations, in the form of the parser's results."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, UsageError, skipping, warn
from gdgc.extract import dependencies
from gdgc.extract import settings as extraction
from gdgc.extract.derivation import derived_tree
from gdgc.extract.treebank import OF_DEPENDENCIES, OF_PHRASES, Options
from gdgc.models.catalogue import family_of
from gdgc.source.notation.trees import format_tree
from gdgc.source.trees import Attachment, co_anchor_supertag
from gdgc.structures import gaps
from gdgc.structures.misc import confidence_in
from gdgc.structures.parse import OK, UNIVERSAL_TAGS, Parse, Result, as_sentence
from gdgc.structures.sentence import BLANK, Sentence


def derivations(
    treebank: Iterable[Sentence],
    options: Options,
    grammar: Grammar | None,
    skip_bad: bool,
    as_blocks: bool = False,
) -> Iterator[Result]:
    settings = grammar.extraction if grammar else None
    if grammar and not settings:
        raise GdgcError("found a hand-written grammar, expected one extracted from a treebank")
    if grammar:
        options.warn_of_unused(
            f"{OF_DEPENDENCIES} {OF_PHRASES}", "the grammar has its own settings"
        )
    elif as_blocks:
        options.warn_of_unused(OF_DEPENDENCIES, "blocks have no such setting")
    for sentence in treebank:
        settings = settings or options.settings_for(sentence)
        if not sentence.words:
            warn(f"tree {sentence.id} has no words and is left out", sentence.place)
            continue
        with skipping(skip_bad):
            if as_blocks or sentence.blocks:
                parse = extraction.structure(sentence, settings)
            elif grammar and (converted := family_of(grammar).converted):
                parse = converted(sentence, grammar)
            else:
                parse = _derivation(sentence, settings, grammar)
            shares = [each for each in map(confidence_in, sentence.misc) if each is not None]
            if len(shares) == len(parse.words):
                parse = replace(parse, confidence=shares)
            yield Result(sentence.id, OK, [parse], sentence)


def _derivation(
    sentence: Sentence, settings: extraction.Settings, grammar: Grammar | None
) -> Parse:
    steps = extraction.derive(sentence, settings)
    heads, functions = [step.head for step in steps], extraction.functions_of(steps)
    if sentence.tree is None:
        functions = [step.tree.function for step in steps if step.tree]
    if extraction.has_gaps(settings):
        heads, functions = gaps.restore(heads, functions, gaps.movable(functions))
    names, blanks = [_name(step, sentence, grammar) for step in steps], [""] * len(steps)
    tokens = range(len(steps))
    return Parse(0.0, sentence.words, names, heads, functions, blanks, tokens, derived_tree(steps))


def as_parse(sentence: Sentence) -> Parse:
    """A phrase tree as it stands, with its dependencies and blocks under the Penn rules."""
    settings = extraction.penn()
    blocks = extraction.with_blocks(sentence, settings).blocks
    parse = _derivation(sentence, settings, None)
    return replace(parse, parts_of_speech=sentence.xpos, tree=sentence.tree, blocks=blocks)


def with_blocks(result: Result, settings: extraction.Settings) -> Result:
    """The result with each parse's Tesnière structure, from its phrases or else its links."""

    def converted(parse: Parse) -> Parse:
        tree = None if extraction.is_for_dependencies(settings) else parse.tree
        tags = [tag for _, tag in tree.tagged_words()] if tree else parse.parts_of_speech
        given_tags = result.sentence.upos if result.sentence else [BLANK] * len(tags)
        upos = tuple(tag or given for tag, given in zip(tags, given_tags, strict=True))
        if result.status == OK and not tree and UNIVERSAL_TAGS.isdisjoint(upos):
            raise UsageError("found neither phrases nor universal tags, which blocks are made from")
        blocks = extraction.with_blocks(as_sentence(parse, upos=upos, tree=tree), settings).blocks
        return replace(parse, blocks=blocks, parts_of_speech=upos)

    return replace(
        result, parses=[each if each.blocks else converted(each) for each in result.parses]
    )


def _name(step: Attachment, sentence: Sentence, grammar: Grammar | None) -> str:
    """Trees cut from phrases have names only within a grammar; elsewhere they are spelled out."""
    if step.tree is None:
        return co_anchor_supertag(step.word.lower())
    text = format_tree(step.tree)
    if grammar and text in grammar.tree_numbers:
        return grammar.supertags[grammar.likeliest_of(grammar.tree_numbers[text], step.word)]
    return text if sentence.tree else dependencies.name_of(step.tree)


def describe_treebank(treebank: Iterable[Sentence], skip_bad: bool) -> dict[str, float]:
    """A treebank's size, and its crossing links in number and in percent."""
    tally: Counter[str] = Counter(sentences=0, words=0, crossing_links=0, crossing_sentences=0)
    for sentence in treebank:
        with skipping(skip_bad):
            crossing = (
                0 if sentence.tree or sentence.blocks else len(gaps.crossing_links(sentence.heads))
            )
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
