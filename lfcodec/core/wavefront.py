"""Works on several rows of CTUs at once, each staying behind the row above."""

import threading
from collections.abc import Callable
from itertools import pairwise

from lfcodec.core.team import Abandoned, Team

_SPANS_PER_MEMBER = 4  # in a row: fewer leave the threads in lockstep, more cost calls


class Wavefront:
    """A span of a row starts once the row above is a column beyond it. No span is longer than `longest`."""

    def __init__(self, team: Team, rows: range, columns: int, longest: int) -> None:
        self._team, self._rows, self._columns, self._longest = team, rows, columns, longest
        self._progress = {rows.start - 1: columns} | dict.fromkeys(rows, 0)
        self._moved, self._has_failed = threading.Condition(), False

    def run(self, task: Callable[[int, int, int, int], object]) -> None:
        """Call `task(member, row, first, end)` for spans of columns. One member does all of a row."""

        def run_row(member: int, item: int) -> None:
            row = self._rows[item]
            try:
                for first, end in self._spans(row):
                    self._await(row - 1, min(end + 1, self._columns))
                    task(member, row, first, end)
                    self._advance(row, end)
            except BaseException:
                self._has_failed = True
                self._advance(row, self._columns)
                raise

        self._team.run(len(self._rows), run_row)

    def _spans(self, row: int) -> list[tuple[int, int]]:
        """They end one column left of those above, so that no row waits for more than it needs."""
        columns, span = self._columns, self._longest
        if self._team.has_idle_member or self._progress[row - 1] < columns:
            span = min(max(columns // (_SPANS_PER_MEMBER * self._team.size), 1), span)
        elif span >= columns:
            return [(0, columns)]
        return list(pairwise([0, *range(span - row % span, columns, span), columns]))

    def _await(self, row: int, column: int) -> None:
        if self._progress[row] < column:
            with self._moved:
                self._moved.wait_for(lambda: self._progress[row] >= column or self._has_failed)
        if self._has_failed or self._team.must_stop:
            raise Abandoned

    def _advance(self, row: int, column: int) -> None:
        with self._moved:
            self._progress[row] = column
            self._moved.notify_all()
