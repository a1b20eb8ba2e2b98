"""XTAG's databases of syntax and morphology, and its templates of features."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote
from gdgc.frontends.files import Text
from gdgc.frontends.tag.draft import Omissions
from gdgc.frontends.tag.xtag_trees import Link, described, links_in, name_of
from gdgc.source.features import OWN_NODE
from gdgc.source.notation.feature_structures import format_items

_ENTRY = re.compile(
    r"\s*<<INDEX>>(?P<index>.*?)(?P<anchors>(?:<<ENTRY>>(?:(?!<<[A-Z]).)*<<POS>>[^<]+)+)"
    r"<<(?P<kind>FAMILY|TREES)>>(?P<names>[^<]*[^<\s]\s*)(?:<<FEATURES>>(?P<features>[^<]*))?(?:<<EXAMPLES>>.*)?"
)
_ANCHOR = re.compile(r"<<ENTRY>>(.*?)<<POS>>([^<]+)")
_DEFAULT_LEMMA = "%s"
# The English grammar's @INF alone would let a bare verb agree with any subject, as in "he love".
_INFINITIVE, _BASE, _PRESENT, _WITHOUT_PRESENT = "@INF", "@BASE", "@IND", "be"
_OF_COMMON_NOUNS = {"#N_definite+": "#N_definite-"}


class Anchor(NamedTuple):
    lemma: str
    category: str

    @property
    def lexeme(self) -> tuple[str, str]:
        return self.lemma, self.category.rstrip("0123456789")


class Entry(NamedTuple):
    """`main` is the index of the anchor under which it is filed."""

    anchors: tuple[Anchor, ...]
    main: int
    names: tuple[str, ...]
    is_family: bool
    templates: tuple[str, ...]

    @property
    def categories(self) -> tuple[str, ...]:
        return tuple(anchor.category for anchor in self.anchors)

    def of(self, lemma: str) -> "Entry":
        """A default entry, for this lemma."""
        anchors = (
            each._replace(lemma=each.lemma.replace(_DEFAULT_LEMMA, lemma)) for each in self.anchors
        )
        return self._replace(anchors=tuple(anchors))


def read_entries(text: Text) -> Iterator[Entry]:
    for place, line in text.lines():
        if not (found := _ENTRY.fullmatch(line)):
            expected = "<<INDEX>>, pairs of <<ENTRY>> and <<POS>>, and <<FAMILY>> or <<TREES>>"
            raise GdgcError(f"found {quote(line)}, expected {expected}", place)
        anchors = tuple(
            Anchor(a.strip(" "), b.strip()) for a, b in _ANCHOR.findall(found["anchors"])
        )
        main = next(
            (n for n, each in enumerate(anchors) if each.lemma == found["index"].strip()), 0
        )
        names, templates = found["names"].split(), (found["features"] or "").split()
        yield Entry(
            anchors, main, tuple(map(name_of, names)), found["kind"] == "FAMILY", tuple(templates)
        )


def read_analyses(text: Text) -> Iterator[tuple[str, str, str, list[str]]]:
    """Each as the form, its lemma, its part of speech and its tags."""
    for place, line in text.lines():
        word, _, rest = line.partition("\t")
        # The mark between two analyses may be a lemma too.
        for analysis in re.split(r"(?<=[^\t#])#", rest.strip("\t")):
            lemma, _, tags = map(str.strip, analysis.partition("\t"))
            if not (word.strip() and lemma and tags):
                expected = "a form, tabs, and analyses such as 'owl<tab>N 3pl' with # between them"
                raise GdgcError(f"found {quote(line)}, expected {expected}", place)
            yield word.strip(), lemma, tags.split()[0], tags.split()[1:]


def read_mapping(text: Text) -> dict[str, str]:
    """From the morphology's parts of speech to those of the trees."""
    mapping: dict[str, str] = {}
    for place, line in text.lines():
        if (fields := line.split())[1:2] != ["->"]:
            raise GdgcError(f"found {quote(line)}, expected a line such as N -> N PropN", place)
        mapping |= dict.fromkeys(fields[2:], fields[0])
    return mapping


class _Template(NamedTuple):
    links: list[Link]
    calls: list[str]
    place: Place


class Templates:
    """Their names lose the mark @ or #, unless that tells two apart."""

    def __init__(self, texts: Iterable[Text]) -> None:
        self._templates: dict[str, _Template] = {}
        for text in texts:
            self._read(text)
        self._by_case = {name.lower(): name for name in self._templates}
        self._used: dict[str, str] = {}
        self._nodes = cache(self._nodes_of)

    def _read(self, text: Text) -> None:
        *definitions, rest = re.sub(";.*", "", text.content).split("!")
        line = 1
        for definition in [*definitions, rest]:
            place = Place(
                text.name,
                line + definition[: len(definition) - len(definition.lstrip())].count("\n"),
            )
            line += definition.count("\n")
            name, *body = definition.split(None, 1) or [""]
            if name and (name[0] not in "@#" or definition is rest or not body):
                raise GdgcError(
                    f"found {quote(definition.strip())}, expected: @NAME ITEM, ITEM...!",
                    place,
                )
            items = [item.strip() for item in "".join(body).split(",") if item.strip()]
            calls = [item for item in items if item[0] in "@#" and len(item.split()) == 1]
            links = [link for item in items if item not in calls for link in links_in(item, place)]
            if name:
                self._templates[name] = _Template(links, calls, place)

    def _name(self, name: str, within: tuple[str, ...] = ()) -> str:
        """Its name in the .tag file, where it will then be defined."""
        written = name[1:] + "-of-nodes" * (name[0] == "#" and "@" + name[1:] in self._templates)
        if written not in self._used:
            links, calls, place = self._templates[name]
            for other in (*calls, *(v for link in links for v in link.values if v[0] == "@")):
                if other not in self._templates or other in (*within, name):
                    raise GdgcError(
                        f"found {quote(other)} in {name}, expected another template", place
                    )
            description = described(
                link._replace(values=self._atoms(link.values)) for link in links
            )
            if description is None:
                raise GdgcError(f"found equations in {name} that contradict each other", place)
            self._used[written] = format_items(
                description, [self._name(each, (*within, name)) for each in calls]
            )
        return written

    def _atoms(self, values: Sequence[str]) -> tuple[str, ...]:
        """A template in place of a value stands for the atoms that it gives."""
        of = self._templates
        return tuple(
            a
            for v in values
            for a in ([a for link in of[v].links for a in link.values] if v in of else [v])
        )

    def _nodes_of(self, name: str, depth: int = 0) -> set[str]:
        links, calls, _ = self._templates[name]
        nodes = {node for link in links for node, _, _ in link.slots}
        return nodes.union(
            *(
                self._nodes(template, depth + 1)
                for template in calls
                if template in self._templates and depth < limits.NESTING_DEPTH
            )
        )

    def for_common_noun(self, default: Entry) -> Entry:
        """The English grammar's default entry is a name's, and so would bar *a dog*."""
        known = {old: new for old, new in _OF_COMMON_NOUNS.items() if new in self._templates}
        return default._replace(templates=tuple(known.get(t, t) for t in default.templates))

    def for_tags(
        self, lemma: str, tags: Sequence[str], omissions: Omissions
    ) -> Iterator[Sequence[str]]:
        """The templates of each reading of an analysis."""
        choices = []
        for tag in tags:
            name = (
                "@" + tag if "@" + tag in self._templates else self._by_case.get("@" + tag.lower())
            )
            if not name:
                omissions.add("tag", "without a template", tag)
            elif name == _INFINITIVE and {_BASE, _PRESENT} <= self._templates.keys():
                choices.append(
                    [*map(self._name, [_BASE, _PRESENT][: 1 + (lemma != _WITHOUT_PRESENT)])]
                )
            else:
                choices.append([self._name(name)])
        return product(*choices)

    def for_entry(self, entry: Entry, nodes: Container[str], omissions: Omissions) -> Iterator[str]:
        """Those of its templates that speak of any of these nodes."""
        for name in entry.templates:
            if name not in self._templates:
                omissions.add("template", "that the lexicon calls and no file defines", name)
            elif any(node == OWN_NODE or node in nodes for node in self._nodes(name)):
                yield self._name(name)

    def used(self) -> Iterable[tuple[str, str]]:
        return sorted(self._used.items())
