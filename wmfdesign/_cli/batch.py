"""Filtering a batch of files so that the same command, run again after a kill, does only what is missing.

An output is whole if it exists. What is left to know is whether it is this command's own. While a batch is unfinished,
a hidden file lists the outputs that it has written. For any other, the pixels are compared.
"""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from wmfdesign import _images
from wmfdesign._cli import console
from wmfdesign._cli.filtering import Job, mask_of
from wmfdesign._cli.opening import Flags
from wmfdesign._core import outputs
from wmfdesign._core.checks import DiskFullError, InputError
from wmfdesign._images import formats
from wmfdesign._images.source import Source, listed, stamp


class Batch:
    """The `paths` that the arguments `images` stand for, and their `targets`. `folder` is where those go."""

    def __init__(self, images: list[Path], paths: list[Path], output: Path, overwrite: bool) -> None:
        self.paths = paths
        self.output = output
        self.overwrite = overwrite
        self.to_file = _names_a_file(output, paths[0] if paths == images and len(paths) == 1 else None)
        if self.to_file and len(paths) > 1:
            raise InputError(f"{len(paths)} images cannot go into the one file {output}. Give a folder.")
        self.folder = output.parent if self.to_file else output
        self.targets = [output] if self.to_file else [_target(path, output, len(paths) == 1) for path in paths]
        outputs.check_free_folder(self.folder, overwrite=True)
        outputs.check_not_inputs(self.targets, paths)
        for path, target in zip(paths, self.targets, strict=True):
            _check_not_nested(path, target)

    def check_fits(self, flags: Flags, mask: bool = False) -> None:
        """Before the work. In a folder each image keeps its format, and so fits unless its type changes."""
        if self.output in self.targets or flags.dtype:
            with warnings.catch_warnings(action="ignore"):  # they come when it is opened to be filtered
                parts = flags.parts(self.paths[0])
                if mask:
                    parts = [mask_of(flags.view(parts[0], self.paths[0]))]
            _images.check_fits(self.targets[0], parts, self.overwrite)
        if self.to_file:
            outputs.check_free(self.output, self.overwrite, store=self.output.is_dir())

    def run(self, job: Job) -> int:
        """Filter each file, report those that fail, and say how many are done."""
        progress = _Progress(self.folder, job)
        sources: dict[Path, Path] = {}
        n_kept = 0
        with console.progress_bar() as show:

            def step(number: int, fraction: float) -> None:
                show("filtering", (number + fraction) / len(self.paths))

            for number, (path, target) in enumerate(zip(self.paths, self.targets, strict=True)):
                try:
                    if target in sources:
                        raise InputError(f"{path} has the same name as {sources[target]}. Give it another folder.")
                    if progress.has(path, target) or not self._write(job, number, functools.partial(step, number)):
                        n_kept += 1
                    elif len(self.paths) > 1:
                        progress.add(path, target)
                    sources[target] = path
                except DiskFullError:
                    raise
                except InputError as error:
                    is_named = str(path) in str(error) or str(target) in str(error)
                    console.complain(error if is_named else f"{path}: {error}")
        progress.finish()
        outputs.clear_leftovers(self.folder, [target.name for target in sources])
        if sources:
            console.say(self._summary(len(sources), n_kept))
        return len(sources)

    def _summary(self, n_done: int, n_kept: int) -> str:
        if self.output in self.targets:
            return f"Written: {self.output}"
        line = f"Filtered {n_done} of {len(self.paths)} images into {self.output}"
        if n_kept:
            return f"{line}; {n_kept} were there already"
        return line

    def _write(self, job: Job, number: int, step: Callable[[float], None]) -> bool:
        """False if it was written before."""
        path = self.paths[number]
        target = self.targets[number]
        parts = job.flags.parts(path)
        filtered = job.filtered(number, parts, step)
        is_taken = (target.is_file() or formats.is_store(target)) and not (self.overwrite or self.to_file)
        if is_taken and _holds(target, filtered, job):
            return False
        _images.write_parts(target, filtered, overwrite=self.overwrite)
        companions = set(parts[0].metadata.get("companions", ()))
        if companions and target.name == path.name:
            others = companions - {other.name for other in self.targets}
            if absent := sorted(name for name in others if not (target.parent / name).exists()):
                Source.warn(
                    f"{target.name} is one file of a set, and needs {listed(absent)} beside it. Give the folder."
                )
        return True


class _Progress:
    """The hidden list of a job's finished outputs. An entry holds only while neither of its two files changes."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._file = folder / f"{outputs.PARTIAL}batch-{job.digest}"
        self._entries = set(self._file.read_bytes().split()) if self._file.exists() else set()

    def _entry(self, path: Path, target: Path) -> bytes:
        return outputs.digest(target.name, stamp(path), stamp(target)).encode()

    def has(self, path: Path, target: Path) -> bool:
        return bool(self._entries) and self._entry(path, target) in self._entries

    def add(self, path: Path, target: Path) -> None:
        with outputs.writing(target), self._file.open("ab") as file:
            file.write(self._entry(path, target) + b"\n")

    def finish(self) -> None:
        outputs.remove(self._file)


def _names_a_file(output: Path, lone_input: Path | None) -> bool:
    """A Zarr store counts as a file."""
    kind = formats.named_format(output)
    if formats.is_store(output) or kind == "Zarr":
        return True
    if output.is_dir():
        return False
    return bool(kind or (lone_input and output.suffix and not formats.is_dicom_folder(lone_input)))


def _target(path: Path, folder: Path, alone: bool) -> Path:
    """A format that is only read gives way to TIFF. A lone folder of DICOM files becomes the output folder."""
    kind = formats.named_format(path)
    if kind and not formats.FORMATS[kind].written:
        return folder / f"{formats.stem_of(path)}.tif"
    if alone and formats.is_dicom_folder(path):
        return folder
    return folder / Path(os.path.abspath(path)).name


def _check_not_nested(path: Path, target: Path) -> None:
    if formats.is_store(path) and path.resolve() in target.resolve().parents:
        raise InputError(f"{target} lies inside the input {path}. Choose another place.")
    if formats.is_store(target) and target.resolve() in path.resolve().parents:
        raise InputError(f"{target} holds the input {path}, and the output would replace it. Choose another name.")


def _holds(target: Path, parts: Sequence[Source], job: Job) -> bool:
    """Whether writing the parts would give the same pixels. A lossy format shows that only by writing them."""
    with (
        contextlib.suppress(InputError),
        warnings.catch_warnings(action="ignore"),
        outputs.staging(target.parent, target.name) as stage,
    ):
        _images.write_parts(stage / target.name, parts, overwrite=False)
        names = () if job.mask else job.flags.dataset or ()
        return _are_equal(_images.open_parts(target, names), _images.open_parts(stage / target.name, names))
    return False


def _are_equal(first: Sequence[Source], second: Sequence[Source]) -> bool:
    if [(part.shape, part.dtype) for part in first] != [(part.shape, part.dtype) for part in second]:
        return False
    pairs = (pair for parts in zip(first, second, strict=True) for pair in zip(*parts, strict=True))
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
