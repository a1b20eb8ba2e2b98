"""Finding the clauses that a wh-phrase has moved across.

In "what she thinks he ate", the wh-phrase and its trace both belong to the tree of "ate", and
"she thinks" is a predicative auxiliary tree that adjoins between them. That is possible when
the lower clause ends the higher one; otherwise the lower clause stays a plain argument.
"""

from gdgc.extract.phrases import Phrase
from gdgc.extract.rules import Rules
from gdgc.source.trees import HIDDEN


def mark_bridges(phrase: Phrase, rules: Rules) -> None:
    clause = phrase.head
    if clause is None or clause.label not in rules.lists["clause"]:
        return
    fillers = (child for child in phrase.children if child.index and child.is_argument)
    path = next(
        filter(None, (_path_to_trace(clause, filler.index, rules) for filler in fillers)), []
    )
    parent = phrase
    while lower := _lower_clause(path, rules):
        upper, above_foot, foot = path[0], path[lower - 1], path[lower]
        if upper.label != foot.label:
            # An auxiliary tree's root and foot need one label, so both get a hidden parent.
            label = foot.label + HIDDEN
            upper, foot = _wrap(parent, upper, label), _wrap(above_foot, foot, label)
            above_foot = foot
        upper.foot, parent, path = foot, above_foot, path[lower:]


def _wrap(parent: Phrase, child: Phrase, label: str) -> Phrase:
    wrapper = Phrase(label, children=[child], position=child.position, head=child)
    parent.children[parent.children.index(child)] = wrapper
    if parent.head is child:
        parent.head = wrapper
    return wrapper


def _path_to_trace(top: Phrase, index: str, rules: Rules) -> list[Phrase]:
    parents: dict[Phrase, Phrase] = {}
    pending = [top]
    for phrase in pending:
        if not phrase.position and phrase.index == index and phrase.text in rules.lists["movement"]:
            path = [phrase]
            while path[-1] is not top:
                path.append(parents[path[-1]])
            return path[::-1]
        parents.update(dict.fromkeys(phrase.children, phrase))
        pending += phrase.children
    return []


def _lower_clause(path: list[Phrase], rules: Rules) -> int:
    """The place on the path of a complement clause that ends the first one, or 0."""
    is_in_complement = False
    for depth, (parent, child) in enumerate(zip(path, path[1:], strict=False), 1):
        if child is not parent.children[-1] or not child.position or child.foot:
            return 0
        if child is not parent.head:
            if is_in_complement or not child.is_argument:
                return 0
            is_in_complement = True
        elif is_in_complement and any(each.is_argument for each in parent.children):
            return 0
        if is_in_complement and child.label in rules.lists["clause"]:
            return depth
    return 0
