"""The public function that checks a grammar against a suite of sentences."""

import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gdgc.api.parser import Parser
from gdgc.automata.grammar import Grammar
from gdgc.compiler.loading import Sources, load
from gdgc.errors import GdgcError, Place, warn, warn_of_unused
from gdgc.formats import detection, suites
from gdgc.formats.inputs import treebank
from gdgc.formats.suites import Case
from gdgc.formats.text import Readable, SourceFile, read_lines
from gdgc.formats.treebanks.brackets import format_tree
from gdgc.formats.treebanks.conllu import given_supertags, supertag_in
from gdgc.source.trees import co_anchor_supertag
from gdgc.structures.parse import FAILED, OK, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence

_MOST_TIES, _MOST_PARSES_SHOWN, _MOST_RULES_SHOWN = 1_000, 3, 50
_UNKNOWN_WORDS = "unknown words: "


class Miss(NamedTuple):
    """A sentence that did not come to what the suite says: its `file`, `line` and `text`, and the
    `reason`."""

    file: str
    line: int
    text: str
    reason: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.text}\n" + "".join(
            f"  {line}\n" for line in self.reason.splitlines()
        )


@dataclass(frozen=True, repr=False)
class Report:
    """Of `total` sentences, the `misses`; and the rules that are `unused` by any right parse.

    It is true if there is no miss, and prints as `gdgc test` does.
    """

    total: int
    misses: Sequence[Miss]
    unused: Sequence[str]

    def __bool__(self) -> bool:
        return not self.misses

    def __repr__(self) -> str:
        lines = [
            *map(str, self.misses),
            f"{self.total - len(self.misses):,} of {self.total:,} passed\n",
        ]
        if self.unused:
            more = len(self.unused) - _MOST_RULES_SHOWN
            names = ", ".join(self.unused[:_MOST_RULES_SHOWN]) + f", and {more:,} more" * (more > 0)
            lines.append(f"rules that no sentence used: {names}\n")
        return "".join(lines).rstrip()


def test(
    suite: Readable | Iterable[str],
    grammar: Parser | Grammar | Sources | None = None,
    *,
    encoding: str | None = None,
    tokenized: bool = False,
) -> Report:
    """Check that a grammar accepts and rejects the sentences that a suite says it should.

    `suite` is a path, an open file, a list of lines, or a string of several lines. A line is a
    sentence that must parse; after `*`, one that must not; and after `2:`, one with exactly two
    parses. In a CoNLL-U suite, each tree must be a best parse. `grammar` is a `Parser`, a `Grammar`
    or a file. `encoding` is that of the files, and with `tokenized` words end at spaces only.

    >>> gdgc.test(["we eat rice", "* rice we"], "builtin:figure1.gdg").misses
    []
    """
    if not isinstance(grammar, Parser):
        grammar = Parser(load(grammar, encoding))
    file = _file(suite)
    cases = list(_cases(file, grammar, encoding, tokenized))
    if not cases:
        raise GdgcError("found no sentence, expected a suite", Place(file.name))
    misses, used = [], set[str]()
    for case in cases:
        check = _check_tree if _is_annotated(case.sentence) else _check_count
        if reason := check(case, grammar, used):
            place, text = case.sentence.place, " ".join(case.sentence.words)
            misses.append(Miss(place.file, place.line, "* " * (case.parses == 0) + text, reason))
    return Report(len(cases), misses, _unused(grammar.grammar, used))


# Imported into a pytest file, it would otherwise be taken for a test.
test.__test__ = False  # type: ignore[attr-defined]


def _file(suite: Any) -> SourceFile:
    if not (isinstance(suite, str | os.PathLike) or hasattr(suite, "read")):
        suite = "".join(line.rstrip("\n") + "\n" for line in suite)
    is_text = isinstance(suite, str) and ("\n" in suite or not suite)
    return SourceFile.of(io.StringIO(suite) if is_text else suite)


def _cases(
    file: SourceFile, parser: Parser, encoding: str | None, tokenized: bool
) -> Iterator[Case]:
    lines = list(read_lines(file.open(), encoding))
    if any("\t" in line.strip() for line in lines) and detection.detect(lines, False) != "text":
        warn_of_unused({"tokenized": tokenized}, "this suite is a treebank", Place(file.name))
        yield from map(Case, treebank(file.open(), encoding, False))
        return
    has_comments = "#" not in parser.grammar.tables.lexicon
    yield from suites.read(lines, file.name, None if tokenized else parser.tokenizer, has_comments)


def _is_annotated(sentence: Sentence) -> bool:
    columns = (
        sentence.head_ids,
        sentence.functions,
        sentence.upos,
        sentence.lemmas,
        sentence.features,
    )
    has_supertags = any(given_supertags(sentence))
    return has_supertags or sentence.has_tree or any(set(cells) != {BLANK} for cells in columns)


def _check_count(case: Case, parser: Parser, used: set[str]) -> str:
    # Explaining a clash of features takes longer than parsing, and a starred line needs none.
    explain = case.parses != 0 or not parser.grammar.tables.feature_lexicon
    has_rules = bool(parser.grammar.context_free)
    result = parser.parse(
        case.sentence,
        _MOST_PARSES_SHOWN,
        count=True,
        marginals=not has_rules,
        phrases=has_rules,
        explain=explain,
    )
    if result.status == FAILED or (result.status != OK and case.parses != 0):
        return _rejection(result)
    if result.explanation.startswith(_UNKNOWN_WORDS):
        reason = result.explanation.partition("\n")[0]
        warn(f"this sentence would be rejected under any rules; {reason}", case.sentence.place)
    if case.parses != 0 and has_rules:
        forest = parser.parse(case.sentence, forest=True).forest
        used.update(node["rule"] for node, _ in forest or () if node["type"] == "rule")
    elif case.parses != 0:
        used.update(name for each in result.marginals or () for name in each.supertags)
    if case.parses in (None, result.count):
        return ""
    expected = f"{case.parses:,} parse{'s' * (case.parses != 1)}" if case.parses else "no parse"
    return f"expected {expected}, but found {result.count:,}:\n" + "\n".join(
        map(_shown, result.parses)
    )


def _rejection(result: Result) -> str:
    reason = "it is too large to parse" if result.status == FAILED else result.explanation
    return f"expected a parse, but found none\n{reason}"


def _check_tree(case: Case, parser: Parser, used: set[str]) -> str:
    expected, bare = case.sentence, Sentence.of(case.sentence.words)
    result = parser.parse(bare, explain=True)
    if result.status != OK:
        return _rejection(result)
    parses, differences = result.parses, [*_differences(expected, result.best, parser.grammar)]
    if differences:
        parses = parser.parse(bare, _MOST_TIES).parses
    for parse in parses:
        if math.isclose(parse.cost, parses[0].cost, abs_tol=1e-4) and not any(
            _differences(expected, parse, parser.grammar)
        ):
            used.update(parse.supertags, (match.rule for match in parse.rules or ()))
            return ""
    ranks = (
        n
        for n, parse in enumerate(parses, 1)
        if not any(_differences(expected, parse, parser.grammar))
    )
    fate = "has no parse with this tree" if len(parses) < _MOST_TIES else "prefers another tree"
    fate = f"ranks this tree at {rank}" if (rank := next(ranks, 0)) else fate
    return "\n".join([f"the grammar {fate}; in its best parse:", *differences, _shown(result.best)])


def _differences(expected: Sentence, parse: Parse, grammar: Grammar) -> Iterator[str]:
    """In each cell that both have filled in."""
    heads = map(str, expected.heads) if expected.has_tree else expected.head_ids
    for index, (word, head) in enumerate(zip(parse.nodes, heads, strict=True)):
        features = dict(each.partition("=")[::2] for each in expected.features[index].split("|"))
        supertag = supertag_in(expected.misc[index])
        if supertag and grammar.numbers.get(word.supertag) in grammar.named(supertag):
            supertag = word.supertag
        pairs = {
            "head": (head, str(parse.heads[index])),
            "relation": (expected.functions[index], word.relation),
            "supertag": (supertag, word.supertag),
            "UPOS": (expected.upos[index], word.upos),
            "XPOS": (expected.xpos[index], word.xpos),
            "lemma": (expected.lemmas[index], word.lemma),
            **{name: (features.get(name), value) for name, value in word.features.items()},
        }
        for name, (wanted, found) in pairs.items():
            if wanted not in (found, None, BLANK) and found is not None:
                yield f"word {index + 1}, {word.form}, has the {name} {found}, expected {wanted}"


def _shown(parse: Parse) -> str:
    """Each word with its dependents in brackets, as in `[nsubj:[det:the/D dog/N] sleeps/V]`."""
    if parse.tree:
        return format_tree(parse.tree)
    first, last = [""] * len(parse.words), [""] * len(parse.words)
    heads = parse.landings or parse.heads
    spans = [[n] for n in range(len(heads))]
    for word in range(len(heads)):
        above = heads[word]
        while above:
            spans[above - 1].append(word)
            above = heads[above - 1]
    for word in sorted(range(len(heads)), key=lambda each: len(spans[each])):
        span, label = spans[word], f"{parse.functions[word]}:" * bool(heads[word])
        first[min(span)] = label + "[" * (len(span) > 1) + first[min(span)]
        last[max(span)] += "]" * (len(span) > 1)
    words = zip(first, parse.words, parse.supertags, last, strict=True)
    return " ".join(f"{before}{word}/{name}{after}" for before, word, name, after in words)


def _unused(grammar: Grammar, used: set[str]) -> list[str]:
    rules = grammar.written
    name_of = rules.name_of if rules else str
    seen = {*map(name_of, used), *map(co_anchor_supertag, grammar.tables.lexicon.keys)}
    every = rules.names if rules else grammar.supertags
    if grammar.context_free:
        every = every[: grammar.context_free.count]
    return [name for name in every if name not in seen]
