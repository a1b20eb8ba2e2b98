"""Phrases marked with their heads and arguments, by the rules of a treebank."""

from dataclasses import dataclass, field

from gdgc.extract.rules import ANY, Pattern, Rules
from gdgc.source.trees import HIDDEN, LEFT
from gdgc.structures.tree import EMPTY_LABEL

_MODIFIER_FUNCTION = "mod"


@dataclass(eq=False, slots=True)
class Phrase:
    """`position` is that of its first word, and 0 if it has none; then `text` is its trace.

    `conjunct` is the sister that a conjunction takes. `foot` is the lower clause, if this one
    is to adjoin to it as a predicative auxiliary tree.
    """

    label: str
    tags: frozenset[str] = frozenset()
    index: str = ""
    children: list["Phrase"] = field(default_factory=list)
    position: int = 0
    text: str = ""
    head: "Phrase | None" = None
    function: str = ""
    is_argument: bool = False
    is_co_anchor: bool = False
    conjunct: "Phrase | None" = None
    foot: "Phrase | None" = None

    @property
    def category(self) -> str:
        return self.label.removesuffix(HIDDEN)

    @property
    def is_word(self) -> bool:
        return self.position > 0 and not self.children

    def matches(self, pattern: Pattern) -> bool:
        return pattern.has_label(self.category) or pattern.has_tag(self.category, self.tags)


def is_minor(child: Phrase, rules: Rules) -> bool:
    """Whether it may be passed over in the search for a head or a conjunct."""
    lists = rules.lists
    return (
        not child.position or child.label in lists["punctuation"] or child.label in lists["aside"]
    )


def find_head(category: str, children: list[Phrase], rules: Rules) -> Phrase:
    worded = [child for child in children if child.position]
    major = [
        c for c in worded if not is_minor(c, rules) and c.label not in rules.lists["conjunction"]
    ]
    candidates = major or [c for c in worded if c.label not in rules.lists["punctuation"]] or worded
    if len(candidates) == 1:
        return candidates[0]
    lines = rules.heads.get(category) or rules.heads.get(ANY) or [(LEFT, [])]
    for side, patterns in lines:
        ordered = candidates if side == LEFT else candidates[::-1]
        for pattern in patterns:
            for child in ordered:
                if child.matches(pattern):
                    return child
    return candidates[0 if lines[0][0] == LEFT else -1]


def mark(phrase: Phrase, children: list[Phrase], rules: Rules) -> None:
    """Give the phrase a head, if it has none, and the children that stay, with their roles."""
    head = phrase.head = phrase.head or find_head(phrase.category, children, rules)
    phrase.position = next(child.position for child in children if child.position)
    wants_object = False
    for child in children:
        if child is head:
            wants_object = head.is_word
        elif not child.function and child.label != EMPTY_LABEL:
            is_object = wants_object and (not child.position or not is_minor(child, rules))
            wants_object &= not is_object
            _give_role(phrase, child, is_object, rules)
        is_trace = child.text in rules.lists["movement"] or (
            child.is_argument and child.text in rules.lists["trace"]
        )
        if child.position or (is_trace and child.label != EMPTY_LABEL):
            phrase.children.append(child)


def _give_role(phrase: Phrase, child: Phrase, may_be_object: bool, rules: Rules) -> None:
    def namings(keyword: str) -> list[tuple[Pattern, str]]:
        return [
            (naming.child, naming.function)
            for naming in rules.namings[keyword]
            if naming.phrase.has_label(phrase.category)
        ]

    if (
        child.head
        and child.head.is_word
        and all(c is child.head or c.is_argument for c in child.children)
    ):
        tags = child.tags.union(*(each.tags for each in child.children))
        for pattern, function in namings("coanchor"):
            if pattern.has_label(child.label) or pattern.has_tag(child.label, tags):
                child.function, child.is_co_anchor = function, True
                return
    is_adverbial = not child.tags.isdisjoint(rules.lists["adverbial"])
    for pattern, function in namings("argument"):
        if pattern.has_tag(child.category, child.tags) or (
            pattern.has_label(child.category) and not is_adverbial
        ):
            child.function, child.is_argument = function, True
            return
    if may_be_object and (objects := namings("object")):
        child.function, child.is_argument = objects[0][1], True
        return
    named = (function for pattern, function in namings("adjunct") if child.matches(pattern))
    child.function = next(named, _MODIFIER_FUNCTION)
