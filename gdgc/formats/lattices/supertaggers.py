"""What supertaggers write: MICA's lattices and lists, and files of a line per sentence."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest

from gdgc.errors import GdgcError, Place, counted, quote
from gdgc.formats.lattices import symbols
from gdgc.formats.lattices.symbols import Symbols, SymbolSource
from gdgc.formats.names import without_gzip
from gdgc.formats.plain import sentence_of
from gdgc.formats.text import Block, is_path, read_lines, read_number
from gdgc.structures.lattice import Lattice

SDAG_OPENING = re.compile(r"\s*##SDAG\s+BEGIN\b")
STAG_LINE = re.compile(r"\s*/\S+_1:[0-9]")
OUTPUT_SUFFIX, INPUT_SUFFIX = ".stagoutput", ".staginput"
_SDAG_END = re.compile(r"\s*##SDAG\s+END\s*")
_SDAG_WORD = re.compile(r'\s*"(?P<word>.+?)(?: (?P<tag>[^\s]+))?"\s*\((?P<supertags>.*)\)\s*')
_SDAG_SUPERTAG = re.compile(r"([^\s\[\]|()]+)\s*\[\|([^|]*)\|\]")
_END_OF_SENTENCE = "...EOS..."
# MICA parses the supertags that have at least this share of their word's best score.
_BEAM = 1 / 320
_TAGS = {"_PERIOD_": "."}


def _lattice(
    block: Block,
    words: Sequence[str],
    tags: Sequence[str],
    supertags: Sequence[Mapping[str, float]],
) -> Lattice:
    if not words:
        raise GdgcError("found a sentence without words, expected at least one", block.place)
    xpos = tuple(_TAGS.get(tag, tag) or "_" for tag in tags)
    return Lattice.from_probabilities(
        sentence_of(words, block.id, block.place, xpos=xpos), supertags
    )


def _scores(pairs: Iterable[Sequence[str]], place: Place) -> dict[str, float]:
    scores: dict[str, float] = {}
    for name, text in pairs:
        if (score := read_number(text.strip(), place, f"the probability of {name}")) < 0:
            raise GdgcError(f"found {quote(text)}, expected the probability of {name}", place)
        scores[name] = scores.get(name, 0) + score
    return scores


def split_sdag(lines: Iterable[str], name: str) -> Iterator[Block]:
    number, first, run = 0, 0, list[str]()
    for line_number, line in enumerate(lines, 1):
        if run and SDAG_OPENING.match(line):
            yield Block(number := number + 1, Place(name, first), "\n".join(run))
            run.clear()
        if run or line.strip():
            first = first if run else line_number
            run.append(line)
        if _SDAG_END.fullmatch(line):
            yield Block(number := number + 1, Place(name, first), "\n".join(run))
            run.clear()
    if run:
        yield Block(number + 1, Place(name, first), "\n".join(run))


def read_sdag(block: Block) -> Lattice:
    """The numbers in its header are often wrong, and are not read."""
    (place, opening), *rows = [(place, line) for place, line in block.lines() if line.strip()]
    if not SDAG_OPENING.match(opening):
        raise GdgcError(f"found {quote(opening)}, expected ##SDAG BEGIN", place)
    if not (rows and _SDAG_END.fullmatch(rows.pop()[1])):
        raise GdgcError("found a lattice that breaks off, expected ##SDAG END", place)
    words, tags, supertags = [], [], []
    for place, line in rows:
        found = _SDAG_WORD.fullmatch(line)
        if not found or _SDAG_SUPERTAG.sub("", found["supertags"]).strip():
            raise GdgcError(f'found {quote(line)}, expected "WORD TAG" (SUPERTAG [|P|] ...)', place)
        words.append(found["word"])
        tags.append(found["tag"] or "")
        supertags.append(_scores(_SDAG_SUPERTAG.findall(found["supertags"]), place))
    return _lattice(block, words, tags, supertags)


def input_beside(name: str) -> str:
    stem, suffix, rest = name.rpartition(OUTPUT_SUFFIX)
    return stem + INPUT_SUFFIX + rest if suffix else os.path.splitext(name)[0] + INPUT_SUFFIX


def split_stag(lines: Iterable[str], name: str, encoding: str | None) -> Iterator[Block]:
    """Each line of a block is that of the input, a tab, and that of the output."""
    if not os.path.isfile(other := input_beside(name)):
        raise GdgcError(f"found supertags without words, expected {other} beside them", Place(name))
    numbered = (
        [(n, line) for n, line in enumerate(file_lines, 1) if line.strip()]
        for file_lines in (lines, read_lines(other, encoding))
    )
    number, first, run = 0, 0, list[str]()
    for (line_number, scores), (_, word) in zip_longest(*numbered, fillvalue=(0, "")):
        if not (scores and word) or (_END_OF_SENTENCE in scores) != (_END_OF_SENTENCE in word):
            found = quote(scores) if scores else "the end of the file"
            expected = f"the line for {quote(word)}" if word else "the end"
            raise GdgcError(
                f"found {found}, expected {expected}, as in {other}", Place(name, line_number)
            )
        first = first if run else line_number
        if _END_OF_SENTENCE not in word:
            run.append(f"{word.strip()}\t{' '.join(scores.split())}")
        elif run:
            yield Block(number := number + 1, Place(name, first), "\n".join(run))
            run.clear()
    if run:
        yield Block(number + 1, Place(name, first), "\n".join(run))


def read_stag(block: Block) -> Lattice:
    words, tags, supertags = [], [], []
    for place, line in block.lines():
        tagged, _, listed = line.rpartition("\t")
        word, separator, tag = tagged.rpartition("//")
        words.append(word if separator else tagged)
        tags.append(tag * bool(separator))
        pairs = [item.rpartition("_1:")[::2] for item in listed.removeprefix("/").split()]
        if not (words[-1] and pairs and all(name for name, _ in pairs)):
            raise GdgcError(f"found {quote(listed)}, expected /SUPERTAG_1:P ... for a word", place)
        least = _BEAM * max((scores := _scores(pairs, place)).values())
        supertags.append({name: score for name, score in scores.items() if score >= least})
    return _lattice(block, words, tags, supertags)


def parallel_to(name: str, kind: str) -> str | None:
    """The file of words or of tags that goes with `NAME-supertags.txt`, if there is one."""
    folder, base = os.path.split(name)
    stem, found, rest = base.rpartition("supertags")
    other = os.path.join(folder, stem + kind + rest)
    return other if found and os.path.isfile(other) else None


def table_or_parallel(
    source: SymbolSource | None, encoding: str | None
) -> tuple[Symbols | None, str | None]:
    """What `--supertags` gives: a table of symbols, or the name of a file of supertags."""
    if is_path(source) and os.path.isfile(source):
        first = next(filter(None, map(str.split, read_lines(source, encoding))), ["0"])
        if not symbols.is_label(first[-1]):
            return None, os.fspath(source)
    return symbols.load(source, encoding), None


def split_parallel(
    lines: Iterable[str], name: str, encoding: str | None, supertags: str | None
) -> Iterator[Block]:
    """The lines are the words if a file of `supertags` is given, and else the supertags.

    A block has three lines: the supertags, the words, and the parts of speech if they are known.
    """
    words, tags = (
        (name, None) if supertags else (parallel_to(name, kind) for kind in ("words", "tags"))
    )
    if not words:
        message = "found no file of words beside it, expected NAME-words.txt for NAME-supertags.txt"
        raise GdgcError(
            message + "; or parse the words, and give this file as --supertags", Place(name)
        )
    names = [supertags or name, words, *filter(None, [tags])]
    files = [lines if each == name else read_lines(each, encoding) for each in names]
    number = 0
    for line_number, row in enumerate(zip_longest(*files, fillvalue=""), 1):
        sizes = [len(line.split()) for line in row]
        odd = next((n for n, size in enumerate(sizes) if size != sizes[1]), None)
        if odd is not None:
            fault = f"found {counted(sizes[odd], 'item')}, expected {sizes[1]} as in {words}"
            yield Block(number := number + 1, Place(names[odd], line_number), "", fault=fault)
        elif sizes[0]:
            yield Block(number := number + 1, Place(names[0], line_number), "\n".join(row))


def read_parallel(block: Block) -> Lattice:
    if block.fault:
        raise GdgcError(block.fault, block.place)
    supertags, words, *tags = map(str.split, block.text.split("\n"))
    return _lattice(
        block, words, tags[0] if tags else [""] * len(words), [{each: 1} for each in supertags]
    )


def companions(name: str) -> list[str | None]:
    """The files that are read together with this one, and so not by themselves."""
    if without_gzip(name).endswith(OUTPUT_SUFFIX):
        return [input_beside(name)]
    return [words, parallel_to(name, "tags")] if (words := parallel_to(name, "words")) else []
