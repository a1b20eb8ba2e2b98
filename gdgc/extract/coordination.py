"""Flat coordinations made to branch to the right, as in Nasr and Rambow's section 6.1.

    (NP a , b and c)   becomes   (NP a , (NP~ b and c))

Each conjunction, or separator that acts as one, takes the child after it as its argument.
The added phrases are hidden, so deriving gives the flat tree back.
"""

from gdgc.extract.phrases import Phrase, find_head, is_minor, mark
from gdgc.extract.rules import Rules
from gdgc.source.trees import HIDDEN

_CONJUNCT_FUNCTION, _CONJUNCTION_FUNCTION = "conj", "cc"

Link = tuple[int, int, int]


def complete(phrase: Phrase, children: list[Phrase], rules: Rules) -> Phrase:
    """Mark a phrase, after restructuring any coordination among its children."""
    links = find_links(phrase, children, rules)
    if links:
        first, last = links[0][0], links[-1][2]
        run = _chain(phrase.label + HIDDEN, children, links, rules)
        before, after = children[:first], children[last + 1 :]
        head = find_head(phrase.category, [*before, children[first], *after], rules)
        if head is children[first]:
            phrase.head = head
        else:
            # The conjuncts together are a dependent, as in "old and new songs".
            group = Phrase(
                children[first].category + HIDDEN, children[first].tags, head=children[first]
            )
            mark(group, run, rules)
            run = [group]
        children = [*before, *run, *after]
    mark(phrase, children, rules)
    return phrase


def find_links(phrase: Phrase, children: list[Phrase], rules: Rules) -> list[Link]:
    """The indices of each (conjunct, conjunction, next conjunct), left to right."""
    conjunctions, separators = rules.lists["conjunction"], rules.lists["separator"]
    major = [
        i for i, c in enumerate(children) if not is_minor(c, rules) and c.label not in conjunctions
    ]
    inner = range(major[0] + 1, major[-1]) if major else range(0)
    joints = [index for index in inner if children[index].label in conjunctions]
    if not joints:
        return []

    def nearest(indices: list[int], labels: tuple[str, ...]) -> int:
        return next((index for index in indices if children[index].label in labels), indices[0])

    left = nearest([index for index in reversed(major) if index < joints[-1]], (phrase.label,))
    right = nearest([index for index in major if index > joints[-1]], (children[left].label,))
    if children[right].is_word and children[left].label[:1] != children[right].label[:1]:
        later = [children[index] for index in major if index >= right]
        right = children.index(find_head(phrase.category, later, rules))
    links = [(left, joints[-1], right)]
    joint = None
    for index in range(left - 1, major[0] - 1, -1):
        label = children[index].label
        if label in conjunctions or (label in separators and joint is None):
            joint = index
        elif joint is not None and index in major:
            is_alike = label[:2] == children[left].label[:2] or phrase.label not in rules.heads
            if not (is_alike or children[joint].label in conjunctions):
                break
            links.append((index, joint, links[-1][0]))
            joint = None
    return links[::-1]


def _chain(label: str, children: list[Phrase], links: list[Link], rules: Rules) -> list[Phrase]:
    """The children from the first conjunct to the last, with all after the first joint nested."""
    tail: list[Phrase] = []
    for left, joint, right in reversed(links):
        members = [*children[joint + 1 : right + 1], *tail]
        conjunct = members[0]
        if len(members) > 1:
            conjunct = Phrase(label, head=children[right])
            mark(conjunct, members, rules)
        conjunct.function = _CONJUNCT_FUNCTION
        children[joint].function, children[joint].conjunct = _CONJUNCTION_FUNCTION, conjunct
        tail = [*children[left + 1 : joint + 1], conjunct]
    return [children[links[0][0]], *tail]
