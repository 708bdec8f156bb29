"""Messages that carry their remedies as data, for each interface to word its way."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Remedy:
    """An option that would help: ``zeros="missing"``, or ``--zeros missing``.

    With no ``value`` the choice is the user's. ``spelled`` is how Python says it where
    that is not as a keyword, such as ``ParametricPSDBP`` for ``--mean ricker``.
    """

    keyword: str
    value: str | float | bool | None = None
    spelled: str | None = None

    def __str__(self) -> str:
        if self.spelled is not None:
            return self.spelled
        if self.is_word:
            return f'{self.keyword}="{self.value}"'
        return f"{self.keyword}={'' if self.value is None else repr(self.value)}"

    @property
    def is_word(self) -> bool:
        """Whether the value is text that a shell needs no quotes for."""
        text = self.value if isinstance(self.value, str) else ""
        return text.replace("-", "").replace("_", "").isalnum()


def argument(keyword: str) -> Remedy:
    """An option as the subject of a sentence: ``tol``, or ``--tol``."""
    return Remedy(keyword, spelled=keyword)


@dataclass(frozen=True)
class InPython:
    """Words that only a Python user can act on, and what others are told."""

    text: str
    otherwise: str | Remedy = ""

    def __str__(self) -> str:
        return self.text


Part = str | Remedy | InPython


class Message(str):
    """Text as the library words it, which remembers the parts it was made from.

    Give it to an error, a warning or a note. ``+`` keeps the parts; an f-string or
    ``join`` does not.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            each
            for part in parts
            for each in (part.parts if isinstance(part, Message) else [part])
        )
        return message

    def __getnewargs__(self) -> tuple[Part, ...]:  # type: ignore[override]
        return self.parts

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def replacing(self, remedy: Remedy, words: str) -> Message:
        """The message, with other words for a remedy that has been taken."""
        return Message(*(words if part == remedy else part for part in self.parts))


def message_of(error: BaseException) -> Message:
    """What an error or a warning says, with any remedies that it was given."""
    only = error.args[0] if len(error.args) == 1 else None
    return Message(only if isinstance(only, Message) else str(error))
