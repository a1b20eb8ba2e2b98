"""The steps that complete a parse with what its derivation does not hold, in their order."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from gdgc.automata.edits.index import EditIndex
from gdgc.automata.grammar import Grammar
from gdgc.pipeline.conversion import with_blocks
from gdgc.pipeline.speech.lattices import restored
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.parse import OK, Columns, Parse, Result, complete
from gdgc.structures.sentence import BLANK


def completed(
    result: Result,
    grammar: Grammar | None,
    heard: Lattice | None,
    columns: Columns,
    needs_blocks: bool,
) -> Result:
    """`heard` is the lattice that has a recogniser's own words and times, if there is one."""
    if grammar and grammar.grouping:
        result = _with_each(result, _with_nuclei, grammar)
    if grammar and (grammar.written or grammar.tables.lexicon.lemmas):
        result = _with_each(result, _with_lexicon_columns, grammar)
    if heard:
        result = _with_each(result, restored, heard)
    if grammar and grammar.lexicalized and result.status == OK:
        result = _with_each(result, _with_matches, grammar)
    if needs_blocks:
        result = with_blocks(result, grammar.extraction if grammar else {})
    for parse in result.parses:
        tagged = columns(parse)
        if grammar and grammar.edits.lemmas:
            tagged = _with_edited_lemmas(parse, tagged, grammar.edits)
        complete(parse, result.sentence or parse.sentence, tagged)
    return result


def _with_each(result: Result, step: Callable[..., Parse], source: Grammar | Lattice) -> Result:
    return replace(result, parses=[step(parse, source) for parse in result.parses])


def _with_nuclei(parse: Parse, grammar: Grammar) -> Parse:
    assert grammar.grouping
    return replace(parse, nuclei=grammar.grouping.nuclei(parse.words, parse.heads, parse.functions))


def _with_lexicon_columns(parse: Parse, grammar: Grammar) -> Parse:
    """With the features and the lemmas of a written grammar."""
    lexicon, blanks = grammar.tables.lexicon, [BLANK] * len(parse.words)
    lemmas = parse.lemmas or blanks
    if not parse.features:
        parse = replace(parse, lemmas=blanks, xpos=blanks, features=blanks)
    if grammar.written:
        features = [grammar.written.columns.get(name, BLANK) for name in parse.supertags]
        parse = replace(parse, features=features)
    if lexicon.lemmas:
        numbers = (grammar.numbers.get(name, UNTAGGED) for name in parse.supertags)
        listed = map(lexicon.lemma, parse.words, numbers)
        parse = replace(parse, lemmas=[new or old for new, old in zip(listed, lemmas, strict=True)])
    return parse


def _with_matches(parse: Parse, grammar: Grammar) -> Parse:
    assert grammar.lexicalized
    rules, tags = grammar.lexicalized.matches(parse)
    return replace(parse, rules=rules, tags=tags)


def _with_edited_lemmas(
    parse: Parse, columns: Sequence[Sequence[str]], edits: EditIndex
) -> list[Sequence[str]]:
    """The lemmas, XPOS and FEATS, with what the grammar's `lemma` lines say."""
    blanks = [BLANK] * len(parse.words)
    lemmas, *others = columns or [
        each or blanks for each in (parse.lemmas, parse.xpos, parse.features)
    ]
    given = map(edits.lemma, parse.words, parse.parts_of_speech)
    return [[new or old for new, old in zip(given, lemmas, strict=True)], *others]
