"""Running a command over its inputs: naming the outputs, sharing the work, and surviving bad files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from typer import Exit

from ..core.batching import BATCH_MEMORY, Job
from ..errors import InputError, about
from ..limits import within_memory
from ..record import Record
from . import console
from .inputs import InputFile, input_files
from .options import BatchOptions
from .targets import Target, check_targets, figure_target, report_target, result_target

Part = TypeVar("Part", bound=Job)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Task(Generic[Part]):
    """One input that has been read and checked: one problem, or those of a stack."""

    source: InputFile
    target: Target
    record: Record
    """The record to write with the result."""
    parts: list[Part]


def plan_outputs(inputs: Sequence[InputFile], suffix: str, batch: BatchOptions) -> dict[InputFile, Target]:
    """The target of each input that is still to be done. NAME.EXT goes to NAME.`suffix`.npy by default."""
    if batch.output is not None and batch.out_dir is not None:
        raise InputError("-o names a file and --out-dir a folder. Give one of them.")
    if batch.output is not None and len(inputs) > 1:
        raise InputError(f"-o names one file, but there are {len(inputs)} inputs. Use --out-dir.")
    plan: dict[InputFile, Target] = {}
    written_from: dict[Path, InputFile] = {}
    for source in inputs:
        target = result_target(source, suffix, batch.output, batch.form, bare=batch.no_record, folder=batch.out_dir)
        if (path := Path(target.name).absolute()) in written_from:
            raise InputError(f"{written_from[path]} and {source} would both be written to {target}. Rename one.")
        plan[source], written_from[path] = target, source
    if batch.out_dir is not None:
        try:
            Path(batch.out_dir).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{batch.out_dir}: it cannot be a folder ({error.strerror}). Choose another.") from None
    if batch.skip_existing:
        for source, target in list(plan.items()):
            # On a second run, a pattern such as *.npy also matches the results of the first.
            is_result = written_from.get(Path(source.name).absolute(), source) != source
            if target.exists or is_result:
                reason = f"{target} exists" if target.exists else "it is the result of another input"
                console.info(f"{source}: skipped, as {reason}.")
                del plan[source]
    return plan


class Batch:
    """One command's inputs and their targets, which are checked on creation. Among several, a bad input is skipped."""

    def __init__(
        self,
        names: list[str],
        suffix: str,
        options: BatchOptions,
        plot: str | None,
        report: str | None = None,
        also_read: Sequence[str | None] = (),
        also_written: Sequence[Target] = (),
    ) -> None:
        inputs, self.figure, self._log = input_files(names), figure_target(plot), report_target(report)
        self._several, self._failures = len(inputs) > 1, 0
        self._reports: list[dict[str, Any]] = []
        if self.figure and self._several:
            raise InputError("--plot draws one input. Run it for each.")
        self.plan = plan_outputs(inputs, suffix, options)
        self._also_written, self._read = [*also_written, self.figure, self._log], [*names, *also_read]
        self.check(list(self.plan.values()))

    def check(self, targets: Sequence[Target]) -> None:
        """Refuse targets that cannot be written, or that are among the inputs or the other outputs."""
        check_targets([*targets, *self._also_written], self._read)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Print and count an `InputError`, unless there is only one input."""
        try:
            yield
        except InputError as error:
            if not self._several:
                raise
            console.error(str(error))
            self._failures += 1

    def add_report(self, source: InputFile, report: dict[str, Any]) -> None:
        self._reports.append({"input": str(source), "output": str(self.plan[source]), **report})

    def finish(self) -> None:
        """Write --report, and exit with status 1 if any input failed."""
        if self._log and self._reports:
            self._log.save_json(self._reports if self._several else self._reports[0])
        if self._failures:
            console.error(f"{self._failures} of {len(self.plan)} inputs failed.")
            raise Exit(1)

    def run(
        self,
        prepare: Callable[[InputFile, Target], Task[Part] | None],
        solve: Callable[[list[Part]], list[Result]],
        deliver: Callable[[Task[Part], list[Result]], None],
    ) -> None:
        """Prepare, solve and deliver each input, and finish. Inputs that fit in memory together share one `solve`.

        `prepare` returns None for an input that is to be skipped.
        """
        waiting: list[Task[Part]] = []

        def flush() -> None:
            shared: list[Result] = []
            if len(waiting) > 1:
                # If the joint call fails, each input is solved alone below, so that the error names the right one.
                with suppress(InputError), within_memory():
                    shared = solve([part for task in waiting for part in task.parts])
            for task in waiting:
                with self.catching():
                    with about(task.source), within_memory():
                        results = shared[: len(task.parts)] or solve(task.parts)
                    deliver(task, results)
                del shared[: len(task.parts)]
            waiting.clear()

        held = 0.0
        for source, target in self.plan.items():
            with self.catching():
                if task := prepare(source, target):
                    waiting.append(task)
                    size = sum(part.memory for part in task.parts)
                    held += size
            if waiting and held + size > BATCH_MEMORY:  # another like the last would not fit
                flush()
                held = 0
        flush()
        self.finish()
