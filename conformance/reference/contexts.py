"""The contexts of each syntax element, their priors, and how pictures pass them on."""

import json
from copy import copy
from pathlib import Path

import numpy as np

from .arithmetic import Context
from .headers import PictureHeader
from .mixing import Corrections

# For each element, an array of Context; the priors' nesting gives its dimensions (Specification 6.4).
Contexts = dict[str, np.ndarray]

PRIORS = json.loads((Path(__file__).parent.parent / "priors.json").read_text(encoding="utf-8"))
ONE_FAMILY = {"split", "split_is_quad", "skip", "intra", "transform_split", "band_coded", "more_bands"}
ONE_FAMILY |= {"group_coded", "more_groups", "nonzero", "above_one", "above_two"}


def initial_contexts(lens_tree: int, is_intra: bool) -> Contexts:
    """Specification 6.5."""
    table = PRIORS[f"{'lens' if lens_tree else 'pixel'} tree, {'intra' if is_intra else 'inter'}"]
    contexts = _each(table, lambda prior: Context(prior << 7, prior << 7, 24) if prior else Context())
    _set_families(contexts)
    return contexts


def _set_families(contexts: Contexts) -> None:
    """Specification 30.1."""
    first = 0
    for name, element in contexts.items():
        for n, context in enumerate(element.flat):
            context.family = first + (0 if name in ONE_FAMILY else n % 6 if name == "remainder" else n)
        first += element.size


class ContextMemory:
    """Specification 6.6."""

    def __init__(self, lens_tree: int) -> None:
        self.lens_tree = lens_tree
        self.slots: dict[int, Contexts] = {}
        self.latest = initial_contexts(lens_tree, is_intra=False)
        self.corrections: Corrections = {}

    def contexts_for(self, header: PictureHeader) -> Contexts:
        """The picture adapts these in place, so the memory ends up holding their final state."""
        if header.is_intra:
            self.slots, self.latest = {}, initial_contexts(self.lens_tree, is_intra=False)
            self.corrections = {}
            return initial_contexts(self.lens_tree, is_intra=True)
        contexts = _each(self.slots.get(header.context_slot, self.latest), copy)
        self.slots[header.context_slot] = self.latest = contexts
        return contexts


def _each(table: dict, function) -> Contexts:
    return {name: np.frompyfunc(function, 1, 1)(entries) for name, entries in table.items()}
