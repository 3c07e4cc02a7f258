"""A weighted median as a streaming Verilog module, and its test bench."""

from typing import Any

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._export.rendering import template
from wmfdesign._kernels.program import Program
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._weighted_median import WeightedMedian, offsets_of, short_program

_MOST_OPERATIONS = 10_000  # at 8 bits, as much logic as a large FPGA has
_OTHER_STAGES = 4  # the line buffers, the window, the border and the output are a register each
_KEYWORDS = """always and assign automatic begin buf bufif0 bufif1 case casex casez cell cmos config deassign default
    defparam design disable edge else end endcase endconfig endfunction endgenerate endmodule endprimitive endspecify
    endtable endtask event for force forever fork function generate genvar highz0 highz1 if ifnone incdir include
    initial inout input instance integer join large liblist library localparam macromodule medium module nand negedge
    nmos nor noshowcancelled not notif0 notif1 or output parameter pmos posedge primitive pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release repeat rnmos rpmos rtran rtranif0 rtranif1
    scalared showcancelled signed small specify specparam strong0 strong1 supply0 supply1 table task time tran tranif0
    tranif1 tri tri0 tri1 triand trior trireg unsigned use uwire vectored wait wand weak0 weak1 while wire wor xnor
    xor"""
# Most tools also reserve these, of SystemVerilog and of Icarus.
_KEYWORDS += """ alias always_comb always_ff always_latch assert assume before bind bins binsof bit bool break byte
    chandle checker class clocking const constraint context continue cover covergroup coverpoint cross dist do enum
    eventually expect export extends extern final foreach global iff implements implies import inside int interconnect
    interface intersect let local logic longint matches modport nettype new nexttime null package packed priority
    program property protected pure rand randc ref restrict return sequence shortint shortreal soft solve static string
    strong struct super tagged this throughout type typedef union unique until var virtual void weak wildcard with
    within wone wreal"""
_LAYOUTS = {
    "channels": "has settings for each channel. Design with --no-per-channel, or export one of its `channels`",
    "mosaic": "is for a colour mosaic. Design with --mosaic 1, or on one colour's pixels",
    "nodata": "has values that mark invalid pixels. Design with --nodata none",
    "keep_noiseless": "keeps areas without noise. Set its `keep_noiseless` to False",
}


def _checked_program(chosen: WeightedMedian, name: str) -> Program:
    if chosen.mode == "wrap":
        raise InputError(
            "The border mode 'wrap' needs a frame's last rows first, which a stream cannot give. "
            "Design with --mode mirror, reflect or nearest."
        )
    for key, remedy in _LAYOUTS.items():
        if key in layout_of(chosen):
            raise InputError(f"The Verilog filters one plane of valid pixels, and this filter {remedy}.")
    if name in _KEYWORDS.split():
        raise InputError(f"{name!r} is a keyword of Verilog. Give another `name`.")
    program = short_program(chosen.weights)
    if program is None or len(program.operations) > _MOST_OPERATIONS:
        raise InputError(f"This filter takes over {_MOST_OPERATIONS:,} operations a pixel. Use a smaller window.")
    return program


def _pipeline(program: Program) -> list[dict[int, Any]]:
    """Each stage's registers, by their value: the operation that makes it there, or None if it is only passed on."""
    made = [0] * len(program.cells)
    last_held = list(made)
    for _, a, b in program.operations:
        before = max(made[a], made[b])
        last_held[a], last_held[b] = max(last_held[a], before), max(last_held[b], before)
        made.append(before + 1)
        last_held.append(before + 1)
    stages: list[dict[int, Any]] = [{} for _ in range(made[-1] + 1)]
    for value, operation in enumerate([None] * len(program.cells) + list(program.operations)):
        for stage in range(made[value], last_held[value] + 1):
            stages[stage][value] = operation if stage == made[value] else None
    return stages


def sources(median: WeightedMedian, name: str, header: dict[str, str]) -> tuple[str, str]:
    """The module, and its test bench."""
    program = _checked_program(median, name)
    cells, stages = offsets_of(median.weights, program.cells), _pipeline(program)
    down, across = np.abs(cells).max(axis=0).tolist()
    highest = int(median.designed_range[1]) if median.designed_range else 0
    values = {
        "f": median,
        "name": name,
        "cells": cells.tolist(),
        "rows": sorted(set(cells[:, 0].tolist())),
        "down": down,
        "across": across,
        "stages": stages,
        "n_operations": len(program.operations),
        "delay": across + len(stages) - 1 + _OTHER_STAGES,
        "bits": 8 if highest < 2**8 else 16 if highest < 2**16 else 32,
        "constant": max(round(median.cval), 0),
        "window": offsets_of(median.weights, np.flatnonzero(median.weights)).tolist(),
        "weights": median.weights[median.weights > 0].tolist(),
    }
    module, bench = (template(f"{part}.v.jinja").render(values | header) for part in ("module", "bench"))
    return module, bench
