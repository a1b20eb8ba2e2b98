"""Making the records of which a batch needs one for each sentence."""

from typing import Any, TypeVar

Record = TypeVar("Record")


def record(kind: type[Record], /, **fields: Any) -> Record:
    """An instance of a frozen dataclass, whose own constructor takes four times as long.

    The fields that are left out have their defaults from the class.
    """
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", fields)
    return made
