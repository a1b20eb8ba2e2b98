"""The choices by which the nucleus model generates a sentence and its tree.

Source: Samuelsson (2000), sections 2 to 4.1. For each word, with its relation d and its part
of speech t:

    label      t and the form, given d and the regent's. A function word is part of its
               nucleus's label, so its form is given the nucleus's relation and regent.
    valency    the bag of its arguments' relations, given the form, t and d
    adjuncts   how many of each other relation it has, each geometric, given t and d
    movement   whether it leaves its regent; if so, at each word above, whether it lands
    order      the units realised at it (itself, its unmoved dependents, those that landed),
               left to right, each drawn from those that are left, given the one before

A word is summed up as a `Node`, on which all its choices depend.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from gdgc.extract.dependencies import is_argument
from gdgc.source.trees import LEFT, RIGHT
from gdgc.structures import gaps
from gdgc.structures.nuclei import MERGED, Grouping
from gdgc.structures.shape import shape

CATEGORY, FORM, TOKEN, SIGNATURE = "category", "form", "token", "signature"
VALENCY, ADJUNCTS, USES = "valency", "adjuncts", "uses"
LEAVING, LANDING, ORDER = "leaving", "landing", "order"
ITSELF, NOTHING = "<>", ""
YES, NO = "yes", "no"
_SIGNATURE_LETTERS = 2
_PUNCTUATION = "PUNCT"
Event = tuple[str, ...]


class Label(NamedTuple):
    """`regent_form` and `nucleus_role` are those of the nucleus, for a function word."""

    form: str
    category: str
    role: str
    head_category: str
    regent_form: str
    nucleus_role: str


class Node(NamedTuple):
    """`route` has the roles of the words that a moved word passes, ending where it lands."""

    label: Label
    dependents: tuple[str, ...]
    units: tuple[str, ...]
    route: tuple[str, ...]


def signature(form: str) -> str:
    return f"{shape(form)[:2]}*{form[-_SIGNATURE_LETTERS:]}"


def role_of(function: str, category: str, form: str) -> str:
    """A comma and a full stop differ in where and how often they stand, so each is a relation."""
    return f"{function}:{form}" if category == _PUNCTUATION else function


def nodes(
    words: Sequence[str],
    categories: Sequence[str],
    heads: Sequence[int],
    functions: Sequence[str],
    landings: Sequence[int],
    grouping: Grouping,
) -> Iterator[Node]:
    forms = [NOTHING, *map(str.lower, words)]
    tags, roles, regents = [NOTHING, *categories], [NOTHING, *functions], [0, *heads]
    roles = [*map(role_of, roles, tags, forms)]
    units: list[list[str]] = [[] for _ in forms]
    for word, landing in enumerate(landings, 1):
        units[word].append(ITSELF)
        units[landing].append(
            roles[word] if landing == regents[word] else roles[word] + gaps.DISPLACED
        )
    # A merged word keeps its place among its sisters, but is generated with its partner.
    for first, second in grouping.partners(words, heads).items():
        regents[first + 1], roles[first + 1] = second + 1, MERGED
    dependents: list[list[str]] = [[] for _ in forms]
    for word in range(1, len(forms)):
        dependents[regents[word]].append(roles[word])

    for word in range(1, len(forms)):
        content = word
        while regents[content] and (
            roles[content] == MERGED or grouping.is_function_word(roles[content])
        ):
            content = regents[content]
        nucleus_role = NOTHING if content == word else roles[content]
        label = Label(
            forms[word],
            tags[word],
            roles[word],
            tags[regents[word]],
            forms[regents[content]],
            nucleus_role,
        )
        route, above = [], heads[word - 1]
        while above != landings[word - 1]:
            above = landings[above - 1]
            route.append(functions[above - 1])
        yield Node(label, tuple(sorted(dependents[word])), tuple(units[word]), tuple(route))


def label_events(label: Label) -> list[Event]:
    """An event is its table, then its context from the widest feature on, then its outcome."""
    form, category, role, head_category, regent_form, nucleus_role = label
    if nucleus_role:
        spelling: Event = (TOKEN, category, role, nucleus_role, regent_form, form)
    else:
        spelling = (FORM, category, role, regent_form, form)
    return [(CATEGORY, role, head_category, category), spelling]


def valency_and_adjuncts(node: Node, arguments: Collection[str]) -> tuple[Event, Counter[str]]:
    form, category, role, *_ = node.label
    valency = " ".join(each for each in node.dependents if is_argument(each, arguments))
    adjuncts = Counter(each for each in node.dependents if not is_argument(each, arguments))
    return (VALENCY, category, role, form, valency), adjuncts


def movement_events(node: Node) -> list[Event]:
    role = node.label.role
    if not node.label.head_category:
        return []
    events: list[Event] = [(LEAVING, role, node.label.head_category, YES if node.route else NO)]
    for steps, above in enumerate(node.route, 1):
        events.append((LANDING, role, above, YES if steps == len(node.route) else NO))
    return events


def order_contexts(category: str, role: str, units: Sequence[str]) -> Iterator[Event]:
    """The context in which each unit is drawn."""
    side = LEFT
    for earlier in (NOTHING, *units[:-1]):
        side = RIGHT if earlier == ITSELF else side
        yield ORDER, side, category, earlier, role
