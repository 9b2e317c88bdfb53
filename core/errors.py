"""What the methods raise, and how a message names a parameter."""

import re
from decimal import Decimal
from typing import Callable

#: Turns a parameter's Processing name into the caller's own spelling of it.
Speller = Callable[[str], str]
#: Unicode sets these two characters aside for such private use, so no path or name holds them.
_PLACEHOLDER = re.compile("\ufdd0([A-Z_]+)\ufdd1")
#: More digits than anyone reads, as a word of their own.
_LONG_NUMBER = re.compile(r"(?<![^\s(])-?\d(,?\d){19,}(\.\d+)?(?=[,.:;)]?(\s|$))")


def _rounded(number: "re.Match[str]") -> str:
    return f"{Decimal(number[0].replace(',', '')):.2e}"


class _Placeholders:
    def __getattr__(self, name: str) -> str:
        if not name.isupper():
            raise AttributeError(name)
        return f"\ufdd0{name}\ufdd1"


#: In a message, `arg.NOISE` becomes NOISE, noise or --noise, as the caller would write it.
arg = _Placeholders()


def _keyword(name: str) -> str:
    """Spell a parameter as the functions on arrays do."""
    return {"NOISE_MAP": "noise"}.get(name, name.lower())


def spelled(message: str, spell: Speller = _keyword) -> str:
    """Fill in a message's placeholders."""
    return _PLACEHOLDER.sub(lambda found: spell(found[1]), message)


class InputError(ValueError):
    """The input or a parameter cannot be used. The message names the cause and the mend."""

    def __init__(self, message: str = "") -> None:
        self.template = _LONG_NUMBER.sub(_rounded, message)
        super().__init__(spelled(self.template))


class InputWarning(UserWarning):
    """Something had to be assumed about the input, or the result needs a caveat."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the run."""


class OutOfMemory(InputError, MemoryError):
    """A run on files needs more memory than there is."""
