"""What `detection` is called: where threats are weighted by their harm, it is "harm stopped"."""

from typing import NamedTuple


class Terms(NamedTuple):
    noun: str
    title: str
    verb: str
    of: str
    goal: str
    curve: str
    axis: str
    caught: str


BY_COUNT = Terms(
    noun="detection",
    title="Detection",
    verb="detect",
    of="of threats",
    goal="Detect the most threats",
    curve="What each budget can detect",
    axis="Threats detected",
    caught="Caught",
)
BY_HARM = Terms(
    noun="harm stopped",
    title="Harm stopped",
    verb="stop",
    of="of the harm",
    goal="Stop the most harm",
    curve="What each budget can stop",
    axis="Harm stopped",
    caught="Harm really stopped",
)


def terms(weighted: bool) -> Terms:
    return BY_HARM if weighted else BY_COUNT
