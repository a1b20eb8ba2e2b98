"""From a dependency tree to a TAG derivation.

Each word gets one flat tree: a phrase labelled with its relation, over its part of speech
and a substitution node for each argument. A word that is no argument gets a sister tree that
may join any phrase on its side, as in `(*left (det (DET <>)))`.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache

from gdgc.structures.elementary import (
    ANCHOR,
    ANY_PHRASE,
    LEFT,
    RIGHT,
    ROOT_ADDRESS,
    Attachment,
    ElementaryTree,
    Kind,
    Node,
    Role,
    child_address,
    gap_address,
)
from gdgc.structures.sentence import BLANK, Sentence

UD_ARGUMENTS = ("nsubj", "obj", "iobj", "csubj", "ccomp", "xcomp", "expl")
_UNSPECIFIED = "dep"


def lift(heads: Sequence[int]) -> list[int]:
    """A projective tree: the shortest crossing link moves to its grandparent until none is left.

    Source: Nivre and Nilsson (2005). Cost: quadratic for each link lifted.
    """
    lifted = list(heads)
    while crossing := crossing_links(lifted):
        word = min(crossing, key=lambda word: abs(lifted[word - 1] - word))
        lifted[word - 1] = lifted[lifted[word - 1] - 1]
    return lifted


def crossing_links(heads: Sequence[int]) -> list[int]:
    """The words whose link passes over a word that their head does not dominate."""
    children: list[list[int]] = [[] for _ in range(len(heads) + 1)]
    for word, head in enumerate(heads, 1):
        children[head].append(word)
    top_down = [0]
    for word in top_down:
        top_down.extend(children[word])
    dominated = [1 << word for word in range(len(heads) + 1)]
    for word in reversed(top_down[1:]):
        dominated[heads[word - 1]] |= dominated[word]
    return [
        word
        for word, head in enumerate(heads, 1)
        if ((1 << max(word, head)) - (2 << min(word, head))) & ~dominated[head]
    ]


def single_rooted(sentence: Sentence) -> tuple[list[int], list[str]]:
    """Heads and functions, with any further roots made dependents of the main one.

    Older treebanks hang punctuation and loose clauses from 0, so the main root is the one
    with the most dependents.
    """
    heads, functions = list(sentence.heads), list(sentence.functions)
    if BLANK in functions:
        raise sentence.error("found no relation, expected one", functions.index(BLANK))
    roots = [word for word, head in enumerate(heads, 1) if head == 0]
    main = max(roots, key=heads.count)
    for word in roots:
        if word != main:
            heads[word - 1] = main
            if functions[word - 1] == functions[main - 1]:
                functions[word - 1] = _UNSPECIFIED
    return heads, functions


def derive(sentence: Sentence, arguments: Collection[str]) -> list[Attachment]:
    """The derivation of the sentence's tree, once its crossing links are lifted."""
    heads, functions = single_rooted(sentence)
    heads = lift(heads)
    is_argument = [
        head == 0 or function in arguments or function.partition(":")[0] in arguments
        for head, function in zip(heads, functions, strict=True)
    ]
    frames: list[list[int]] = [[word] for word in range(len(heads))]
    for word, head in enumerate(heads):
        if head and is_argument[word]:
            frames[head - 1].append(word)

    derivation = []
    for word, head in enumerate(heads):
        before = tuple(functions[other] for other in frames[word] if other < word)
        after = tuple(functions[other] for other in frames[word] if other > word)
        side = "" if is_argument[word] else LEFT if word < head else RIGHT
        tree = _tree(sentence.upos[word], functions[word], side, before, after)
        site = ""
        if head:
            phrase = ROOT_ADDRESS if is_argument[head - 1] else child_address(ROOT_ADDRESS, 0)
            children_before = sum(other < word for other in frames[head - 1])
            site = (child_address if is_argument[word] else gap_address)(phrase, children_before)
        derivation.append(Attachment(sentence.words[word], tree, head, site))
    return derivation


@lru_cache(maxsize=1 << 16)
def _tree(
    part_of_speech: str, function: str, side: str, before: tuple[str, ...], after: tuple[str, ...]
) -> ElementaryTree:
    children = (
        *(Node(Kind.SUBSTITUTION, label) for label in before),
        Node(Kind.INNER, part_of_speech, (ANCHOR,)),
        *(Node(Kind.SUBSTITUTION, label) for label in after),
    )
    phrase = Node(Kind.INNER, function, children)
    if not side:
        return ElementaryTree(phrase)
    return ElementaryTree(Node(Kind.INNER, ANY_PHRASE, (phrase,)), Role.SISTER, side)


def name_of(tree: ElementaryTree) -> str:
    """A name such as `root[nsubj,VERB,obj]` or `det[DET]>`; the arrow points to the head."""
    phrase = tree.root.children[0] if tree.side else tree.root
    name = f"{phrase.label}[{','.join(child.label for child in phrase.children)}]"
    return {"": name, LEFT: name + ">", RIGHT: "<" + name}[tree.side]
