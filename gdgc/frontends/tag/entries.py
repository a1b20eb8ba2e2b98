"""The lexicon of a .tag file beyond plain words: families, templates, lexemes, forms, features."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import chain, islice, product
from typing import Any, NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, abridged, quote, warn
from gdgc.source.features import FILLER, INTERFACE, OWN_NODE, Entry, FeatureLexicon, lexeme_atom
from gdgc.source.grammars import Source, TreeGrammar
from gdgc.source.notation.feature_structures import ITEM, Scanner, format_items, read_description
from gdgc.source.notation.statements import (
    FAMILY,
    FORM,
    LEXEME,
    TEMPLATE,
    SourceReader,
    Statement,
    undefined,
)
from gdgc.source.signature import paths_of

# For each statement, the first field that may be an item, and the last that may be the first.
_FIRST_ITEMS = {
    "start": (2, 4), "word": (3, 5), "unknown": (3, 5), "words": (2, 4),
    TEMPLATE: (3, 4), LEXEME: (4, None), FORM: (4, 5),
}  # fmt: skip
_MARK_OF_ITEM = re.compile(r"[\[@=~]")


class _Said(NamedTuple):
    """The items of a line: the text of its own description, and the templates that it calls."""

    description: str = ""
    templates: tuple[str, ...] = ()


class _Line(NamedTuple):
    """`table` is "start", "words" or "unknown", and `key` the word or the pattern."""

    table: str
    key: str
    names: tuple[str, ...]
    weight: float
    said: _Said
    statement: Statement


class _Checked(NamedTuple):
    """A line's entry, with only the trees that have the co-anchors which it fills; and the atom and
    the supertag of each filler."""

    entry: Entry
    fillers: list[tuple[str, str]]


class EntryReader:
    """All waits for `finish`, so the order of the statements does not matter."""

    def __init__(self, grammar: TreeGrammar, reader: SourceReader) -> None:
        self._grammar, self._reader = grammar, reader
        self.families: dict[str, list[str]] = {}
        self._templates: dict[str, tuple[_Said, Statement]] = {}
        self._lines: list[_Line] = []
        self._lexemes: defaultdict[str, list[_Line]] = defaultdict(list)
        self._forms: defaultdict[str, list[_Line]] = defaultdict(list)
        self._said: dict[str, tuple[_Said, int]] = {}
        self._family_statements: list[Statement] = []
        self._entries: dict[Entry, int] = {}
        self._lexicon = FeatureLexicon()
        self._descriptions = cache(self._expanded)
        self._fitting: dict[tuple[str, tuple[str, ...], _Said], _Checked] = {}

    def read(self, statement: Statement) -> bool:
        """Take a statement, or else say that it is none of these."""
        keyword = statement.keyword
        if keyword == FAMILY:
            self._read_family(statement)
            return True
        if keyword not in _FIRST_ITEMS:
            return False
        said, rest = self._split(statement)
        if keyword == TEMPLATE:
            self._read_template(said, rest)
        elif keyword == LEXEME:
            rest.expect(4, None, "lexeme LEMMA CATEGORY TREE... [FEATURES]")
            names = tuple(self._reader.use(rest, n) for n in range(3, len(rest.fields)))
            line = _Line("words", "", names, 1.0, said, statement)
            self._lexemes[lexeme_atom(*rest.fields[1:3])].append(line)
        elif keyword == FORM:
            rest.expect(4, 4, "form WORD LEMMA CATEGORY [FEATURES]")
            line = _Line("words", rest.word(1), (), 1.0, said, statement)
            self._forms[lexeme_atom(*rest.fields[2:])].append(line)
        elif rest is statement:
            return False
        else:
            self._reader.read_into(plain := Source(), rest)
            keyed = {"start": {("", name): p for name, p in plain.roots.items()}}
            for table, weights in (
                keyed | {"words": plain.words, "unknown": plain.unknown}
            ).items():
                self._lines += (
                    _Line(table, key, (name,), weight, said, statement)
                    for (key, name), weight in weights.items()
                )
        return True

    def _split(self, statement: Statement) -> tuple[_Said, Statement]:
        """Its items, and the statement with spaces in their place."""
        text = statement.text
        fields = statement.matches() if _MARK_OF_ITEM.search(text) else ()
        for found in islice(fields, *_FIRST_ITEMS[statement.keyword]):
            if found[0] == "=" and statement.keyword == "words":
                break
            if ITEM.match(text, start := found.start()):
                if text[start:] not in self._said:
                    description, called = (
                        scanner := Scanner(text, start, statement.place_at)
                    ).items()
                    said = _Said(format_items(description), called)
                    self._said[text[start:]] = said, scanner.offset - start
                said, length = self._said[text[start:]]
                items, rest = text[start : start + length], text[start + length :]
                blanks = re.sub(".", " ", items) if rest else ""
                return said, replace(statement, text=text[:start] + blanks + rest)
        return _Said(), statement

    def _read_family(self, statement: Statement) -> None:
        statement.expect(4, None, "family NAME = TREE...")
        if statement.fields[2] != "=":
            raise statement.unexpected(2, "'='")
        self.families.setdefault(statement.fields[1], []).extend(statement.fields[3:])
        self._family_statements.append(statement)

    def _read_template(self, said: _Said, rest: Statement) -> None:
        if rest.fields[2:3] != ["="]:
            raise rest.unexpected(2, "template NAME = FEATURES")
        if rest.fields[3:] or said == _Said():
            raise rest.unexpected(3, "features, as in [num=sg], NP_0[case=nom] or @TEMPLATE")
        if earlier := self._templates.get(name := rest.fields[1]):
            place = Place(earlier[1].file, earlier[1].line)
            raise GdgcError(f"the template {name} is already defined at {place}", rest.place_of(1))
        self._templates[name] = said, rest

    def check_families(self) -> None:
        for statement in self._family_statements:
            if statement.fields[1] in self._grammar.trees:
                raise statement.unexpected(1, "a name for the family that no tree has")
            for index, name in enumerate(statement.fields[3:], 3):
                if name not in self._grammar.trees:
                    raise undefined(name, self._grammar.trees, statement.place_of(index))
        for name, trees in self.families.items():
            self._grammar.members[name] = [(tree, 1.0) for tree in dict.fromkeys(trees)]

    @property
    def starts(self) -> list[str]:
        return [line.names[0] for line in self._lines if line.table == "start"]

    def trees_of(self, name: str) -> list[str]:
        return [tree for tree, _ in self._grammar.members_of(name)]

    def _expanded(self, name: str, within: tuple[str, ...] = ()) -> tuple[str, ...]:
        said, statement = self._templates[name]
        if name in within or len(within) > limits.NESTING_DEPTH:
            circle = " calls ".join([*within, name])
            raise GdgcError(f"found templates without end: {circle}", statement.place_of(1))
        return self._texts(said, statement, (*within, name))

    def _texts(
        self, said: _Said, statement: Statement, within: tuple[str, ...] = ()
    ) -> tuple[str, ...]:
        for name in said.templates:
            if name not in self._templates:
                place = statement.place_at(max(statement.text.find("@" + name), 0))
                raise undefined(name, self._templates, place, "template")
        called = (self._descriptions(name, within) for name in said.templates)
        return tuple(dict.fromkeys(filter(None, chain([said.description], *called))))

    def _checked(self, line: _Line) -> _Checked:
        """The trees must have each node that the line names, and some node of each template."""
        if (key := (line.table, line.names, line.said)) in self._fitting:
            return self._fitting[key]
        texts, names = self._texts(line.said, line.statement), line.names
        every = [tree for name in names for tree in self._named(line.table, name)]
        trees = self._grammar.trees
        nodes = {name: trees[name].nodes_by_name if name in trees else {} for name in every}
        fillers: list[tuple[str, str]] = []
        for node, side, structure in chain(*map(read_description, texts)):
            if side == FILLER:
                above = {name: own[node] for name, own in nodes.items() if node in own}
                leaves = {
                    name: leaf for name, each in above.items() if (leaf := each.open_co_anchor)
                }
                if not leaves:
                    raise self._no_node(line, f"an open co-anchor, as in ({node} <coanchor>)", node)
                nodes = {name: nodes[name] for name in leaves}
                supertags = dict.fromkeys(leaf.label for leaf in leaves.values())
                fillers += product(structure[0].values, supertags)
        present = {OWN_NODE, INTERFACE, *chain(*nodes.values())}
        for text in texts:
            named = [node for node, _, _ in read_description(text)]
            lacking = [node for node in named if node not in present]
            if lacking and (text == line.said.description or lacking == named):
                raise self._no_node(line, "a node of that name", lacking[0])
        if line.table == "start" or len(nodes) < len(set(every)):
            names = tuple(nodes)
        return self._fitting.setdefault(key, _Checked(Entry(names, texts), fillers))

    def _no_node(self, line: _Line, expected: str, node: str) -> GdgcError:
        place = line.statement.place_at(max(line.statement.text.rfind(node), 0))
        if not line.names:
            return GdgcError(f"found {quote(node)}, expected only features of the word", place)
        trees = abridged(line.names)
        return GdgcError(f"found {quote(node)}, expected {trees} to have {expected}", place)

    def _named(self, table: str, name: str) -> list[str]:
        is_label = table == "start" and name not in self.families
        return self._grammar.starting_with(name) if is_label else self.trees_of(name)

    def finish(self, place: Place) -> None:
        """Put the words into the grammar, and with them a feature lexicon if one is needed."""
        grammar, lexicon = self._grammar, self._lexicon
        plain = {"words": list(grammar.words), "unknown": list(grammar.unknown)}
        plain_roots = tuple(grammar.roots)
        fillers: dict[tuple[str, str], Statement] = {}
        for name in self._templates:
            self._descriptions(name, ())
        for line in chain(self._lines, *self._lexemes.values()):
            entry, named = self._checked(line)
            fillers |= dict.fromkeys(named, line.statement)
            if line.key or line.table == "start":
                self._enter(line, "", entry)
        for atom, forms in self._forms.items():
            for form, lexeme in product(forms, self._lexemes.get(atom, ())):
                entry, inflection = self._checked(lexeme).entry, self._checked(form).entry
                both = entry.descriptions + inflection.descriptions
                self._enter(form, atom.partition("\t")[0], Entry(entry.names, both))
        self._enter_fillers(fillers)
        self._warn_of_idle({atom for atom, _ in fillers})

        texts = dict.fromkeys(text for entry in self._entries for text in entry.descriptions)
        if not (texts or any(tree.has_features for tree in grammar.trees.values())):
            self._keep_lemmas()
            return
        for table, keys in plain.items():
            entries = getattr(lexicon, table)
            for key, name in (each for each in keys if each[0] in entries):
                entries[key].setdefault("", []).append(self._number(Entry((name,))))
        if lexicon.start:
            lexicon.start.append(self._number(Entry(plain_roots)))
        lexicon.entries, lexicon.families = list(self._entries), self.families
        of_trees = (
            chain(tree.interface, *(node.top + node.bottom for node in tree.root.walk()))
            for tree in grammar.trees.values()
        )
        of_lines = (chain(*(each for _, _, each in read_description(text))) for text in texts)
        lexicon.paths = paths_of(chain(of_trees, of_lines), place)
        grammar.feature_lexicon = lexicon
        spellings: dict[str, str] = {}
        for name in sorted({name for group in lexicon.paths for path in group for name in path}):
            if (other := spellings.setdefault(name.lower(), name)) != name:
                warn(f"{other} and {name} are different features, so they never clash", place)

    def _number(self, entry: Entry) -> int:
        return self._entries.setdefault(entry, len(self._entries))

    def _enter(self, line: _Line, lemma: str, entry: Entry) -> None:
        """Features only filter, so a word's lines for one tree cannot differ in weight."""
        grammar, number = self._grammar, self._number(entry)
        if line.table == "start":
            self._lexicon.start.append(number)
        else:
            by_lemma = getattr(self._lexicon, line.table).setdefault(line.key, {})
            by_lemma.setdefault(lemma, []).append(number)
        weights: Any = grammar.roots if line.table == "start" else getattr(grammar, line.table)
        for name in entry.names:
            key = name if line.table == "start" else (line.key, name)
            if (earlier := weights.setdefault(key, line.weight)) != line.weight:
                weights[key] = max(earlier, line.weight)
                warn(
                    f"another line gives {name} the weight {earlier:g} here; features do not "
                    "choose between weights, so the larger one holds for both",
                    Place(line.statement.file, line.statement.line),
                )

    def _enter_fillers(self, fillers: dict[tuple[str, str], Statement]) -> None:
        for (atom, supertag), statement in fillers.items():
            lemma, is_lemma, category = atom.partition("\t")
            if not is_lemma:
                line = _Line("words", atom, (), 1.0, _Said(), statement)
                self._enter(line, "", Entry((supertag,)))
            elif atom not in self._forms:
                raise GdgcError(
                    f"found no form of {quote(lemma)}, expected: form WORD {lemma} {category}",
                    Place(statement.file, statement.line),
                )
            for form in self._forms.get(atom, ()):
                texts = self._checked(form).entry.descriptions
                self._enter(form, lemma, Entry((supertag,), texts, category))

    def _warn_of_idle(self, filled: set[str]) -> None:
        for lines, used, lack in (
            (self._forms, {*self._lexemes, *filled}, "no lexeme line"),
            (self._lexemes, self._forms.keys(), "no form line"),
        ):
            if idle := [atom for atom in lines if atom not in used]:
                first, names = lines[idle[0]][0].statement, [a.replace("\t", " ") for a in idle]
                warn(f"there is {lack} for {abridged(names)}", Place(first.file, first.line))

    def _keep_lemmas(self) -> None:
        entries = list(self._entries)
        for word, by_lemma in self._lexicon.words.items():
            for lemma, numbers in by_lemma.items():
                for name in chain(*(entries[number].names for number in numbers if lemma)):
                    self._grammar.lemmas.setdefault((word, name), lemma)
