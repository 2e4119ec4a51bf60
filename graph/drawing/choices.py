"""The decisions of a layout that could go another way, kept so that a search can try the alternatives."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

Question = tuple[str, Hashable]


class Choices:
    """Answers the questions that a layout asks, by default with 0, and notes what else could have been answered."""

    def __init__(self, answers: Mapping[Question, int], slack: int = 0) -> None:
        self.answers = dict(answers)
        self.slack = slack
        """Extra grid lines between blocks, for when the wires do not fit."""
        self.asked: dict[Question, Sequence[float]] = {}

    def pick(self, topic: str, subject: Hashable, penalties: Sequence[float]) -> int:
        """Which alternative to take. Each has a penalty, for how far it strays from custom."""
        self.asked[topic, subject] = penalties
        return min(self.answers.get((topic, subject), 0), len(penalties) - 1)

    def toggled(self, topic: str, subject: Hashable, penalty: float) -> bool:
        return bool(self.pick(topic, subject, (0, penalty)))

    @property
    def penalty(self) -> float:
        return sum(penalties[self.pick(*question, penalties)] for question, penalties in list(self.asked.items()))
