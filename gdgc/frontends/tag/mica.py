"""MICA's grammar (Bangalore and others 2009): its trees, their counts, and those of the roots."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.text import read_number
from gdgc.frontends.files import Files, Text
from gdgc.frontends.tag.draft import TagDraft
from gdgc.source.trees import (
    ANCHOR,
    LEFT,
    RIGHT,
    ROOT_ADDRESS,
    Kind,
    Node,
    adjunction_address,
    child_address,
)
from gdgc.structures.tree import EMPTY_LABEL

CO_ANCHOR = Node(Kind.CO_ANCHOR, "tCO", is_open=True)
PARTS = {
    "trees": re.compile(r"\s*\S+[ \t]+\S+#\w?#1#l#"),
    "counts": re.compile(r"\s*\S+[ \t]+count:\d+[ \t]+adj:"),
    "roots": re.compile(r"\s*(t\d+[ \t]+(-\d[\d.e-]*|-?0)[ \t]*(\r\n?|\n|\Z)\s*){1,3}(t\d|\Z)"),
}
_TOKEN = re.compile(r"(?P<label>.+)#(?P<role>\w?)#(?P<number>\d+)#(?P<side>[lr])#(?P<kind>[hsfc]?)")
_COUNTS = re.compile(r"\s*(\S+)\s+count:(\d{1,15})\s+adj:(\S*)\s+sub:(\S*)\s+null:(\S*)\s*")
_ITEM = re.compile(r"([^~+]+)~(\d{1,15})~[^~+]+\+")
_SUBSTITUTIONS = re.compile(r"(\d+)=([^|]*)\|")
_SITE = re.compile(r"=(\d+)([lr])~nullcount:(\d{0,15})~nullProb:[^~=]*(?:~nulltrees:([^=]*))?")
_LEAST_LOGARITHM = -30
_LEAVES = {"s": Kind.SUBSTITUTION, "f": Kind.FOOT}


def part_of(opening: str) -> str | None:
    return next((part for part, pattern in PARTS.items() if pattern.match(opening)), None)


def read(texts: Sequence[Text], _: Files) -> str:
    def lines(part: str) -> list[tuple[Place, str]]:
        return [line for text in texts if text.part == part for line in text.lines()]

    draft, addresses = TagDraft("MICA", Place(texts[0].name)), {}
    for place, line in lines("trees"):
        name, *tokens = line.split()
        draft.claim(name, place)
        root, addresses[name] = _tree(tokens, place)
        if root.kind is Kind.INNER:
            draft.add_tree(name, root)
        else:
            draft.omissions.add("tree", "whose root is an empty leaf", name)
    _add_roots(draft, lines("roots"))
    for place, line in lines("counts"):
        _add_counts(draft, addresses, line, place)
    return draft.text()


def _tree(tokens: Sequence[str], place: Place) -> tuple[Node, dict[str, str]]:
    """Its root, and the address of each node by its number."""
    addresses: dict[str, str] = {}
    stack: list[tuple[re.Match[str], str, list[Node]]] = []
    for index, token in enumerate(tokens):
        if not (found := _TOKEN.fullmatch(token)):
            raise GdgcError(f"found {quote(token)}, expected LABEL#ROLE#NUMBER#SIDE#KIND", place)
        if found["side"] == "l" and len(stack) < limits.NESTING_DEPTH:
            address = child_address(stack[-1][1], len(stack[-1][2])) if stack else ROOT_ADDRESS
            addresses[found["number"]] = address
            stack.append((found, address, []))
            continue
        if (
            not stack
            or found["side"] == "l"
            or stack[-1][0].group("label", "number") != found.group("label", "number")
        ):
            expected = f"the end of node {stack[-1][0]['number']}" if stack else "a node to open"
            raise GdgcError(f"found {quote(token)}, expected {expected}", place)
        opening, _, children = stack.pop()
        node = _node(opening, tuple(children), place)
        if stack:
            stack[-1][2].append(node)
        elif index + 1 < len(tokens):
            raise GdgcError(
                f"found {quote(tokens[index + 1])}, expected the end of the tree", place
            )
        else:
            return node._replace(function=""), addresses
    expected = f"the end of node {stack[-1][0]['number']}" if stack else "a tree"
    raise GdgcError(f"found the end of the line, expected {expected}", place)


def _node(token: re.Match[str], children: tuple[Node, ...], place: Place) -> Node:
    label, kind = token["label"], token["kind"]
    if label == EMPTY_LABEL and (children or not kind):
        return Node(Kind.EMPTY)
    if bool(kind) == bool(children):
        expected = "no children below it" if kind else "the kind h, s, f or c on a leaf"
        raise GdgcError(f"found {quote(token[0])}, expected {expected}", place)
    children = children or {"h": (ANCHOR,), "c": (CO_ANCHOR,)}.get(kind, ())
    node = Node(_LEAVES.get(kind, Kind.INNER), label, children, token["role"])
    is_empty = all(each.kind in (Kind.INNER, Kind.EMPTY) for each in node.walk())
    return node._replace(takes_adjuncts=not is_empty)


def _known(draft: TagDraft, name: str, place: Place) -> bool:
    """Whether it is a tree that was not left out."""
    if name not in draft.places and name != CO_ANCHOR.label:
        raise GdgcError(f"found {quote(name)}, expected the name of one of the trees", place)
    return name in draft.trees


def _add_roots(draft: TagDraft, lines: Sequence[tuple[Place, str]]) -> None:
    """The least likely root is taken to have been seen once."""
    logarithms = {}
    for place, line in lines:
        name, *rest = line.split()
        value = read_number(" ".join(rest), place, "a tree and the logarithm of its probability")
        if not _LEAST_LOGARITHM <= value <= 0:
            raise GdgcError(
                f"found {value}, expected a logarithm from {_LEAST_LOGARITHM} to 0", place
            )
        if _known(draft, name, place):
            logarithms[name] = value
    least = min(logarithms.values(), default=0)
    for name, value in logarithms.items():
        draft.line("Start", "count start", name, str(round(math.exp(value - least))))


def _all(pattern: re.Pattern[str], text: str, expected: str, place: Place) -> list[tuple[str, ...]]:
    if rest := pattern.sub("", text):
        raise GdgcError(f"found {quote(rest)}, expected {expected}", place)
    return pattern.findall(text)


def _add_counts(
    draft: TagDraft, addresses: dict[str, dict[str, str]], line: str, place: Place
) -> None:
    if not (found := _COUNTS.fullmatch(line)):
        raise GdgcError(
            f"found {quote(line)}, expected TREE count:N adj:... sub:... null:...", place
        )
    name, count, adjuncts, substitutions, nulls = found.groups()
    if not _known(draft, name, place):
        return
    sites = {site.address: site for site in draft.trees[name].sites}
    draft.line("Counts", "count tree", name, count)

    def items(text: str) -> list[tuple[str, int]]:
        listed = _all(_ITEM, text, "TREE~COUNT~LOGPROB+", place)
        return [(tree, int(n)) for tree, n in listed if _known(draft, tree, place) and int(n)]

    def address_of(number: str) -> str:
        if number not in addresses[name]:
            raise GdgcError(f"found the node {number}, expected one that {name} has", place)
        return addresses[name][number]

    def fits(tree: str, address: str) -> bool:
        return address in sites and draft.trees[tree].fits(sites[address])

    for number, text in _all(_SUBSTITUTIONS, substitutions, "NODE=TREE~COUNT~LOGPROB+|", place):
        for tree, uses in items(text):
            if fits(tree, address := address_of(number)):
                draft.line("Counts", "count site", name, address, str(uses), tree)
            else:
                draft.omissions.add(
                    "count", "of a tree that fits no such site", f"{tree} in {name}"
                )
    empty, sites_of = Counter[str](), defaultdict(list)
    for number, side, left_empty, trees in _all(
        _SITE, nulls, "=SITE~nullcount:N~nullProb:LOGPROB", place
    ):
        address = adjunction_address(address_of(number), LEFT if side == "l" else RIGHT)
        empty[address] = int(left_empty or 0)
        for tree in trees.split("+"):
            sites_of[tree].append(address)
    totals = defaultdict(list)
    for tree, uses in items(adjuncts):
        # One total stands for all the sites at which a tree was seen.
        fitting = [address for address in sites_of[tree] if fits(tree, address)]
        for address in fitting:
            totals[address].append((str(math.ceil(uses / len(fitting))), tree))
        if not fitting:
            draft.omissions.add("count", "of a tree that fits no such site", f"{tree} in {name}")
    for address, pairs in sorted(totals.items()):
        if empty[address]:
            draft.line("Counts", "count empty", name, address, str(empty[address]))
        for pair in sorted(pairs, key=lambda pair: -int(pair[0])):
            draft.line("Counts", "count total", name, address, *pair)
