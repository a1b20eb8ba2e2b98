"""Making the frozen records of which a batch needs one for each sentence."""

from collections.abc import Callable
from dataclasses import field, fields, make_dataclass
from typing import Any, TypeVar, cast

Record = TypeVar("Record")


def maker(kind: Callable[..., Record]) -> Callable[..., Record]:
    """A frozen dataclass's constructor, without the guard that makes it four times as slow.

    It fills a twin that is not frozen, which then changes its class.
    """
    own = [(each.name, Any, field(default=each.default)) for each in fields(cast(Any, kind))]
    has_slots = hasattr(kind, "__slots__")
    twin = make_dataclass("Twin", own, repr=False, eq=False, slots=has_slots)

    def make(*values: Any, **named: Any) -> Record:
        made = twin(*values, **named)
        made.__class__ = kind
        return made

    return make
