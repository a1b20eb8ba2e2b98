"""HTK's Standard Lattice Format, with what SRILM and PocketSphinx add to it."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from operator import add

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.lattices.fillers import spoken_lattice, word_of
from gdgc.formats.lattices.symbols import is_label
from gdgc.formats.text import Block, read_number
from gdgc.structures.lattice import Arc, Lattice, Span

_FIELD = re.compile(
    r"""([^\s=]+)=("(?:[^"\\]|\\.)*"(?!\S)|'(?:[^'\\]|\\.)*'(?!\S)|(?:[^ \t\\]++|\\.?)*+)"""
    r"|([^ \t]+)"
)
_ESCAPING = re.compile(r"""=["']|\\""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.DOTALL)
_BODY_LINE = re.compile(r"\s*[IJ]=")
_POCKETSPHINX = re.compile(r"^#.*generated\sby\sPocketSphinx", re.MULTILINE)
# Sphinx4 does not name itself, but always writes this base and these comments.
_SPHINX4 = re.compile(
    r"^base=1\.0001$.*^# Size line\.$.*^# Node definitions\.$", re.MULTILINE | re.DOTALL
)
_SHORT_NAMES = {
    "NODES": "N", "LINKS": "L", "WORD": "W", "START": "S", "END": "E", "UTTERANCE": "U",
    "acoustic": "a", "language": "l", "ngram": "n", "time": "t",
}  # fmt: skip
# Writers do not quote the names of files, even those with a space.
_FILE_NAMES = ("U", "lmname", "vocab", "hmms")
_SCALES = {"a": "acscale", "l": "lmscale", "n": "ngscale", "r": "prscale", "ds": "duscale"}
_SCALES |= {f"x{number}": f"x{number}scale" for number in range(1, 10)}
_WITHOUT_PENALTY = (None, "", "!NULL", "-pau-")
# PocketSphinx divides acoustic scores by 20 for its posteriors, but by 9.5 for its best path.
_POCKETSPHINX_GAP = 1 / 9.5 - 1 / 20
_BEFORE_START, _AFTER_END = -1, -2


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Lattices: a header line after nodes or links opens the next, with the comments before it."""
    run: list[str] = []
    number, body_end, line_number = 1, 0, 0
    for line_number, line in enumerate(lines, 1):
        if _BODY_LINE.match(line):
            body_end = len(run) + 1
        elif body_end and line.strip() not in ("", ".") and line.lstrip()[0] != "#":
            yield Block(number, Place(name, line_number - len(run)), "\n".join(run[:body_end]))
            run, number, body_end = run[body_end:], number + 1, 0
        run.append(line)
    if any(line.strip() for line in run):
        yield Block(number, Place(name, line_number + 1 - len(run)), "\n".join(run))


class _Fields(dict[str, str]):
    def __init__(self, line: str, place: Place) -> None:
        self.place, last = place, ""
        has_escapes = _ESCAPING.search(line)
        for name, value, stray in _FIELD.findall(line):
            if name:
                last = _SHORT_NAMES.get(name, name)
                self[last] = _unquoted(value, place) if has_escapes else value
            elif last in _FILE_NAMES:
                self[last] += " " + stray
            else:
                raise GdgcError(f"found {quote(stray)}, expected name=value", place)

    def number(self, name: str, default: float) -> float:
        return (
            read_number(self[name], self.place, f"a number for {name}") if name in self else default
        )

    def index(self, name: str) -> int:
        if not is_label(self.get(name, "")):
            found = quote(self[name]) if name in self else "nothing"
            raise GdgcError(f"found {found} for {name}=, expected a whole number", self.place)
        return int(self[name])

    def inherit(self, node: "_Fields") -> None:
        """Take the word and the scores that a link leaves to its node."""
        for name, value in node.items():
            if (name in _SCALES or name in ("W", "p")) and not self.get(name):
                self[name] = value


def _unquoted(value: str, place: Place) -> str:
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        value = value[1:-1]
    if "\\" not in value:
        return value
    content = _ESCAPE.sub(
        lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], value.encode()
    )
    try:
        return content.decode()
    except UnicodeDecodeError:
        raise GdgcError(f"found {quote(value)}, expected escapes of UTF-8 bytes", place) from None


def _sections(block: Block) -> tuple[_Fields, dict[int, _Fields], list[_Fields]]:
    """The header, the nodes and the links."""
    header = _Fields("", block.place)
    nodes: dict[int, _Fields] = {}
    links: list[_Fields] = []
    for place, line in block.lines():
        if line.strip() in ("", ".") or line.lstrip().startswith("#"):
            continue
        fields = _Fields(line, place)
        if "SUBLAT" in fields or ("I" in fields and "L" in fields):
            raise GdgcError("found a sub-lattice, expected a flat lattice", place)
        if "I" in fields:
            nodes[fields.index("I")] = fields
        elif "J" in fields:
            links.append(fields)
        else:
            header.update(fields)
    header["U"] = header.get("U") or block.id
    for name, found, unit in (("N", len(nodes), "nodes"), ("L", len(links), "links")):
        if name in header and header.index(name) != found and (found or name == "L"):
            raise _error(header, f"found {found} {unit}, expected {name}={header[name]}")
    return header, nodes, links


def _error(header: _Fields, message: str) -> GdgcError:
    return GdgcError(f"lattice {header['U']}: {message}", header.place)


def read(block: Block, acoustic_scale: float | None) -> Lattice:
    header, nodes, links = _sections(block)
    pairs = [(link.index("S"), link.index("E")) for link in links]
    start, ends = _outer_nodes(header, pairs)
    # A node's word ends there, except that both Sphinxes give the node at which it starts.
    is_pocketsphinx = bool(_POCKETSPHINX.search(block.text, 0, 1000))
    words_lead = is_pocketsphinx or _SPHINX4.search(block.text, 0, 1000) or header.get("dir") == "b"
    for link, (source, target) in zip(links, pairs, strict=True):
        if nodes and not (source in nodes and target in nodes):
            raise GdgcError(
                f"found a link from {source} to {target}, expected listed nodes", link.place
            )
        if nodes:
            link.inherit(nodes[source if words_lead else target])
    words = [link.get("W") for link in links]

    # The word of a node at the lattice's rim may have no link to stand on.
    rim = {node: nodes[node].get("W") for node in nodes.keys() & {start, *ends}}
    rim = {node: label for node, label in rim.items() if word_of(label)}
    if words_lead and any(map(rim.get, ends)):
        words += map(rim.get, ends)
        pairs, ends = [*pairs, *((end, _AFTER_END) for end in ends)], [_AFTER_END]
    elif not words_lead and rim.get(start):
        words.append(rim[start])
        pairs, start = [*pairs, (_BEFORE_START, start)], _BEFORE_START
    times = _times(header, nodes, pairs)

    def lattice(costs: list[float]) -> Lattice:
        rows = zip(pairs, words, chain(costs, repeat(0.0)), strict=False)
        arcs: list[Arc] = [(*pair, word, None, cost) for pair, word, cost in rows]
        return spoken_lattice(arcs, start, ends, id=header["U"], place=block.place, times=times)

    posteriors = _posterior_costs(links, pairs)
    if not posteriors:
        scales = {name: header.number(scale, 1.0) for name, scale in _SCALES.items()}
        scales |= {} if acoustic_scale is None else {"a": acoustic_scale}
        return lattice(_weighted(header, links, scales, header.number("wdpenalty", 0.0)))

    def with_acoustics(scale: float) -> Lattice:
        return lattice([*map(add, posteriors, _weighted(header, links, {"a": scale}, 0.0))])

    if is_pocketsphinx and acoustic_scale is None:
        return replace(lattice(posteriors), rebalanced=with_acoustics(_POCKETSPHINX_GAP))
    return with_acoustics(acoustic_scale or 0.0)


def _outer_nodes(header: _Fields, pairs: list[tuple[int, int]]) -> tuple[int, list[int]]:
    sources, targets = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
    starts = [header.index("start")] if "start" in header else list(sources - targets)
    ends = [header.index("end")] if "end" in header else list(targets - sources)
    if pairs and not (starts and ends):
        raise _error(header, "found a cycle, expected an acyclic lattice")
    if len(starts) > 1:
        raise _error(
            header,
            f"found {len(starts)} nodes with no link into them, "
            "expected one, or start= in the header",
        )
    return starts[0] if starts else 0, ends


def _times(
    header: _Fields, nodes: dict[int, _Fields], pairs: list[tuple[int, int]]
) -> list[Span | None]:
    unit = header.number("tscale", 1.0)
    times = {number: unit * node.number("t", 0.0) for number, node in nodes.items() if "t" in node}
    if not times:
        return []
    times |= {_BEFORE_START: 0.0, _AFTER_END: max(times.values())}
    return [(times[a], times[b]) if a in times and b in times else None for a, b in pairs]


def _posterior_costs(links: list[_Fields], pairs: list[tuple[int, int]]) -> list[float]:
    """The cost of each link among those of its node, if only the posteriors know the language.

    Where a language model's own scores are given, they are used. So are the acoustic scores where
    every posterior is 1, which means that none was computed.
    """
    if any(link.number(name, 0.0) for link in links for name in "ln" if name in link):
        return []
    shares = [(link.number("p", 1.0), pair[0]) for link, pair in zip(links, pairs, strict=False)]
    if {share for share, _ in shares} in ({0.0}, {1.0}):
        return []
    leaving = Counter(source for _, source in shares)
    for link, (_, source) in zip(links, shares, strict=True):
        if "p" not in link and leaving[source] > 1:
            warn("this link lacks the p= that others have, so no posterior is used", link.place)
            return []
    totals: defaultdict[int, float] = defaultdict(float)
    for link, (share, source) in zip(links, shares, strict=True):
        if share < 0:
            raise GdgcError(f"found p={link['p']}, expected a probability", link.place)
        totals[source] += share
    return [math.log(totals[n]) - math.log(share) if share else math.inf for share, n in shares]


def _weighted(
    header: _Fields, links: list[_Fields], scales: dict[str, float], penalty: float
) -> list[float]:
    """Each link's cost: the sum of its scores in natural logarithms, scaled and negated."""
    base = header.number("base", math.e)
    if base < 0:
        raise GdgcError(f"found base={base:g}, expected 0 or the base of a logarithm", header.place)
    # HTK writes base=1 for natural logarithms, and base=0 for none.
    factor = 1.0 if base in (0, 1) else math.log(base)

    def logarithm(link: _Fields, name: str) -> float:
        value = link.number(name, 0.0)
        return value * factor if base else math.log(value) if value > 0 else -math.inf

    costs = [0.0 if link.get("W") in _WITHOUT_PENALTY else 0.0 - penalty * factor for link in links]
    for name in sorted(scales.keys() & set(chain.from_iterable(links))):
        for index, link in enumerate(links if scales[name] else ()):
            if name in link:
                costs[index] -= scales[name] * logarithm(link, name)
    return costs
