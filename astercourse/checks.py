"""Checks of a student's answers. Each check carries its own key, so it outlives its edition."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from astercourse.errors import DataError, listing
from astercourse.inference import Estimate

KEY_DIGITS = 7  # the significant digits that a key keeps: more than any answer needs


@dataclass
class Answer:
    """(Internal) A number that an exercise asks for. book/contributing.md explains the fields."""

    asks: str
    value: Any
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    digits: int = 2
    within: float = 0

    def __post_init__(self) -> None:
        self.value = self._number(self.value)
        self.mistakes = {advice: self._number(wrong) for advice, wrong in self.mistakes.items()}
        self.within = self._number(self.within)

    def judge(self, given: Any) -> str:
        """What to tell a student who gives this answer."""
        if given is ... or given is None:
            return f"no answer so far. Wanted: {self.asks}."
        try:
            number = self._number(given)
        except (TypeError, ValueError):
            return f"give one number, not this {type(given).__name__}. Wanted: {self.asks}."
        if self._matches(number, self.value):
            return "right."
        for advice, wrong in [*self.mistakes.items(), *self._usual_mistakes()]:
            if self._matches(number, wrong):
                return f"not yet. {advice}"
        too_round = any(number == _rounded(self.value, fewer) for fewer in range(1, self.digits))
        if too_round or math.isclose(number, self.value, rel_tol=5 * 10**-self.digits):
            return "not yet, but near. If you rounded, keep more digits."
        return f"not yet. Wanted: {self.asks}."

    def _number(self, given: Any) -> float:
        if isinstance(given, Estimate):
            given = given.se if "standard error" in self.asks else given.value
        return _rounded(np.asarray(given, dtype=float).item(), KEY_DIGITS)

    def _matches(self, number: float, target: float) -> bool:
        """Whether a number is the target, or a rounding of it. Whole numbers are not rounded."""
        fewest = KEY_DIGITS if target.is_integer() else self.digits
        if any(number == _rounded(target, digits) for digits in range(fewest, KEY_DIGITS)):
            return True
        # A mistaken value is allowed the same relative error as the right one.
        allowed = self.within * abs(target / self.value) if self.value else self.within
        return math.isclose(number, target, rel_tol=10 ** -(self.digits + 1), abs_tol=allowed)

    def _usual_mistakes(self) -> list[tuple[str, float]]:
        usual = [("Check the sign, and the order of any subtraction.", -self.value)]
        if "standard error" in self.asks or "standard deviation" in self.asks:
            usual.append(("That looks like a variance. Take its square root.", self.value**2))
        if "percent" in self.asks:
            usual.append(("That looks like a proportion. Give a percentage.", self.value / 100))
        elif 0 < self.value <= 1:
            usual.append(("That looks like a percentage. Give it as a decimal.", 100 * self.value))
        return usual


def check(*, key: str, **given: Any) -> None:
    """Say whether each answer to an exercise is right, in a student's copy of a lesson.

    Args:
        key: The right answers and the usual mistakes, as ``astercourse lessons`` wrote them.
        **given: A number for each name, or ``...`` where there is no answer so far.
    """
    answers = unseal(key)
    for name in given:
        if name not in answers:
            raise DataError(f"This exercise asks for {listing(answers)}, and not for {name!r}.")
    for name, answer in answers.items():
        print(f"{name}: {answer.judge(given.get(name))}")


def seal(answers: Mapping[str, Answer]) -> str:
    """A key: the answers as text that cannot be read at a glance. It is no secret."""
    fields = json.dumps({name: vars(answer) for name, answer in answers.items()})
    return base64.b64encode(zlib.compress(fields.encode())).decode()


def unseal(key: str) -> dict[str, Answer]:
    """The answers in a key. Students keep their copies, so old keys must always open."""
    try:
        fields = json.loads(zlib.decompress(base64.b64decode(key)))
    except (ValueError, zlib.error):
        raise DataError("The key has been changed. Take this cell from a fresh copy.") from None
    return {name: Answer(**each) for name, each in fields.items()}


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
