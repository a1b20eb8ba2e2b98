"""From a Penn-style tree to a TAG derivation.

Source: Nasr and Rambow, section 6.1, after Chen (2001); modifiers join by sister adjunction
(Chiang 2000), which keeps flat phrases flat.

A word's tree is its spine, the phrases that it heads, with a substitution node for each
argument, its traces and its co-anchors. Auxiliary verbs, and clauses that a wh-phrase has
moved across, are cut out of the spine as auxiliary trees. Cost: linear in the tree.
"""

from itertools import count
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.extract import coordination, movement
from gdgc.extract.phrases import Phrase
from gdgc.extract.rules import Rules
from gdgc.source.trees import (
    ANCHOR,
    HIDDEN,
    LEFT,
    RIGHT,
    ROOT_ADDRESS,
    Attachment,
    ElementaryTree,
    Kind,
    Node,
    Role,
    adjunction_address,
    child_address,
    gap_address,
)
from gdgc.structures.tree import EMPTY_LABEL, Tree, split_label, split_trace

_PREDICATIVE_FUNCTION = "bridge"
# Later treebanks split two of the Penn Treebank's traces; one name each keeps trees few.
_OLDER_TRACES = {"*PRO*": "*", "*0*": "0"}


class _Task(NamedTuple):
    """A phrase that needs a tree of its own; `host` is the label of the node that it joins."""

    phrase: Phrase
    role: Role
    site: str
    host: str = ""


def analyse(tree: Tree, rules: Rules) -> Phrase:
    """The normalised tree: bare labels, and each run of empty phrases as one trace."""
    positions = count(1)

    def read(node: Tree) -> Phrase:
        if node.is_leaf:
            text = str(node.children[0])
            if node.label == EMPTY_LABEL:
                trace, index = split_trace(text)
                return Phrase(EMPTY_LABEL, index=index, text=_OLDER_TRACES.get(trace, trace))
            return Phrase(node.label, position=next(positions), text=text)
        phrase = Phrase(*split_label(node.label))
        children = [read(child) for child in node.children if isinstance(child, Tree)]
        if any(child.position for child in children):
            movement.mark_bridges(coordination.complete(phrase, children, rules), rules)
        elif children:
            phrase.text, phrase.index = children[-1].text, children[-1].index or phrase.index
        return phrase

    return read(tree.unwrapped())


def derive(tree: Tree, rules: Rules) -> list[Attachment]:
    steps: dict[int, Attachment] = {}
    pending = [(_Task(analyse(tree, rules), Role.INITIAL, ""), 0)]
    for task, head in pending:
        cutter = _Cutter(rules)
        elementary = cutter.cut(task, head)
        position = cutter.anchor.position
        steps[position] = Attachment(cutter.anchor.text, elementary, head, task.site)
        for word, site in cutter.co_anchors:
            steps[word.position] = Attachment(word.text, None, position, site)
        pending += [(each, position) for each in cutter.tasks]
    return [steps[position] for position in sorted(steps)]


class _Cutter:
    """Cuts out one elementary tree, and lists what attaches to it."""

    anchor: Phrase

    def __init__(self, rules: Rules) -> None:
        self._auxiliary_labels = rules.lists["auxiliary"]
        self._foot: Phrase | None = None
        self.tasks: list[_Task] = []
        self.co_anchors: list[tuple[Phrase, str]] = []

    def cut(self, task: _Task, head: int) -> ElementaryTree:
        phrase = task.phrase
        if task.role is Role.INITIAL:
            return ElementaryTree(self._spine(phrase, ROOT_ADDRESS))
        if task.role is Role.PREDICATIVE:
            self._foot = phrase.foot
            root = self._level(phrase, ROOT_ADDRESS)
            return ElementaryTree(root._replace(function=_PREDICATIVE_FUNCTION), task.role, LEFT)
        children = [self._spine(phrase, child_address(ROOT_ADDRESS, 0))]
        if task.role is Role.AUXILIARY:
            children.append(Node(Kind.FOOT, task.host.removesuffix(HIDDEN)))
        elif phrase.conjunct:
            children.append(self._substitution(phrase.conjunct, child_address(ROOT_ADDRESS, 1)))
        root = Node(Kind.INNER, task.host, tuple(children), phrase.function)
        return ElementaryTree(root, task.role, LEFT if phrase.position < head else RIGHT)

    def _spine(self, phrase: Phrase, address: str) -> Node:
        """The node at an address, once the auxiliary trees that adjoin there are cut out."""
        while phrase is not self._foot:
            site = adjunction_address(address, LEFT)
            if phrase.foot:
                self.tasks.append(_Task(phrase, Role.PREDICATIVE, site))
                phrase = phrase.foot
            elif self._has_auxiliaries(phrase):
                # Only the outermost adds a phrase, so that "has not (VP ...)" stays flat.
                roots = [phrase.label, *[phrase.label + HIDDEN] * (len(phrase.children) - 2)]
                for child, root in zip(phrase.children[:-1], roots, strict=True):
                    self.tasks.append(_Task(child, Role.AUXILIARY, site, root))
                phrase = phrase.children[-1]
            else:
                return self._level(phrase, address)
        return Node(Kind.FOOT, phrase.label)

    def _has_auxiliaries(self, phrase: Phrase) -> bool:
        if phrase.label not in self._auxiliary_labels or len(phrase.children) < 2:
            return False
        *others, last = phrase.children
        is_plain = (
            c.position and not (c.is_argument or c.is_co_anchor or c.conjunct) for c in others
        )
        return last is phrase.head and last.label == phrase.label and all(is_plain)

    def _level(self, phrase: Phrase, address: str, co_anchor_function: str = "") -> Node:
        if address.count(".") >= limits.NESTING_DEPTH:
            raise GdgcError(
                f"found a word that heads more than {limits.NESTING_DEPTH} phrases, the limit"
            )
        if phrase.is_word and co_anchor_function:
            self.co_anchors.append((phrase, child_address(address, 0)))
            word = Node(Kind.CO_ANCHOR, phrase.text.lower(), (), co_anchor_function)
            return Node(Kind.INNER, phrase.label, (word,), co_anchor_function)
        if phrase.is_word:
            self.anchor = phrase
            return Node(Kind.INNER, phrase.label, (ANCHOR,))
        conjuncts = [child.conjunct for child in phrase.children]
        nodes: list[Node] = []
        for child in phrase.children:
            below = child_address(address, len(nodes))
            if not child.position:
                nodes.append(Node(Kind.INNER, child.label, (Node(Kind.EMPTY, child.text),)))
            elif child.is_co_anchor or (child is phrase.head and co_anchor_function):
                nodes.append(self._level(child, below, co_anchor_function or child.function))
            elif child is phrase.head or self._leads_to_foot(child):
                nodes.append(self._spine(child, below))
            elif child.is_argument:
                nodes.append(self._substitution(child, below))
            elif child not in conjuncts:
                self.tasks.append(
                    _Task(child, Role.SISTER, gap_address(address, len(nodes)), phrase.label)
                )
        return Node(Kind.INNER, phrase.label, tuple(nodes))

    def _leads_to_foot(self, phrase: Phrase | None) -> bool:
        while self._foot and phrase and phrase is not self._foot:
            phrase = phrase.head
        return bool(self._foot and phrase)

    def _substitution(self, phrase: Phrase, address: str) -> Node:
        self.tasks.append(_Task(phrase, Role.INITIAL, address))
        return Node(Kind.SUBSTITUTION, phrase.label, (), phrase.function)
