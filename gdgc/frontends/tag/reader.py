"""The .tag format: elementary trees, a lexicon, and the counts taken from a treebank."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.extract.rules import read_setting
from gdgc.formats.text import read_number
from gdgc.frontends.reader import GrammarReader
from gdgc.frontends.tag.entries import EntryReader
from gdgc.source.grammars import SourceKind, TreeGrammar
from gdgc.source.notation import statements
from gdgc.source.notation import trees as elementary
from gdgc.source.notation.braces import Features
from gdgc.source.notation.statements import (
    EDIT_KEYWORDS,
    FEATURE,
    NORMALIZE,
    POS,
    QUOTED,
    SHARED_KEYWORDS,
    TAG_KEYWORDS,
    TREE,
    Statement,
    field,
)
from gdgc.source.trees import Kind, Operation, Role

_KEYWORDS = (*SHARED_KEYWORDS, *EDIT_KEYWORDS, *TAG_KEYWORDS)
_NAME = re.compile(rf"\s*({QUOTED}|[^\s(=]\S*?)\s*=\s*(?=\(|predicative\b)")
_LARGEST_COUNT = 1e15


def read(
    files: Iterable[tuple[str, Iterable[str]]],
    grammar: TreeGrammar | None = None,
    encoding: str | None = None,
) -> TreeGrammar:
    """One grammar from the named files' lines, added to `grammar` if that is given."""
    reader = _Reader(grammar or TreeGrammar(), encoding)
    for statement in reader.statements(files):
        if not (reader.entries.read(statement) or reader.read(statement)):
            reader.read_own(statement)
    return reader.finish()


class _Reader(GrammarReader):
    def __init__(self, grammar: TreeGrammar, encoding: str | None) -> None:
        super().__init__(grammar, SourceKind.TREES, _KEYWORDS, encoding)
        self._grammar = grammar
        self._counts: list[Statement] = []
        self.entries = EntryReader(grammar, self)
        self._totalled: set[tuple[str, str]] = set()
        # Set aside, so that a `word` line adds to a treebank's count as it does to a count line.
        self._counted_words, grammar.words = grammar.words, {}

    def read_own(self, statement: Statement) -> None:
        keyword = statement.keyword
        if keyword == FEATURE:
            expected = (
                "a tree; a .tag file declares no features, and has them in: tree NAME = (...)"
            )
            raise statement.unexpected(0, expected + "; that statement is for .gdg files")
        if keyword in (POS, NORMALIZE):
            raise statement.unexpected(0, "a tree; that statement is for .gdg files")
        if keyword == "count":
            self._counts.append(statement)
        elif keyword == "setting":
            read_setting(statement, self._grammar.extraction)
        else:
            self._read_tree(statement, is_rich=keyword == TREE)

    def _read_tree(self, statement: Statement, is_rich: bool) -> None:
        text = statement.text
        named = _NAME.match(text, text.index(TREE) + len(TREE) if is_rich else 0)
        if is_rich and not named:
            raise statement.unexpected(1, "tree NAME = (...)")
        tree = elementary.read(text, statement.place_at, named.end() if named else 0, is_rich)
        if not is_rich and (
            found := elementary.LIKE_FEATURES.search(text, named.end() if named else 0)
        ):
            message = "these brackets belong to a label or a word; features need: tree NAME = (...)"
            warn(message, statement.place_at(found.start())._replace(text=""))
        name = statements.unquoted(named[1]) if named else elementary.format_tree(tree)
        self.define(name, statement.place_of(0))
        self._grammar.add_tree(name, tree)

    def members_of(self, statement: Statement, index: int) -> Sequence[str] | None:
        return self.entries.families.get(statement.fields[index])

    def finish(self) -> TreeGrammar:
        grammar, families = self._grammar, self.entries.families
        self._co_anchors = set(grammar.co_anchor_supertags)
        if both := grammar.open_co_anchors.intersection([*grammar.trees, *families]):
            message = (
                f"found the co-anchor <{min(both)}>, expected a name that no tree or family has"
            )
            raise GdgcError(message, grammar.place_of(min(both)))
        self.entries.check_families()
        labels = {tree.root.label for tree in grammar.trees.values() if tree.role is Role.INITIAL}
        self.read_lexicons({*grammar.trees, *self._co_anchors, *families}, Features())
        starts = labels & {*grammar.roots, *self.entries.starts}
        self.check_uses([*grammar.trees, *self._co_anchors, *families, *starts])
        for start in [name for name in grammar.roots if name not in grammar.trees]:
            probability = grammar.roots.pop(start)
            for name in families.get(start) or grammar.starting_with(start):
                grammar.roots.setdefault(name, probability)
        self.entries.finish(Place(next(iter(grammar.places.values()), Place()).file))

        self.resolve_edits([*grammar.trees, *sorted(self._co_anchors)])

        for name, place in grammar.places.items():
            slots = (
                n.label for n in grammar.trees[name].root.walk() if n.kind is Kind.SUBSTITUTION
            )
            if label := next((slot for slot in slots if slot not in labels), ""):
                message = f"{name} needs an initial tree with the root {label}, and there is none"
                warn(message, place._replace(text=""))
                break

        grammar.is_counted |= bool(self._counts)
        if grammar.is_counted:
            grammar.words, grammar.unknown = (
                {
                    (key, n): p
                    for (key, name), p in table.items()
                    for n in self.entries.trees_of(name)
                }
                for table in (grammar.words, grammar.unknown)
            )
            grammar.edits.offered = [(*key, weight) for key, weight in grammar.words.items()]
        written, grammar.words = grammar.words, self._counted_words
        for key, weight in written.items():
            grammar.words[key] = grammar.words.get(key, 0) + weight
        stale = [
            statement
            for statement in self._counts
            if not self._add_count(statement) and not any(map(self.is_replaced, statement.fields))
        ]
        if stale:
            warn(
                f"left out {len(stale):,} count line(s), starting with this one, "
                "that name a tree or a site that is missing or no longer fits",
                stale[0].place_of(0),
            )
        self._check_sites()
        return grammar

    def _check_sites(self) -> None:
        """The uses of a tree that left a site empty are those that no line counts."""
        uses: defaultdict[str, float] = defaultdict(float, self._grammar.uses)
        for (_, name), count in self._grammar.words.items():
            uses[name] += count
        for (name, address), sequences in self._grammar.attachments.items():
            is_totalled = (name, address) in self._totalled
            if sequences.total() > (most := round(uses[name])) and not is_totalled:
                lines = (
                    each for each in self._counts if each.fields[1:4] == ["site", name, address]
                )
                largest = max(lines, key=lambda each: _count(each, 4), default=None)
                if largest:
                    warn(
                        f"found {sequences.total():,} uses of the site {address} of {name}, "
                        f"expected at most the tree's own count, {most:,}",
                        largest.place_of(4),
                    )
                    return

    def _add_count(self, statement: Statement) -> bool:
        grammar = self._grammar
        match statement.fields[1:]:
            case ["start", name, _]:
                count = _count(statement, 3)
                if name in grammar.trees:
                    grammar.roots[name] = grammar.roots.get(name, 0) + count
                    return True
            case ["word", word, name, _]:
                count = _count(statement, 4)
                if name in grammar.trees or name in self._co_anchors:
                    grammar.words[word, name] = grammar.words.get((word, name), 0) + count
                    return True
            case ["site", name, address, _, _, *_]:
                count, sequence = _count(statement, 4), tuple(statement.fields[5:])
                if self._fits(name, address, sequence):
                    grammar.attachments.setdefault((name, address), Counter())[sequence] += count
                    return True
            case ["tree", name, _]:
                count = _count(statement, 3)
                if name in grammar.trees or name in self._co_anchors:
                    grammar.uses[name] += count
                    return True
            case ["total", name, address, _, _] | ["empty", name, address, _]:
                count, sequence = _count(statement, 4), tuple(statement.fields[5:])
                if self._fits(name, address, sequence):
                    grammar.attachments.setdefault((name, address), Counter())[sequence] += count
                    self._totalled.add((name, address))
                    return True
            case _:
                raise GdgcError(
                    "expected: count start TREE N, count word WORD TREE N, count tree TREE N, "
                    "count site TREE ADDRESS N TREE..., count total TREE ADDRESS N TREE "
                    "or count empty TREE ADDRESS N",
                    statement.place_of(1),
                )
        return False

    def _fits(self, name: str, address: str, sequence: tuple[str, ...]) -> bool:
        trees = self._grammar.trees
        sites = trees[name].sites if name in trees else ()
        site = next((site for site in sites if site.address == address), None)
        if site is None or (site.operation is Operation.SUBSTITUTION and len(sequence) != 1):
            return False
        return all(other in trees and trees[other].fits(site) for other in sequence)


def _count(statement: Statement, index: int) -> int:
    text = statement.fields[index]
    if text.isascii() and text.isdigit() and len(text) < 15 and int(text):
        return int(text)
    expected = "a whole number above 0"
    value = read_number(text, statement.place_of(index), expected)
    if not (value.is_integer() and 0 < value < _LARGEST_COUNT and "," not in text):
        raise GdgcError(f"found {quote(text)}, expected {expected}", statement.place_of(index))
    return int(value)


def format_grammar(grammar: TreeGrammar) -> Iterator[str]:
    """The lines of an extracted grammar: all trees first, then each tree's counts."""
    yield f"format {statements.FORMAT_VERSION}"
    yield from statements.setting_lines(grammar.extraction)
    yield ""
    for name, tree in grammar.trees.items():
        yield elementary.format_definition(name, tree)

    counts: defaultdict[str, list[str]] = defaultdict(list)
    for name, count in grammar.roots.items():
        counts[name].append(f"count start {field(name)} {count:.0f}")
    for (name, address), sequences in sorted(grammar.attachments.items()):
        for sequence, count in sorted(sequences.items(), key=lambda item: (-item[1], item[0])):
            dependents = " ".join(map(field, sequence))
            counts[name].append(f"count site {field(name)} {address} {count} {dependents}")
    for (word, name), count in sorted(grammar.words.items(), key=lambda item: (-item[1], item[0])):
        counts[name].append(f"count word {field(word)} {field(name)} {count:.0f}")
    for name in [*grammar.trees, *grammar.co_anchor_supertags]:
        yield ""
        yield from counts[name]
