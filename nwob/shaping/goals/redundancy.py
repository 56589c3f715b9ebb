"""Reach each pixel from several sites, or from all that can reach it."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse

from nwob.cover.multicover import groups_reaching, solve_multicover
from nwob.cover.problem import Indices
from nwob.cover.supervision import Cover
from nwob.settings.goal import Reach
from nwob.shaping.question import Effort, Goal, Question


class Multicover:
    """The rows are the pixels that need more sites than the staying stations give them."""

    def __init__(self, redundancy: int, question: Question) -> None:
        network, columns, staying = question.network, question.columns, question.staying
        everything = network.by_pixel
        need = np.minimum(redundancy, groups_reaching(everything, network.site, question.usable))
        fresh = everything if len(columns) == everything.shape[1] else everything[:, columns]
        if len(staying):
            need -= groups_reaching(everything, network.site, staying)
            # A column adds nothing where a staying station on its own site reaches already.
            same_site = network.site[staying][:, None] == network.site[columns]
            given = (everything[:, staying] @ sparse.csr_array(same_site.astype(np.int32))) > 0
            fresh = sparse.csr_array(fresh > given).astype(np.int8)
        fresh.sort_indices()
        pixels = question.universe & (need > 0)
        self._arrays = fresh[pixels], question.cost, need[pixels], network.site[columns]

    def solve(self, effort: Effort) -> Cover:
        return solve_multicover(
            *self._arrays,
            gap=effort.gap,
            time_limit_s=effort.time_limit_s,
            seed=effort.seed,
            reduction=effort.method == "fast",
            progress=effort.progress,
        )

    def model(self) -> Any:
        from nwob.cover import models  # Pyomo is slow to import

        return models.redundant_shaping(*self._arrays)


def pose(question: Question, settings: Reach) -> Question:
    """With more than one site a pixel the problem is no set cover, so it takes a form of its own."""
    if settings.redundancy == 1:
        return question
    return dataclasses.replace(question, form=functools.partial(Multicover, settings.redundancy))


def is_met(question: Question, settings: Reach, chosen: Indices) -> bool:
    if settings.redundancy == 1:
        return True
    network = question.network
    rows = network.by_pixel
    need = np.minimum(settings.redundancy, groups_reaching(rows, network.site, question.usable))
    return bool((groups_reaching(rows, network.site, chosen) >= need)[network.wanted].all())


GOAL = Goal(pose, is_met)
