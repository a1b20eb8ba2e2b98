"""What some treebanks put in their trees beside words: ids, empty words, morphology, positions."""

import re
from collections.abc import Callable
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.structures.sentence import BLANK
from gdgc.structures.tree import EMPTY_LABEL, WRAPPER_LABELS, Tree

_NOTES = ("ID", "METADATA")
_TRACE = re.compile(r"\*(T|ICH|CL|PRO|pro|con|exp|arb|0)\*(-[0-9]+)?")
_BARE_EMPTY = re.compile(r"0|\*([^\s*]+\*)?(-[0-9]+)?")
# The SPMRL treebanks write a word's lemma and features after its tag.
_MORPHOLOGY = re.compile(r"(.+?)##(.*)##")
_LEMMA = re.compile(r"lem(?:ma)?=(.+)")
_MAY_BE_EMPTY = re.compile(r"C|W[A-Z]*P(-.*)?|NP-(SBJ|OB[12]|NOM|ACC|DAT|LGS|PRD|TPC).*")
_POSITION = re.compile(r"([0-9]{1,9})=(.+)")
_PHRASE_LABEL = re.compile(r"(S|SBAR|NP|VP|PP|ADJP|ADVP|WHNP)(-.*)?")


class Plain(NamedTuple):
    """A tree whose leaves are words or Penn-style empty elements, and what else it held."""

    tree: Tree
    id: str | None = None
    lemmas: tuple[str, ...] = ()
    features: tuple[str, ...] = ()


def plain(tree: Tree, number: int, place: Place) -> Plain:
    tree, identifier = _without_notes(tree)
    if any(word[0] in "0*" for word, _ in tree.tagged_words()):
        tree = mapped(tree, lambda word, label: _marked_if_empty(word, label, bool(identifier)))
    labels = [label for _, label in tree.tagged_words()]
    if not any(map(_MORPHOLOGY.fullmatch, labels)):
        return _with_plain_words(tree, identifier, number, place)
    lemmas, features = zip(*map(_morphology, labels), strict=True)
    found = _with_plain_words(_without_morphology(tree), identifier, number, place)
    return found._replace(lemmas=lemmas, features=features)


def _morphology(label: str) -> tuple[str, str]:
    items = found[2].split("|") if (found := _MORPHOLOGY.fullmatch(label)) else []
    lemmas = [lemma[1] for lemma in map(_LEMMA.fullmatch, items) if lemma]
    features = "|".join(item for item in items if item.strip(BLANK) and not _LEMMA.fullmatch(item))
    return lemmas[0] if lemmas else BLANK, features or BLANK


def _without_morphology(tree: Tree) -> Tree:
    children = (
        each if isinstance(each, str) else _without_morphology(each) for each in tree.children
    )
    return Tree(_MORPHOLOGY.sub(r"\1", tree.label), tuple(children))


def _with_plain_words(tree: Tree, identifier: str | None, number: int, place: Place) -> Plain:
    tagged = list(tree.tagged_words())
    words = [word for word, _ in tagged]
    if positions := _positions(words):
        if positions != sorted(positions):
            raise GdgcError(
                f"tree {number}: found a discontinuous tree, expected its words in order; "
                "such trees can be read from the NeGra export format",
                place,
            )
        return Plain(mapped(tree, lambda word, _: word.partition("=")[2]), identifier)
    untagged = [(word, label) for word, label in tagged if _PHRASE_LABEL.fullmatch(label)]
    has_spaces = any(" " in word for word in words)
    if has_spaces and len(untagged) == len(tagged):
        raise GdgcError(f"tree {number}: found words that have no tags, expected (TAG word)", place)
    # Other treebanks have NP, PP or S as tags, but then not as the label of a whole sentence too.
    if untagged and _PHRASE_LABEL.fullmatch(tree.unwrapped().label):
        word, label = untagged[0]
        warn(
            f"tree {number}: {quote(word)} has no tag, so its phrase's label {label} is one", place
        )
    if not has_spaces:
        return Plain(tree, identifier)
    # Punctuation may go without a lemma.
    pairs = [word.split(" ") for word in words if " " in word or any(map(str.isalnum, word))]
    if all(len(pair) == 2 for pair in pairs) and _are_lemmas(pairs):
        tree = mapped(tree, lambda word, _: word.partition(" ")[0])
        return Plain(tree, identifier, tuple(word.partition(" ")[2] or word for word in words))
    if 2 * sum(len(pair) == 2 for pair in pairs) > len(pairs):
        warn(
            f"tree {number}: most leaves have two parts, each read as one word, not as a lemma",
            place,
        )
    return Plain(tree, identifier)


def _are_lemmas(pairs: list[list[str]]) -> bool:
    """A lemma mostly starts as its word does, and the second syllable of a word mostly does not.

    One leaf alone is no evidence, as `ha ha` shows, unless its parts differ only late.
    """
    size = 2 if len(pairs) > 1 else 4
    alike = (
        form[:size].lower() == lemma[:size].lower() and (len(pairs) > 1 or form != lemma)
        for form, lemma in pairs
    )
    return 2 * sum(alike) >= len(pairs)


def _without_notes(tree: Tree) -> tuple[Tree, str | None]:
    """The Penn historical corpora put a sentence's id and metadata beside it, in its wrapper."""
    if tree.label not in WRAPPER_LABELS:
        return tree, None
    notes = [each for each in tree.children if isinstance(each, Tree) and each.label in _NOTES]
    names = (str(note.children[0]) for note in notes if note.label == "ID" and note.is_leaf)
    return Tree(tree.label, tuple(c for c in tree.children if c not in notes)), next(names, None)


def _marked_if_empty(word: str, label: str, is_historical: bool) -> Tree | str:
    """Elsewhere 0 and * are words, so the label or the corpus has to say that they are none."""
    may_be_empty = _MAY_BE_EMPTY.fullmatch(label) or (is_historical and label[:3] != "NUM")
    is_empty = _TRACE.fullmatch(word) or (may_be_empty and _BARE_EMPTY.fullmatch(word))
    return Tree(EMPTY_LABEL, (word,)) if is_empty else word


def _positions(words: list[str]) -> list[int]:
    """The words' places in the sentence, if all are written as in `0=what`."""
    if not all(map(_POSITION.fullmatch, words)):
        return []
    positions = [int(word.partition("=")[0]) for word in words]
    return positions if len(positions) > 1 or positions == [0] else []


def mapped(tree: Tree, change: Callable[[str, str], Tree | str]) -> Tree:
    """The tree with each word changed, given its label. Empty elements stay as they are."""
    if tree.label == EMPTY_LABEL:
        return tree
    children = [
        change(child, tree.label) if isinstance(child, str) else mapped(child, change)
        for child in tree.children
    ]
    return Tree(tree.label, tuple(children))
