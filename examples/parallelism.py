"""How many cores a decode or an encode could keep busy, worked out from a trace on one core.

    python examples/parallelism.py clip.lfv
    python examples/parallelism.py clip.y4m --pitch 23.202 --grid hex-cols --preset fast

The work is cut up as for `--threads` threads, but each piece runs at once and is timed. A second clock shows
when it would have ended if every piece had a core of its own, and had waited only for what it needs. The
*work* is the sum of all pieces, and the *span* is the time on that second clock. Their ratio is the most that
cores can gain.
"""

import argparse
import time
from contextlib import ExitStack
from itertools import islice
from unittest.mock import patch

from lfcodec import Decoder, EncoderConfig, LensGrid, encode
from lfcodec.core.team import Job, Team
from lfcodec.core.wavefront import Wavefront
from lfcodec.io import open_input
from lfcodec.jit import Kernel


class TracingTeam(Team):
    has_idle_member = True

    def __init__(self, threads):
        super().__init__(threads)
        self.work = self._now = 0.0
        self._last_look = time.thread_time()

    def now(self):
        """On the second clock."""
        look = time.thread_time()
        passed, self._last_look = look - self._last_look, look
        self.work, self._now = self.work + passed, self._now + passed
        return self._now

    def wait_until(self, moment):
        self._now = max(self.now(), moment)

    def aside(self, task, earliest):
        """Run a task as if on another core. Returns its result, and when it ends."""
        begun = self.now()
        self.wait_until(earliest)
        outcome = task(), self.now()
        self._now = begun
        return outcome

    def start(self, task, after=()):
        job = Job(None, [], is_done=True)
        job.value, job.end = self.aside(task, max((other.end for other in after), default=0))
        return job

    def result(self, job):
        self.wait_until(job.end)
        return job.value

    def run(self, count, task):
        ends = [self.aside(lambda item=item: task(0, item), 0)[1] for item in range(count)]
        self.wait_until(max(ends, default=0))


def trace(run, threads):
    """The work, the span, and the part of the work that is outside kernels, in seconds."""
    team, in_kernels, call, advance = TracingTeam(threads), [], Kernel.__call__, Wavefront._advance

    def timed_call(kernel, *arguments):
        begun = time.thread_time()
        result = call(kernel, *arguments)
        in_kernels.append(time.thread_time() - begun)
        return result

    def note_progress(wavefront, row, column):
        vars(wavefront).setdefault("moments", {}).setdefault(row, {})[column] = team.now()
        advance(wavefront, row, column)

    def await_progress(wavefront, row, column):
        moments = vars(wavefront).get("moments", {}).get(row, {column: 0})
        team.wait_until(min(moment for reached, moment in moments.items() if reached >= column))

    with ExitStack() as stack:
        for side in ("decoder", "encoder"):
            stack.enter_context(patch(f"lfcodec.{side}.stream.Team", lambda _: team))
        stack.enter_context(patch.object(Kernel, "__call__", timed_call))
        stack.enter_context(patch.multiple(Wavefront, _advance=note_progress, _await=await_progress))
        run()
    span = team.now()
    return team.work, span, team.work - sum(in_kernels)


def decoding(options):
    def run(count=options.frames):
        with open(options.input, "rb") as file, Decoder(file) as decoder:
            for _ in islice(decoder.frames(), count):
                pass

    return run


def encoding(options):
    grid = LensGrid(options.pitch, kind=options.grid) if options.pitch else None
    config = EncoderConfig(grid=grid, qp=options.qp, gop=options.gop, preset=options.preset)
    with open_input(options.input) as source:
        frames = list(islice(source.frames(), options.frames))
    return lambda count=None: encode(frames[:count], config)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("input", help="a stream to decode, or a clip to encode")
    parser.add_argument("--threads", type=int, default=16)
    parser.add_argument("--frames", type=int)
    parser.add_argument("--pitch", type=float)
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--qp", type=int, default=32)
    parser.add_argument("--gop", default="ra")
    parser.add_argument("--preset", default="medium")
    options = parser.parse_args()
    run = (decoding if options.input.endswith(".lfv") else encoding)(options)
    run(2)  # loads the kernels
    work, span, outside = trace(run, options.threads)
    print(f"work {work:.2f} s, span {span:.2f} s, parallelism {work / span:.1f}")
    print(f"{outside / work:.0%} of the work is outside kernels, where threads may have to take turns")


if __name__ == "__main__":
    main()
