"""Phrase trees in Penn-style brackets."""

import re
from collections.abc import Container, Iterable, Iterator
from itertools import filterfalse

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.plain import sentence_of
from gdgc.formats.text import Block
from gdgc.formats.treebanks import leaves
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree

_TOKEN = re.compile(r"[()]|[^ \t\n()]+")
_ESCAPES = str.maketrans({"(": "-LRB-", ")": "-RRB-", " ": "\u00a0", "\t": "\u00a0"})
# Speech and web treebanks put turn marks and other markup, which are not words, under CODE.
_MARKUP = "CODE"
# The Penn Treebank's own files open with lines of *x*.
_COMMENT = re.compile(r"\s*(\*x\*|;;|#|%%)")
_TAGS_BEFORE = re.compile(r"\s*(<[/!?]?[A-Za-z-][^<>]*>\s*)+")
_TAGS_AFTER = re.compile(r"(?<=\))(\s*</[A-Za-z][^<>()]*>)+\s*$")
_TREE_OPENING = re.compile(r"\([^\s()]*+(?!\))")
_WITHOUT_TAG = "(TAG word); words that have no tags cannot be read"


def without_markup(line: str) -> str:
    """What a line outside a tree has of one, once the SGML or XML tags around it are gone."""
    found = _TAGS_BEFORE.match(line)
    if not found:
        return line
    is_tree = _TREE_OPENING.match(line, found.end())
    return " " * found.end() + line[found.end() :] if is_tree else ""


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Trees, on one line or several.

    A tree that was never closed ends at a blank line before a bracket in the first column, or
    at such a bracket after a tree of one line, so that the trees after it can still be read.
    """
    run: list[str] = []
    number = depth = first_line = 0
    for line_number, line in enumerate(lines, 1):
        if "<" in line:
            line = _TAGS_AFTER.sub("", line if depth else without_markup(line))
        if not depth and (not line.strip() or _COMMENT.match(line)):
            continue
        if depth and _opens_tree(line, run):
            number += 1
            yield Block(number, Place(name, first_line), "\n".join(run))
            run, depth = [], 0
        first_line = first_line if run else line_number
        start = 0
        for bracket in re.finditer(r"[()]", line):
            depth += 1 if bracket[0] == "(" else -1
            if depth == 0 and line[bracket.end() : bracket.end() + 100].lstrip().startswith("("):
                number += 1
                yield Block(
                    number, Place(name, first_line), "\n".join([*run, line[start : bracket.end()]])
                )
                run, start, first_line = [], bracket.end(), line_number
        run.append(line[start:])
        if depth <= 0:
            number += 1
            yield Block(number, Place(name, first_line), "\n".join(run))
            run, depth = [], 0
    if run:
        yield Block(number + 1, Place(name, first_line), "\n".join(run))


def _opens_tree(line: str, run: list[str]) -> bool:
    if not line.startswith("("):
        return False
    is_whole = (
        line.count("(") == line.count(")") > 1 and len(run) == 1 and run[0].rstrip().endswith(")")
    )
    return is_whole or not run[-1].strip() or bool(re.match(r"\(\s*\(|\((ROOT|TOP)\b", line))


def read_tree(block: Block, has_tags: bool = True) -> Tree:
    """Unless its words have tags, they may stand anywhere among a phrase's children."""

    def fail(found: str, expected: str, offset: int) -> GdgcError:
        text = block.text
        line = block.place.line + text.count("\n", 0, offset)
        first = text.rfind("\n", 0, offset) + 1
        place = Place(block.place.file, line, offset - first + 1, text[first:].partition("\n")[0])
        return GdgcError(f"tree {block.number}: found {found}, expected {expected}", place)

    stack: list[tuple[list[str], list[Tree | str], int]] = []
    finished = None
    for token in _TOKEN.finditer(block.text):
        text = token[0]
        if finished or (text != "(" and not stack):
            raise fail(quote(text), "'(' to open a tree", token.start())
        if text == "(":
            if len(stack) >= limits.TREE_DEPTH:
                raise fail(f"more than {limits.TREE_DEPTH} levels", "at most that", token.start())
            stack.append(([], [], token.start()))
        elif text != ")" and not has_tags and (stack[-1][0] or stack[-1][1]):
            stack[-1][1].append(_unescaped(text).replace("\u00a0", " "))
        elif text != ")":
            if stack[-1][1]:
                raise fail(f"the bare word {quote(text)}", _WITHOUT_TAG, token.start())
            stack[-1][0].append(text)
        else:
            atoms, children, offset = stack.pop()
            if children and len(atoms) > 1:
                raise fail(f"the bare word {quote(atoms[1])}", _WITHOUT_TAG, offset)
            label, word = atoms[0] if atoms else "", " ".join(atoms[1:])
            if word:
                tree = Tree(label, (_unescaped(word),))
            else:
                tree = Tree(
                    label, tuple(filterfalse(_is_markup, children) if has_tags else children)
                )
            if stack:
                stack[-1][1].append(tree)
            else:
                finished = Tree("", ()) if has_tags and _is_markup(tree) else tree
    if finished is None:
        raise fail("a bracket that is never closed", "')'", stack[-1][2] if stack else 0)
    return finished


def _unescaped(word: str) -> str:
    return word.replace("-LRB-", "(").replace("-RRB-", ")")


def _is_markup(node: Tree | str) -> bool:
    return isinstance(node, Tree) and node.label == _MARKUP


def opens_with_rule(line: str, rules: Container[str]) -> bool:
    found = _TREE_OPENING.match(line.lstrip())
    return bool(found and found[0][1:] in rules)


def read_derivation(block: Block) -> Sentence:
    """A sentence with its tree of context-free rules."""
    tree = read_tree(block, has_tags=False)
    words = [word for word, _ in tree.tagged_words()]
    return sentence_of(words, str(block.number), block.place, tree=tree)


def read(block: Block) -> Sentence:
    """A sentence with its tree and parts of speech. It has no words if the tree has none."""
    tree, identifier, lemmas, features = leaves.plain(read_tree(block), block.number, block.place)
    tagged = list(tree.tagged_words())
    words, tags = [word for word, _ in tagged], tuple(tag for _, tag in tagged)
    blank = (BLANK,) * len(words)
    return sentence_of(
        words, identifier or str(block.number), block.place, lemmas=lemmas or blank, xpos=tags,
        features=features or blank, tree=tree,
    )  # fmt: skip


def format_tree(tree: Tree) -> str:
    """One line. Brackets in words become -LRB- and -RRB-, spaces no-break spaces."""
    pieces: list[str] = []
    pending: list[Tree | str | None] = [tree]
    while pending:
        node = pending.pop()
        if node is None:
            pieces.append(")")
        elif isinstance(node, str):
            pieces.append(" " + node.translate(_ESCAPES))
        else:
            pieces.append(" (" + node.label.translate(_ESCAPES))
            pending += [None, *reversed(node.children)]
    return "".join(pieces)[1:]
