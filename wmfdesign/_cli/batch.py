"""Writing a batch of files so that the same command, run again after a kill, does only what is missing.

A batch that replaces files is one transaction. One that replaces nothing keeps each image as it is finished.

An output is complete if it exists, since each is renamed into place. What is left to know is whether it is this
command's own. An extended attribute says so at no cost; without one, its pixels are compared.
"""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from wmfdesign import _images
from wmfdesign._cli import console
from wmfdesign._cli.filtering import Job, mask_of
from wmfdesign._cli.opening import Flags
from wmfdesign._core import storage
from wmfdesign._core.checks import DiskFullError, InputError, WriteError
from wmfdesign._core.transaction import missing_folders
from wmfdesign._images import formats
from wmfdesign._images.source import Source, listed, stamp
from wmfdesign.filters._traits import document_of

_ATTRIBUTE = "user.wmfdesign"
_ONLY_ADDS = "adds"  # in the marker: the outputs that a second try finds have replaced nothing


class Batch:
    """The inputs and their targets. `command` is everything else that decides the outputs."""

    def __init__(self, images: list[Path], paths: list[Path], output: Path, overwrite: bool, command: object) -> None:
        for folder in (output, output.parent):
            storage.recover(folder)
        lone = paths[0] if paths == images and len(paths) == 1 else None
        named = formats.named_format(output) or (lone and output.suffix and not formats.is_dicom_folder(lone))
        self.to_file = formats.is_store(output) or bool(named and (not output.is_dir() or named == "Zarr"))
        if self.to_file and len(paths) > 1:
            raise InputError(f"{len(paths)} images cannot go into the one file {output}. Give a folder.")
        if not self.to_file:
            storage.check_free_folder(output, overwrite=True)
        elif not formats.is_store(output):
            storage.check_free_folder(output.parent, overwrite=True)
        self.paths, self.output, self.overwrite = paths, output, overwrite
        self.targets = [output] if self.to_file else [_target(path, output, len(paths) == 1) for path in paths]
        self.in_place = [storage.is_same(path, target) for path, target in zip(paths, self.targets, strict=True)]
        for path, target, same in zip(paths, self.targets, self.in_place, strict=True):
            if same and not overwrite:
                raise input_error(target)
            if formats.is_store(path) and path.resolve() in target.resolve().parents:
                raise InputError(f"{target} lies inside the input {path}. Choose another place.")
        # It stands while the batch runs, so finding it means that this very command was cut off.
        names = [str(path.resolve()) for path in (*paths, output)]
        folder = output.parent if self.to_file else output
        self._marker = folder / f"{storage.PARTIAL}batch-{storage.digest(command, names)}"
        self._said = ""
        self.resumed, self.is_whole = self._marker.exists(), False
        self._noted = self._marker.read_text().split() if self.resumed else []

    def has_begun(self, job: Job) -> bool:
        """Whether its filter, found beside the outputs, is the one that this command stored before it was cut off."""
        return _how(job) in self._noted

    def _is_own(self, i: int, how: str) -> bool:
        source, target = None if self.in_place[i] else stamp(self.paths[i]), self.targets[i]
        return _mark_of(target) == storage.digest(how, source, stamp(target))

    def check_fits(self, flags: Flags, mask: bool = False) -> None:
        """Before the work. In a folder each image keeps its format, and so fits unless its type changes."""
        if self.output in self.targets or flags.dtype:
            with warnings.catch_warnings(action="ignore"):  # they come when it is opened to be filtered
                parts = flags.parts(path := self.paths[0])
                parts = [mask_of(flags.view(parts[0], path))] if mask else parts
            _images.check_fits(self.targets[0], parts, self.overwrite or self.resumed)

    @contextlib.contextmanager
    def running(self, job: Job, also: Sequence[Path] = ()) -> Iterator[None]:
        """`also` are the other files that the command writes beside the images."""
        folder = self._marker.parent
        made, how = missing_folders(folder), _how(job)
        storage.clear_partials(folder, [path.name for path in (*self.targets, *also)])
        replaces = (
            self.overwrite and _ONLY_ADDS not in self._noted and any(path.exists() for path in (*self.targets, *also))
        )
        self.is_whole = replaces or len(self.targets) == 1
        try:
            storage.write_text(self._marker, f"{how} {_ONLY_ADDS * (not replaces)}", overwrite=True)
            with storage.together(folder) if self.is_whole else contextlib.nullcontext():
                yield
        except InputError:
            self._end(made)
            raise
        self._end(made)
        if self._said:
            console.say(self._said)

    def _end(self, made: list[Path]) -> None:
        storage.remove(self._marker)
        with contextlib.suppress(OSError):  # the folders that were made for outputs, if none came
            for folder in made:
                folder.rmdir()

    def run(self, job: Job) -> int:
        """Filter each file, report those that fail, and say how many are done."""
        done: dict[Path, Path] = {}
        n_kept, how = 0, _how(job)
        with console.progress_bar() as show:

            def step(number: int, part: float) -> None:
                show("filtering", (number + part) / len(self.paths))

            for i, (path, target) in enumerate(zip(self.paths, self.targets, strict=True)):
                try:
                    if target in done:
                        raise InputError(f"{path} has the same name as {done[target]}. Give it another folder.")
                    n_kept += not self._write(job, i, how, functools.partial(step, i))
                    done[target] = path
                except InputError as error:
                    if isinstance(error, DiskFullError) or (isinstance(error, WriteError) and self.is_whole):
                        raise
                    named = str(path) in str(error) or str(target) in str(error)
                    console.complain(error if named else f"{path}: {error}")
        many = f"Filtered {len(done)} of {len(self.paths)} images into {self.output}"
        many += f"; {n_kept} were there already" * bool(n_kept)
        self._said = f"Written: {self.output}" if self.output in self.targets else many
        self._said *= bool(done)
        return len(done)

    def _write(self, job: Job, i: int, how: str, step: Callable[[float], None]) -> bool:
        """False if it was written before."""
        path, target = self.paths[i], self.targets[i]
        source = None if self.in_place[i] else stamp(path)
        may_stay = (target.is_file() or formats.is_store(target)) and (
            self.resumed or not (self.overwrite or self.to_file)
        )
        if may_stay and self._is_own(i, how):
            return False
        parts = job.flags.parts(path)
        outputs = job.outputs(i, parts, step)
        if may_stay and not self.overwrite and _holds(target, outputs, job):
            return False
        _images.write_parts(target, outputs, overwrite=self.overwrite, finish=functools.partial(_mark, how, source))
        companions = set(parts[0].metadata.get("companions", ()))
        others = companions and companions - {one.name for one in self.targets}
        if absent := sorted(
            name for name in others if target.name == path.name and not (target.parent / name).exists()
        ):
            Source.warn(f"{target.name} is one file of a set, and needs {listed(absent)} beside it. Give the folder.")
        return True


def _target(path: Path, folder: Path, alone: bool) -> Path:
    """A format that is only read gives way to TIFF. A lone folder of DICOM files becomes the output folder."""
    name, kind = Path(os.path.abspath(path)).name, formats.named_format(path)
    if kind and not formats.FORMATS[kind].written:
        return folder / f"{formats.stem_of(path)}.tif"
    return folder if alone and formats.is_dicom_folder(path) else folder / name


def _how(job: Job) -> str:
    return storage.digest([document_of(one) for one in (job.chosen, *job.others)], job.flags, job.mask)


def input_error(target: Path) -> InputError:
    return InputError(f"{target} is the input, and the output would replace it. Choose another name or folder.")


def _mark(how: str, source: object, partial: Path) -> None:
    with contextlib.suppress(OSError, AttributeError):  # not every system has extended attributes
        os.setxattr(partial, _ATTRIBUTE, storage.digest(how, source, stamp(partial)).encode())


def _mark_of(target: Path) -> str | None:
    with contextlib.suppress(OSError, AttributeError):
        return os.getxattr(target, _ATTRIBUTE).decode(errors="replace")
    return None


def _holds(target: Path, outputs: Sequence[Source], job: Job) -> bool:
    try:
        found = _images.open_parts(target, () if job.mask else job.flags.dataset or ())
        return [(one.shape, one.dtype) for one in found] == [(one.shape, one.dtype) for one in outputs] and all(
            np.array_equal(old, new, equal_nan=True)
            for pair in zip(found, outputs, strict=True)
            for old, new in zip(*pair, strict=True)
        )
    except InputError:
        return False
