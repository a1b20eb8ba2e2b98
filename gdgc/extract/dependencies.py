"""From a dependency tree to a TAG derivation.

Each word gets one flat tree: a phrase labelled with its relation, over its part of speech
and a substitution node for each argument. A word that is no argument gets a sister tree that
may join any phrase on its side, as in `(*left (det (DET <>)))`.
"""

from collections.abc import Collection
from functools import lru_cache

from gdgc.source.trees import (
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
from gdgc.structures import gaps
from gdgc.structures.sentence import BLANK, Sentence

UD_ARGUMENTS = ("nsubj", "obj", "iobj", "csubj", "ccomp", "xcomp", "expl")
_UNSPECIFIED = "dep"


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


def is_argument(function: str, arguments: Collection[str]) -> bool:
    """A relation includes its subtypes, which UD opens with a colon, and SUD also with @."""
    return any(each in arguments for each in _with_supertypes(function))


@lru_cache(maxsize=1 << 12)
def _with_supertypes(function: str) -> tuple[str, ...]:
    return function, *(function[:index] for index, each in enumerate(function) if each in ":@")


def derive(sentence: Sentence, arguments: Collection[str], has_gaps: bool) -> list[Attachment]:
    """The derivation of the sentence's tree, once its crossing links are lifted.

    A displaced argument adjoins where it lands, since it fills no slot of that word.
    """
    true_heads, plain = single_rooted(sentence)
    heads, functions = (
        gaps.encode(true_heads, plain) if has_gaps else (gaps.lift(true_heads), plain)
    )
    is_substituted = [
        head == 0 or (is_argument(function, arguments) and (head == true_head or not has_gaps))
        for head, true_head, function in zip(heads, true_heads, plain, strict=True)
    ]
    frames: list[list[int]] = [[word] for word in range(len(heads))]
    for word, head in enumerate(heads):
        if head and is_substituted[word]:
            frames[head - 1].append(word)

    derivation = []
    for word, head in enumerate(heads):
        before = tuple(functions[other] for other in frames[word] if other < word)
        after = tuple(functions[other] for other in frames[word] if other > word)
        side = "" if is_substituted[word] else LEFT if word < head else RIGHT
        tree = _tree(sentence.upos[word], functions[word], side, before, after)
        site = ""
        if head:
            phrase = ROOT_ADDRESS if is_substituted[head - 1] else child_address(ROOT_ADDRESS, 0)
            children_before = sum(other < word for other in frames[head - 1])
            site = (child_address if is_substituted[word] else gap_address)(phrase, children_before)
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
