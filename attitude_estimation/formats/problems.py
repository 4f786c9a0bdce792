"""What keeps a log from being read, told all at once with the options that mend it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from attitude_estimation.core.errors import InputError


class Problem(NamedTuple):
    """One thing that only the user can settle."""

    text: str  # names the file, the cause and the choices
    options: tuple[str, ...] = ()  # the likeliest mend, as words of a command; capitals are blanks


class UnclearLogError(InputError):
    """Its message ends with the options to add, if options can mend everything."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = list(dict.fromkeys(problems))
        is_mendable = all(problem.options for problem in problems)
        self.options = [w for each in self.problems for w in each.options] if is_mendable else []
        self.account = _account(self.problems)
        super().__init__(self.account + f"\nAdd: {' '.join(self.options)}" * is_mendable)


def _account(problems: Sequence[Problem]) -> str:
    if len(problems) == 1:
        return problems[0].text
    lines = (f"\n  {number}. {problem.text}" for number, problem in enumerate(problems, 1))
    return f"{len(problems)} things keep this log from being read:{''.join(lines)}"
