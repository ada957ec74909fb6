"""The mixer, with its tables worked out from their formulas and a dictionary for its corrections."""

from collections import defaultdict

import numpy as np

from lfcodec.bitstream.entropy.mixing import CERTAIN, HINTS

LARGEST_ODDS = 11 * 128
ODDS = np.arange(-LARGEST_ODDS, LARGEST_ODDS + 1)
_LIKELIER = np.floor(CERTAIN / (1 + 2.0 ** (-abs(ODDS) / 128))).astype(int)
PROBABILITIES = np.where(ODDS < 0, CERTAIN - _LIKELIER, _LIKELIER)


class Mixer:
    def __init__(self):
        self.corrections, self.evidence = defaultdict(int), defaultdict(int)

    def code(self, family, hints, probability, flag):
        """The mixed probability of a 1. Then it learns from the flag."""
        keys = [(family * HINTS + index) * 4096 + hint for index, hint in enumerate(hints)]
        slots = [key * 2654435761 % 2**32 // 2**16 for key in keys]
        place = np.count_nonzero(PROBABILITIES < probability // 8 * 8 + 4)
        place += sum(self.corrections[slot] for slot in slots) // 256
        mixed = int(PROBABILITIES[np.clip(place, 0, len(ODDS) - 1)])
        for slot in slots:
            self.evidence[slot] = min(self.evidence[slot] + mixed * (CERTAIN - mixed) // 2**20, 768 * 1024)
            evidence, largest = 16 * 1024 + self.evidence[slot], 256 * LARGEST_ODDS
            step = (2048 * (flag * CERTAIN - mixed) + evidence // 2) // evidence
            self.corrections[slot] = min(max(self.corrections[slot] + step, -largest), largest)
        return mixed
