"""The mixer, which corrects a context's probability by six hints (Specification 30.1)."""

from bisect import bisect_left

from .common import clamp

LARGEST_ODDS = 1408  # log odds are in 1/128 bit
NO_HINTS = (0,) * 6

Corrections = dict[int, tuple[int, int]]  # by slot: the correction and its evidence, where they are not 0


def _probabilities() -> list[int]:
    """For each log odds from -LARGEST_ODDS up."""
    ratio, upper = 2**30, []
    for _ in range(LARGEST_ODDS + 1):
        upper.append(32768 * ratio // (ratio + 2**30))
        ratio = (ratio * 1079572136) >> 30
    return [32768 - probability for probability in upper[:0:-1]] + upper


PROBABILITIES = _probabilities()


def log_odds(probability: int) -> int:
    return bisect_left(PROBABILITIES, probability // 8 * 8 + 4) - LARGEST_ODDS


class Mixer:
    """For one picture. It learns in `corrections`, which outlast it."""

    def __init__(self, corrections: Corrections) -> None:
        self.corrections = corrections
        self.hints: tuple[int, ...] = NO_HINTS

    def slots(self, family: int) -> list[int]:
        keys = [4096 * (6 * family + index) + int(hint) for index, hint in enumerate(self.hints)]
        return [((key * 2654435761) >> 16) & 65535 for key in keys]

    def mix(self, slots: list[int], probability: int) -> int:
        added = sum(self.corrections.get(slot, (0, 0))[0] for slot in slots)
        odds = clamp(log_odds(probability) + (added >> 8), -LARGEST_ODDS, LARGEST_ODDS)
        return PROBABILITIES[odds + LARGEST_ODDS]

    def learn(self, slots: list[int], probability: int, flag: int) -> None:
        error, doubt = 32768 * flag - probability, (probability * (32768 - probability)) >> 20
        for slot in slots:
            correction, evidence = self.corrections.get(slot, (0, 0))
            evidence = min(evidence + doubt, 786432)
            divisor = evidence + 16384
            correction += (2048 * error + divisor // 2) // divisor
            self.corrections[slot] = clamp(correction, -256 * LARGEST_ODDS, 256 * LARGEST_ODDS), evidence
