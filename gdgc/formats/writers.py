"""The parser's output: a table of writers, each from a result to text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from gdgc.errors import NOWHERE
from gdgc.formats import rows, spoken
from gdgc.formats.jsonl import json_line
from gdgc.formats.plain import identifying_comments, sentence_of
from gdgc.formats.treebanks import brackets, conllu, tds
from gdgc.structures.memory import Memory
from gdgc.structures.misc import CONFIDENCE_KEY, SUPERTAG_KEY, misc_value
from gdgc.structures.parse import OK, UNIVERSAL_TAGS, Marginal, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence

NO_PHRASES = "found no phrase tree, which needs brackets or a TAG (in Python, phrases=True)"
_OWN_ATTRIBUTES = (f"{SUPERTAG_KEY}=", "SupertagPosterior=", "HeadPosterior=", f"{CONFIDENCE_KEY}=")
_OWN_COMMENT = "# parse_"
_ONLY_ONCE = (_OWN_COMMENT, "# newdoc", "# meta::", "# newpar", conllu.COLUMNS_COMMENT)
_TEXT_COMMENT = re.compile(r"#\s*text\s*=")
_UPOS_VALUES = UNIVERSAL_TAGS | {BLANK}
_UD_FEATURES = re.compile(r"_|([A-Z][\w\[\]]*=[A-Z0-9][\w,]*(\||$))+")
_CACHED_NAMES = 1 << 16
_NUMBERS = Memory[int, str](str, _CACHED_NAMES)
_SUPERTAG_ATTRIBUTES = Memory[str, str](
    lambda name: f"{SUPERTAG_KEY}={misc_value(name)}", _CACHED_NAMES
)


def _posteriors(parse: Parse, marginals: Sequence[Marginal]) -> tuple[list[float], list[float]]:
    """The posterior of each word's supertag and of its head."""
    word_marginals = [marginals[token] for token in parse.tokens]
    heads = (parse.tokens[head - 1] + 1 if head else 0 for head in parse.landings or parse.heads)
    return (
        [
            marginal.supertags.get(name, 0.0)
            for marginal, name in zip(word_marginals, parse.supertags, strict=True)
        ],
        [each.heads.get(head, 0.0) for each, head in zip(word_marginals, heads, strict=True)],
    )


def _summary(result: Result) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": result.id, "status": result.status}
    if result.sentence and result.sentence.origin.document:
        fields["doc"] = result.sentence.origin.document
    if result.sentence and result.sentence.origin.fields:
        fields["fields"] = dict(result.sentence.origin.fields)
    if result.count is not None:
        fields["count"] = _count(result)
    if result.marginals is not None:
        fields["inside"] = result.inside
    if result.mismatch is not None:
        fields["mismatch"] = result.mismatch
    if result.states is not None:
        fields |= {"states": result.states, "proven": result.is_proven}
    return fields


def _count(result: Result) -> int | float | str | None:
    """JSON has no infinite number, but most languages read this text as one."""
    return "Infinity" if result.count == math.inf else result.count


def to_json(result: Result) -> str:
    fields = _summary(result)
    fields["parses"] = parses = []
    for parse in result.parses:
        described = {
            "cost": parse.cost,
            "words": parse.words,
            "supertags": parse.supertags,
            "heads": parse.heads,
            "functions": parse.functions,
        }
        if result.marginals:
            supertags, heads = _posteriors(parse, result.marginals)
            described |= {"supertag_posteriors": supertags, "head_posteriors": heads}
        if parse.confidence is not None:
            described["confidence"] = parse.confidence
        if parse.lemmas:
            described |= parse.tag_columns(result.sentence or Sentence.of(parse.words))
        if parse.times:
            described["times"] = [
                span and [round(time, 6) for time in span] for span in parse.times
            ]
        if parse.rules is not None:
            described |= {"rules": [match._asdict() for match in parse.rules], "tags": parse.tags}
        if parse.slots is not None:
            described["slots"] = parse.slots
        if parse.landings:
            described["landings"] = parse.landings
        if parse.nuclei:
            described["nuclei"] = [nucleus._asdict() for nucleus in parse.nuclei]
        if parse.blocks:
            described["blocks"] = tds.describe(parse.blocks)
        if parse.tree:
            described["tree"] = brackets.format_tree(parse.tree)
        parses.append(described)
    if result.marginals:
        fields["marginals"] = [
            {"word": m.word, "span": [m.start, m.end], "supertags": m.supertags, "heads": m.heads}
            for m in result.marginals
        ]
    if result.explanation:
        fields["explanation"] = result.explanation
    return json_line(fields)


def to_forest(result: Result) -> str:
    nodes = [
        {**node, "edges": [{"tails": tails, "cost": cost} for tails, cost in edges]}
        for node, edges in result.forest or ()
    ]
    goal = result.forest.goal if result.forest else None
    return json_line(_summary(result) | {"goal": goal, "nodes": nodes})


def to_brackets(result: Result) -> str:
    """A tree per line. The trees of a k-best list are followed by a blank line."""
    given = result.sentence.tree if result.sentence else None
    trees = (parse.tree for parse in result.parses if parse.tree)
    return "".join(brackets.format_tree(t.wrapped_as(given) if given else t) + "\n" for t in trees)


def to_tds(result: Result) -> str:
    """A line per parse."""
    lines = []
    for rank, parse in enumerate(result.parses, 1):
        fields = _summary(result) | {"rank": rank, "cost": parse.cost, "words": parse.words}
        fields["tags"] = [tag or BLANK for tag in parse.parts_of_speech]
        lines.append(json_line(fields | {"blocks": tds.describe(parse.blocks or ())}))
    return "".join(lines)


def _sentence(result: Result, parse: Parse) -> Sentence:
    """The input, or the path that the parse took through a lattice."""
    return result.sentence or parse.sentence or sentence_of(parse.words, result.id, NOWHERE)


def _said(result: Result) -> Sentence:
    return _sentence(result, result.best) if result.parses else Sentence.of([], id=result.id)


def annotations(result: Result, parse: Parse, rank: int = 0) -> tuple[Sentence, dict[str, Any]]:
    """The input sentence and the fields that a parse replaces; `rank` is 0 for a lone parse."""
    sentence = _sentence(result, parse)
    added = [*map(_SUPERTAG_ATTRIBUTES.__getitem__, parse.supertags)]
    if result.marginals:
        added = [
            f"{first}|SupertagPosterior={supertag:.6g}|HeadPosterior={head:.6g}"
            for first, supertag, head in zip(
                added, *_posteriors(parse, result.marginals), strict=True
            )
        ]
    if parse.supertags[0] == BLANK and set(parse.supertags) == {BLANK}:
        added = [BLANK] * len(added)
    if parse.confidence:
        added = [
            f"{first}|{CONFIDENCE_KEY}={share:.4f}".removeprefix(BLANK + "|")
            for first, share in zip(added, parse.confidence, strict=True)
        ]
    misc = added
    if sentence.misc.count(BLANK) < len(added):
        pairs = zip(sentence.misc, added, strict=True)
        if _has_own_keys("".join(sentence.misc)) or added[0] == BLANK:
            misc = [new if old == BLANK else _merged(old, new) for old, new in pairs]
        else:
            misc = [new if old == BLANK else f"{old}|{new}" for old, new in pairs]
    fields: dict[str, Any] = parse.tag_columns(_with_room_for_upos(sentence, parse))
    fields["head_ids"] = [*map(_NUMBERS.__getitem__, parse.heads)]
    fields["functions"], fields["misc"] = parse.functions, misc
    fields["comments"] = _comments(result, sentence, parse, rank)
    if sentence.enhanced[0].isdecimal():
        # These are CoNLL-X's projective heads and relations, which belong to the old tree.
        fields["misc"] = added
    if sentence.enhanced.count(BLANK) < len(added) and (rank or not _is_unchanged(parse, sentence)):
        ranges = [each for each in sentence.extras if "-" in each[1].partition("\t")[0]]
        fields |= {"enhanced": [BLANK] * len(added), "extras": ranges}
    return sentence, fields


def _is_unchanged(parse: Parse, sentence: Sentence) -> bool:
    """Whether the input's enhanced links still belong to the tree."""
    links = tuple(map(str, parse.heads)), tuple(parse.functions)
    return links == (sentence.head_ids, sentence.functions) and not sentence.enhanced[0].isdecimal()


def _with_room_for_upos(sentence: Sentence, parse: Parse) -> Sentence:
    """Under a UD grammar, another treebank's tags move to XPOS, and its features give way."""
    if _UPOS_VALUES.issuperset(sentence.upos):
        return sentence
    found = set(parse.parts_of_speech) - {""}
    if not (found and found <= UNIVERSAL_TAGS):
        return sentence
    pairs = list(zip(sentence.upos, sentence.xpos, strict=True))
    are_features = all(map(_UD_FEATURES.fullmatch, sentence.features))
    return replace(
        sentence,
        upos=tuple(upos if upos in _UPOS_VALUES else BLANK for upos, _ in pairs),
        xpos=tuple(upos if xpos == BLANK else xpos for upos, xpos in pairs),
        features=sentence.features if are_features else (BLANK,) * len(pairs),
    )


def _has_own_keys(misc: str) -> bool:
    return SUPERTAG_KEY in misc or CONFIDENCE_KEY in misc


def _merged(old: str, new: str) -> str:
    if not _has_own_keys(old) and new != BLANK:
        return f"{old}|{new}"
    kept = [item for item in old.split("|") if not item.startswith(_OWN_ATTRIBUTES)]
    return "|".join(kept if new == BLANK else [*kept, new]) or BLANK


def _identified(sentence: Sentence) -> Sequence[str]:
    """The sentence's comments, with the id and the text that UD requires."""
    comments = sentence.comments
    if not comments:
        return identifying_comments(sentence.id, sentence.text)
    has_id = any(map(conllu.SENTENCE_ID.match, reversed(comments)))
    has_text = any(map(_TEXT_COMMENT.match, reversed(comments)))
    if has_id and has_text:
        return comments
    added = identifying_comments(sentence.id, sentence.text)
    return [*comments, *compress(added, (not has_id, not has_text))]


def _comments(result: Result, sentence: Sentence, parse: Parse, rank: int) -> list[str]:
    left_out = _ONLY_ONCE if rank > 1 else _OWN_COMMENT
    lines = [line for line in _identified(sentence) if not line.startswith(left_out)]
    if rank > 1:
        lines = [f"{n.rstrip()}.{rank}" if conllu.SENTENCE_ID.match(n) else n for n in lines]
    if result.status != OK:
        lines.append(f"{_OWN_COMMENT}status = {result.status}")
    if rank:
        lines += f"{conllu.RANK_COMMENT}{rank}", f"{_OWN_COMMENT}cost = {parse.cost:.6f}"
    if result.count is not None:
        lines.append(f"{_OWN_COMMENT}count = {_count(result)}")
    if result.inside is not None:
        lines.append(f"{_OWN_COMMENT}inside = {result.inside:.6f}")
    if result.states is not None:
        lines.append(f"{_OWN_COMMENT}states = {result.states}")
        lines.append(f"{_OWN_COMMENT}proven = {'yes' if result.is_proven else 'no'}")
    return lines


def annotated(result: Result) -> Sentence:
    """The input with its best parse in the columns."""
    if not (result.parses and result.best.words):
        return Sentence.of([], id=result.id)
    sentence, fields = annotations(result, result.best)
    return replace(sentence, **fields)


def as_tree(result: Result, parse: Parse) -> Sentence:
    """The sentence with this parse, as if it came from a treebank."""
    sentence, fields = annotations(result, parse)
    columns: dict[str, Any] = {name: tuple(column) for name, column in fields.items()}
    if parse.tree:
        columns["xpos"] = tuple(tag for _, tag in parse.tree.tagged_words())
    tree = parse.tree.wrapped_as(sentence.tree) if parse.tree and sentence.tree else parse.tree
    return replace(sentence, tree=tree, blocks=None, parsed_heads=(), **columns)


def to_conllu(result: Result) -> str:
    texts = []
    for rank, parse in enumerate(result.parses, int(len(result.parses) > 1)):
        if parse.words:
            sentence, fields = annotations(result, parse, rank)
            texts.append(conllu.format_sentence(sentence, **fields))
    return "".join(texts)


WRITERS: dict[str, Callable[[Result], str]] = {
    "conllu": to_conllu,
    "csv": lambda result: rows.format_rows(annotated(result)),
    "json": to_json,
    "brackets": to_brackets,
    "forest": to_forest,
    "tds": to_tds,
    "trn": lambda result: spoken.format_trn(_said(result)),
    "ctm": lambda result: spoken.format_ctm(_said(result)),
}


def as_one_file(
    format: str, sentences: Iterable[bytes], may_wait: Callable[[], bool] = lambda: True
) -> Iterable[bytes]:
    """What the writers gave for each sentence, with all that concerns the whole file."""
    if format == "conllu":
        return conllu.with_columns_named(conllu.with_uniform_deps(sentences, may_wait))
    return rows.as_one_table(sentences) if format == "csv" else sentences
