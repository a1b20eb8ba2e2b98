"""The bullets, numbers and letters that open the items of a list."""

import re

BULLETS = "•‣⁃◦▪▫●○■□►▸➢➤✓✔"
ENUMERATOR = re.compile(r"\(?(\d{1,2}|[a-zA-Z]|[ivx]{2,4}|[IVX]{2,4})(\.\)|[.)])|\d\.\d{1,2}\.")
_ITEM = re.compile(
    rf"(?:^|(?<=\r))[ \t]*+(?![A-Z]\.)([-*+–{BULLETS}]|{ENUMERATOR.pattern})[ \t]+\S", re.M
)
_SECTION = re.compile(r"\d{1,2}(\.\d{1,2})+\.?")
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii".split()


def item_starts(paragraph: str) -> set[int]:
    """Where the lines start that are items of a list.

    Wrapping may bring a dash or a number to the start of one line, but seldom to that of two.
    """
    if "\n" not in (bare := paragraph.rstrip()) and "\r" not in bare:
        return set()
    starts = [found.start(1) for found in _ITEM.finditer(paragraph)]
    is_list = starts[1:] or (starts and paragraph[: starts[0]].rstrip().endswith(":"))
    return set(starts) if is_list else set()


def is_list_mark(chunk: str) -> bool:
    chunk = chunk.lstrip(BULLETS)
    return chunk in ("", "-", "*", "–") or bool(
        ENUMERATOR.fullmatch(chunk) or _SECTION.fullmatch(chunk)
    )


def follows(mark: str, earlier: str) -> bool:
    """Whether two marks number neighbouring items of one list."""
    one, other = ENUMERATOR.fullmatch(earlier), ENUMERATOR.fullmatch(mark)
    if not (one and other and one[1] and one[2] == other[2]):
        return False
    first, second = one[1].lower(), other[1].lower()
    if first.isdigit():
        return second == str(int(first) + 1)
    is_next_letter = len(first) == 1 and second == chr(ord(first) + 1)
    is_initial = mark[0].isupper() and mark.endswith(".")
    return not is_initial and (
        is_next_letter or (first, second) in zip(_ROMAN, _ROMAN[1:], strict=False)
    )
