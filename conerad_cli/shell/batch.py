"""Running a command over its inputs: naming the outputs, sharing the work, and surviving bad files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from typer import Exit

from ..core.batching import BATCH_MEMORY, Job
from ..errors import InputError, about
from ..limits import within_memory
from ..record import Record
from . import console
from .sources import Source
from .targets import Target, array_target, format_extension

Part = TypeVar("Part", bound=Job)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Task(Generic[Part]):
    """One input that has been read and checked: one problem, or those of a stack."""

    source: Source
    target: Target
    record: Record
    """For the result."""
    parts: list[Part]


@dataclass(frozen=True)
class Naming:
    """The options that decide where results go."""

    suffix: str
    output: str | None
    out_dir: str | None
    form: str | None
    skip_existing: bool
    usual: str = "npy"
    """The format where nothing names one."""
    bare: bool = False

    def target(self, source: Source) -> Target:
        """The target named by -o or, failing that, by gzip's rule."""
        if self.output is not None or (source.is_stream and self.out_dir is None):
            return array_target("-" if self.output is None else self.output, self.form, self.usual, self.bare)
        extension = format_extension(self.form or self.usual)
        return Target(source.renamed(f"{self.suffix}.{extension}", self.out_dir), extension, self.bare)

    def plan(self, inputs: Sequence[Source]) -> dict[Source, Target]:
        """The target of each input that is still to be done."""
        if self.output is not None and self.out_dir is not None:
            raise InputError("-o names a file and --out-dir a folder. Give one of them.")
        if self.output is not None and len(inputs) > 1:
            raise InputError(f"-o names one file, but there are {len(inputs)} inputs. Use --out-dir.")
        owners: dict[Path, Source] = {}
        for source in inputs:
            target = self.target(source)
            if (place := Path(target.name).absolute()) in owners:
                raise InputError(f"{owners[place]} and {source} would both be written to {target}. Rename one.")
            owners[place] = source
        if self.out_dir is not None:
            try:
                Path(self.out_dir).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{self.out_dir}: it cannot be a folder ({error.strerror}). Choose another.") from None
        plan = {source: self.target(source) for source in inputs}
        if self.skip_existing:
            # On a second run, a pattern also matches the results of the first.
            done = [s for s, target in plan.items() if target.exists or owners.get(Path(s.name).absolute(), s) != s]
            for source in done:
                console.info(
                    f"{source}: skipped, as {plan[source] if plan[source].exists else 'a result that'} exists."
                )
                del plan[source]
        return plan


class Failures:
    """With `several` inputs, one that fails is reported and the rest go on."""

    def __init__(self, several: bool) -> None:
        self._several, self.count = several, 0

    @contextmanager
    def survived(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._several:
                raise
            console.error(str(error))
            self.count += 1

    def end(self, total: int) -> None:
        """Leave with status 1 if any of so many inputs failed."""
        if self.count:
            console.error(f"{self.count} of {total} inputs failed.")
            raise Exit(1)


def run(
    plan: dict[Source, Target],
    prepare: Callable[[Source, Target], Task[Part]],
    solve: Callable[[list[Part]], list[Result]],
    deliver: Callable[[Task[Part], list[Result]], None],
    failures: Failures,
) -> None:
    """Work through the plan, a batch at a time."""
    waiting: list[Task[Part]] = []

    def flush() -> None:
        shared: list[Result] = []
        if len(waiting) > 1:
            with (
                suppress(InputError),
                within_memory(),
            ):  # then each is solved alone, so that the fault falls on its own input
                shared = solve([part for task in waiting for part in task.parts])
        for task in waiting:
            with failures.survived():
                with about(task.source), within_memory():
                    results = shared[: len(task.parts)] or solve(task.parts)
                deliver(task, results)
            del shared[: len(task.parts)]
        waiting.clear()

    held = 0.0
    for source, target in plan.items():
        with failures.survived():
            waiting.append(prepare(source, target))
            size = sum(part.memory for part in waiting[-1].parts)
            held += size
        if waiting and held + size > BATCH_MEMORY:  # another like the last would not fit
            flush()
            held = 0
    flush()
