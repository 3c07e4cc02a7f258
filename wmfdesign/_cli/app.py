"""The commands and their help. Each imports its work when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from wmfdesign._cli.family_flags import add_flags, design_options
from wmfdesign._cli.topics import CommandWithTopics
from wmfdesign._core.version import VERSION
from wmfdesign._families import ACROSS_FRAMES, DARK, FAMILIES, POINTS, RATE, SIGMA, WMF

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Seed = Annotated[int, Option(help="One seed gives one result.")]
Folder = Annotated[Path, Option("-o", "--output", help="The folder to write into.")]
File = Annotated[Path, Option("-o", "--output", help="The file to write.")]
Formats = Annotated[
    list[str] | None, Option("--format", metavar="FORMAT", help="png (default), svg or pdf; may be repeated.")
]
FilterSource = Annotated[
    Path, Argument(metavar="FILTER", help="A filter file; or a run's folder, for its filter.json.")
]
Row = Annotated[int | None, Option(help="With a run's folder: this row of its front, not the recommended filter.")]
Alternative = Annotated[int | None, Option(help="With a run's folder: this alternative; 0 keeps the most detail.")]
Frames = Annotated[list[Path], Argument(metavar="IMAGE...", help="Noisy frames of one kind, or a folder of them.")]
FileOrFolder = Annotated[Path, Option("-o", "--output", help="A file for one image, or else a folder.")]
Dataset = Annotated[
    list[str] | None, Option(metavar="NAME", help="Which image of a file: an HDF5 or Zarr path, or SCI,2; may repeat.")
]
ChannelAxis = Annotated[
    str | None, Option(metavar="AXIS", help="The axis of the channels, or none. Default: the file's.")
]
Alpha = Annotated[bool | None, Option("--alpha/--no-alpha", help="Whether the last channel is opacity, and is kept.")]
NoData = Annotated[
    list[str] | None, Option(metavar="VALUE", help="It marks invalid pixels; may repeat. none: nothing does.")
]
Invalid = Annotated[Path | None, Option(help="An image that is not zero where pixels are invalid.")]
Mosaic = Annotated[int | None, Option(help="The period of a raw colour mosaic: 2 for Bayer's, 1 for none.")]
PerChannel = Annotated[
    bool | None,
    Option("--per-channel/--no-per-channel", help="Settings for each channel. Default: if they are unlike."),
]
Modules = Annotated[
    list[str] | None,
    Option("--module", metavar="MODULE", help="A Python module of yours, whose code may then run; may repeat."),
]
Operator = Annotated[
    str | None, Option(metavar="MODULE:CLASS", help="A pymoo operator in place of ours; with settings, as JSON.")
]
White = Annotated[float | None, Option(help="The white level. Default: from the file and its values.")]


def _given(own: dict[str, Any]) -> dict[str, Any]:
    """Without the flags that were left out."""
    return {name: value for name, value in own.items() if value is not None and value is not False and value != []}


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  wmfdesign {line}" for line in lines)


@app.callback(
    invoke_without_command=True,
    epilog=_examples(
        "demo", "denoise noisy.tif -o clean.tif", "design noisy.tif -o run", "apply run frames/ -o clean/"
    ),
)
def root(version: Annotated[bool, Option("--version", help="Show the version.")] = False) -> None:
    """Design a denoising filter from a noisy image alone, see the trade-off, and export the filter."""
    if version:
        typer.echo(f"wmfdesign {VERSION}")
        raise typer.Exit


@app.command(epilog=_examples("demo", "demo -o first-run"))
def demo(
    output: Annotated[Path | None, Option("-o", "--output", help="Default: demo, or demo-2 and so on.")] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Design a filter for a built-in noisy picture."""
    from wmfdesign._cli import runs

    runs.demo(output, seed, overwrite)


@app.command(
    cls=CommandWithTopics,
    epilog=_examples("denoise noisy.tif -o clean.tif", "denoise frames/ -o clean/ --only impulses"),
)
def denoise(
    images: Frames,
    output: FileOrFolder,
    dataset: Dataset = None,
    channel_axis: ChannelAxis = None,
    alpha: Alpha = None,
    nodata: NoData = None,
    invalid: Invalid = None,
    mosaic: Mosaic = None,
    per_channel: PerChannel = None,
    alternative: Annotated[int | None, Option(help="Use this alternative, from 0, the gentlest.")] = None,
    dtype: Annotated[
        str | None, Option(help="float32 or float64: write floats, which hold the mean of few counts.")
    ] = None,
    plots: Annotated[bool, Option("--plots", help="Also write the run, with its figures and report.")] = False,
    report: Annotated[
        bool, Option("--report", help="Also write a page with before, after and what was removed.")
    ] = False,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    **own: Any,
) -> None:
    """Estimate the noise, design a filter for it, and write the cleaned images and the filter."""
    from wmfdesign._cli import denoising, opening

    options = own | {"dark": own["dark"] or None, "per_channel": per_channel}
    flags = opening.Flags(dataset, channel_axis, alpha, nodata, invalid, mosaic, dtype)
    raise typer.Exit(denoising.denoise(images, output, options, flags, seed, plots, report, overwrite, alternative))


@app.command(epilog=_examples("diagnose noisy.tif", "diagnose frames/ --across-frames -o noise.png"))
def diagnose(
    images: Frames,
    output: Annotated[Path | None, Option("-o", "--output", help="Draw it in this .png, .svg, .pdf or folder.")] = None,
    dataset: Dataset = None,
    channel_axis: ChannelAxis = None,
    alpha: Alpha = None,
    nodata: NoData = None,
    invalid: Invalid = None,
    mosaic: Mosaic = None,
    overwrite: Overwrite = False,
    **own: Any,
) -> None:
    """Say what noise an image has: its grain, impulses and spots."""
    from wmfdesign._cli import denoising, opening

    flags = opening.Flags(dataset, channel_axis, alpha, nodata, invalid, mosaic)
    denoising.diagnose(images, output, own, flags, overwrite)


@app.command(
    cls=CommandWithTopics,
    epilog=_examples(
        "design noisy.png -o run",
        "design noisy.tif -o run --family switching --dark dark.tif",
        "design frames/ -o run --family switching --across-frames",
        "design noisy.png -o run --objective cost --max-operations 30",
        "design noisy.png -o run --no-refine --reference clean.png",
        "design noisy.png -o run --regions 3 --elements 5,15",
        "design noisy.png -o run --module mylab --objective risk,mylab:blur --crossover mylab:Cross",
    ),
)
def design(
    images: Frames,
    output: Folder,
    optimizer: Annotated[
        str | None, Option(help="nsga2, archive, moead, sms-emoa, nsga3, er, local or grid. Default: the family's.")
    ] = None,
    reference: Annotated[
        list[Path] | None, Option(metavar="IMAGE", help="The clean version of each image, to add true errors.")
    ] = None,
    refine: Annotated[bool | None, Option("--refine/--no-refine", help="wmf: improve the front's best member.")] = None,
    seed: Seed = 0,
    population: Annotated[int | None, Option(help="Not for local and grid. Default for wmf: 50.")] = None,
    generations: Annotated[int | None, Option(help="Not for local and grid. For wmf: 1200; for cost, 400.")] = None,
    mutation_rate: Annotated[float | None, Option(help="Per child. Default for wmf: 1 / population.")] = None,
    sampling: Operator = None,
    crossover: Operator = None,
    mutation: Operator = None,
    regions: Annotated[
        str | None, Option(metavar="N|IMAGE", help="A filter for each region: how many to find, or an image of labels.")
    ] = None,
    modules: Modules = None,
    budget: Annotated[int | None, Option(help="The most candidates that the search may score.")] = None,
    sample_size: Annotated[int | None, Option(help="Pixels to design on. Default for wmf: 65536.")] = None,
    mode: Annotated[str | None, Option(help="The border: mirror (default), reflect, nearest or wrap.")] = None,
    dataset: Dataset = None,
    channel_axis: ChannelAxis = None,
    alpha: Alpha = None,
    nodata: NoData = None,
    invalid: Invalid = None,
    mosaic: Mosaic = None,
    per_channel: PerChannel = None,
    formats: Formats = None,
    overwrite: Overwrite = False,
    **own: Any,
) -> None:
    """Design a filter for a noisy image. Ctrl-C keeps what has been found."""
    options: dict[str, Any] = dict(locals()) | {"family": WMF.name} | _given(own)
    for name in ("images", "output", "reference", "seed", "formats", "overwrite", "own"):
        del options[name]
    from wmfdesign._cli import opening, runs

    flags = opening.Flags(*map(options.pop, ("dataset", "channel_axis", "alpha", "nodata", "invalid", "mosaic")))
    runs.design(images, reference or [], output, options, flags, seed, formats or ["png"], overwrite)


@app.command(
    epilog=_examples("apply run/filter.json noisy.tif -o clean.tif", "apply run frames/ -o clean/ --alternative 2")
)
def apply(
    source: FilterSource,
    images: Annotated[list[Path], Argument(metavar="IMAGE...", help="Files, or folders of them.")],
    output: FileOrFolder,
    row: Row = None,
    alternative: Alternative = None,
    mask: Annotated[bool, Option("--mask", help="Write which pixels a detector flags instead.")] = False,
    dataset: Dataset = None,
    channel_axis: ChannelAxis = None,
    alpha: Alpha = None,
    nodata: NoData = None,
    invalid: Invalid = None,
    mosaic: Mosaic = None,
    modules: Modules = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a designed filter to images. A bad file is reported, and the rest are done."""
    from wmfdesign._cli import files, inputs, opening
    from wmfdesign.filters._function import check_registered

    flags = opening.Flags(dataset, channel_axis, alpha, nodata, invalid, mosaic)
    inputs.load_modules(modules)
    chosen = inputs.chosen_filter(source, row, alternative)
    check_registered(chosen)
    raise typer.Exit(files.apply(chosen, images, output, flags, mask, overwrite))


@app.command(
    epilog=_examples(
        "export run --to python -o despeckle.py",
        "export run --alternative 2 --to c -o despeckle.c",
        "export run --row 6 --to verilog --name despeckle -o despeckle.v",
    )
)
def export(
    source: FilterSource,
    output: File,
    to: Annotated[str | None, Option(help="python, c or verilog. Default: by the output's suffix.")] = None,
    name: Annotated[str | None, Option(help="How the C functions' names begin, or the Verilog module's name.")] = None,
    row: Row = None,
    alternative: Alternative = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a filter as a NumPy-only module, as C99 with a header, or as Verilog with a test bench."""
    from wmfdesign import _export
    from wmfdesign._cli import console, inputs

    inputs.check_not_source(output, source)
    written = _export.write_code(inputs.chosen_filter(source, row, alternative), output, to, name, overwrite)
    for path in written:
        console.say(f"Written: {path}")


@app.command(epilog=_examples("plot run --format pdf", "plot run-a run-b -o comparison"))
def plot(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Folders that `design` wrote.")],
    output: Annotated[
        Path | None, Option("-o", "--output", help="Default: the run's folder; for several, this one.")
    ] = None,
    formats: Formats = None,
    modules: Modules = None,
    overwrite: Overwrite = False,
) -> None:
    """Redraw a run's figures, or overlay the fronts of several runs."""
    from wmfdesign._cli import inputs, runs

    inputs.load_modules(modules)
    runs.plot(folders, output, formats or ["png"], overwrite)


@app.command(
    epilog=_examples(
        "study studies/quick.toml -o quick",
        "study ideas.toml -o ideas --module mylab",
        "study studies/wmf-paper.toml -o paper --data images --scheduler tcp://127.0.0.1:8786",
    )
)
def study(
    file: Annotated[Path, Argument(metavar="STUDY.toml", help="The study's file.")],
    output: Folder,
    data: Annotated[Path | None, Option(help="Where the study's image paths start. Default: beside the file.")] = None,
    workers: Annotated[int | None, Option(help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    modules: Modules = None,
) -> None:
    """Run a study, or resume one, and make its tables and figures."""
    from wmfdesign._cli import studies

    raise typer.Exit(studies.study(file, output, data, workers, scheduler, modules))


@app.command(
    epilog=_examples("noise clean.png -o noisy.png --rate 0.2", "noise clean.png -o noisy.png --sigma 20 --rate 0.1")
)
def noise(
    image: Annotated[Path, Argument(metavar="IMAGE")],
    output: File,
    rate: Annotated[float | None, Option(help="The share of impulses. Default: 0.2, or 0 with --sigma.")] = None,
    kind: Annotated[str, Option(help="random-valued, salt-and-pepper, bright or additive.")] = "random-valued",
    sigma: Annotated[float, Option(help="Gaussian noise, in grey levels, added first.")] = 0.0,
    max_value: White = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Add a known noise to a clean image."""
    from wmfdesign._cli import files

    rate = (0.0 if sigma else 0.2) if rate is None else rate
    files.noise(image, output, overwrite, rate=rate, kind=kind, sigma=sigma, max_value=max_value, seed=seed)


@app.command(epilog=_examples("score run/restored.png clean.png", "score run/restored.png clean.png --noisy noisy.png"))
def score(
    image: Annotated[Path, Argument(metavar="IMAGE")],
    clean: Annotated[Path, Argument(metavar="CLEAN")],
    noisy: Annotated[
        Path | None, Option(help="The noisy input, to split the error by clean and corrupted pixels.")
    ] = None,
    max_value: White = None,
) -> None:
    """Compare an image with its clean version."""
    from wmfdesign._cli import files

    files.score(image, clean, noisy, max_value)


def complete_app() -> typer.Typer:
    """The commands, with the flags and the help that the families' specs give."""
    add_flags(design, design_options())
    add_flags(denoise, [*FAMILIES["auto"].options, RATE, SIGMA, POINTS, DARK])
    add_flags(diagnose, [POINTS, ACROSS_FRAMES, DARK])
    return app
