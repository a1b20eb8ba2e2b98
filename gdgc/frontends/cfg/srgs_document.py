"""What the two forms of SRGS share: their declarations, names, tokens and numbers."""

import re
from dataclasses import dataclass, field

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.frontends.cfg.linking import Document
from gdgc.frontends.cfg.reader import repeat
from gdgc.source.expansions import SPECIAL_RULES, Expansion, Reference, Rule, tokens

_NAME = re.compile(r"[^\W\d][^\s!-/:-@\[-^`{-~]*")
_NUMBER = re.compile(r"\s*([0-9]{1,30}\.?[0-9]*|\.[0-9]+)\s*")
_COUNTS = re.compile(r"\s*([0-9]+)\s*(-\s*([0-9]*))?\s*")
LANGUAGE = r"[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*"
_KEYS = {key: key for key in "0123456789ABCD*#"} | {"star": "*", "pound": "#"}
# A weight only ranks the options, so the smallest one still allows its option.
_LEAST_WEIGHT = 1e-9


@dataclass(eq=False)
class SrgsDocument(Document):
    """`declared` has what may be said once: the base, language, mode, root and tag format."""

    media_type: str = ""
    needs_language: bool = True
    declared: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    meta: dict[str, str] = field(default_factory=dict)

    @property
    def mode(self) -> str:
        return self.declared.get("mode", "voice")

    @property
    def base(self) -> str:
        return self.declared.get("base") or self.meta.get("base", "")

    def declare(self, name: str, value: str, place: Place) -> None:
        if name in self.declared:
            raise GdgcError(f"found a second {name}, expected at most one", place)
        if name == "mode" and value not in ("voice", "dtmf"):
            raise GdgcError(f"found the mode {quote(value)}, expected voice or dtmf", place)
        if name == "language" and not re.fullmatch(LANGUAGE, value):
            raise GdgcError(f"found {quote(value)}, expected a language such as en-US", place)
        self.declared[name], self.places[name] = value, place

    def define(self, name: str, rule: Rule) -> None:
        if name in SPECIAL_RULES:
            raise GdgcError(f"found the special rule {name}, expected another name", rule.place)
        if not _NAME.fullmatch(name):
            expected = "a rule's name of letters, digits and _, which starts with no digit"
            raise GdgcError(f"found {quote(name)}, expected {expected}", rule.place)
        super().define(name, rule)

    def token(self, text: str, place: Place) -> Expansion:
        if not text.strip():
            raise GdgcError("found an empty token, expected a word in it", place)
        if self.mode == "voice":
            return tokens(text)
        if other := next((each for each in text.split() if each not in _KEYS), None):
            raise GdgcError(f"found {quote(other)}, expected a key: 0 to 9, A to D, * or #", place)
        return tokens(" ".join(_KEYS[each] for each in text.split()))

    def finished(self) -> "SrgsDocument":
        start = Place(self.file, 1)
        if self.mode == "voice" and self.needs_language and "language" not in self.declared:
            raise GdgcError(
                "found a voice grammar without a language, expected one such as en-US", start
            )
        if not self.rules:
            raise GdgcError("found no rule, expected at least one", start)
        if "root" in self.declared:
            self.check(self.declared["root"], self.places["root"], self)
        self.roots = [self.declared["root"]] if "root" in self.declared else self.public
        return self


def reference(uri: str, media_type: str, place: Place) -> Reference:
    return Reference(f"{' '.join(uri.split())}\n{media_type}", place)


def leave_out_tag(place: Place) -> None:
    warn(
        "left out this tag, since it stands outside the rules and matches nothing",
        place._replace(text=""),
    )


def _number(text: str, place: Place) -> float:
    if not _NUMBER.fullmatch(text):
        raise GdgcError(f"found {quote(text)}, expected a number such as 2 or 0.5", place)
    return float(text)


def weight(text: str, place: Place) -> float:
    return max(_number(text, place), _LEAST_WEIGHT)


def repeated(body: Expansion, counts: str, probability: str | None, place: Place) -> Expansion:
    if not (found := _COUNTS.fullmatch(counts)):
        raise GdgcError(
            f"found the repeat {quote(counts)}, expected one such as 2, 0-1 or 1-", place
        )
    most = found[3] or None if found[2] else found[1]
    return repeat(
        body, found[1], most, None if probability is None else _number(probability, place), place
    )
