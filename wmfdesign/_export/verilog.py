"""Weighted medians, circuits and chains of them as one streaming Verilog module, and its test bench."""

from dataclasses import dataclass
from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._export.rendering import exporter, template
from wmfdesign._kernels.dataflow import Graph, Op
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._layout import bare, layout_of
from wmfdesign.filters._weighted_median import offsets_of
from wmfdesign.filters._windowed import Windowed, pixel_bits, streamed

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
    "nodata": "has values that mark invalid pixels. Design with --nodata none",
    "keep_noiseless": "keeps areas without noise. Set its `keep_noiseless` to False",
}


@dataclass(frozen=True)
class _Stage:
    """One filter of a chain: its `members`, one or one for each colour, as one `graph` on the raw stream."""

    members: list[Any]
    graph: Graph

    @property
    def mode(self) -> str:
        return str(self.members[0].mode)

    @property
    def constant(self) -> int:
        return max(round(float(self.members[0].cval)), 0)

    @property
    def delay(self) -> int:
        """In clocks, beside the rows and columns that the window waits for."""
        return self.graph.depths[-1] + _OTHER_STAGES

    @property
    def bits(self) -> int:
        """The least that its constants and sums need."""
        numbers = [node.a for node in self.graph.nodes if node.op == Op.CONSTANT]
        return max([self.graph.top, *numbers]).bit_length()

    @property
    def pipeline(self) -> list[dict[int, bool]]:
        """Each clock's registers, by their node: whether it is worked out there, or only passed on."""
        nodes = self.graph.nodes
        depths = self.graph.depths
        last_held = list(depths)
        for node, depth in zip(nodes, depths, strict=True):
            for operand in node.operands:
                last_held[operand] = max(last_held[operand], depth - 1)
        clocks: list[dict[int, bool]] = [{} for _ in range(depths[-1] + 1)]
        for i, node in enumerate(nodes):
            for clock in range(depths[i], last_held[i] + 1) if node.op != Op.CONSTANT else ():
                clocks[clock][i] = clock == depths[i]
        return clocks


def _checked(members: list[Filter], mosaic: int) -> _Stage:
    for one in members:
        exporter(one, "verilog")
        if one.mode == "wrap":
            raise InputError(
                "The border mode 'wrap' needs a frame's last rows first, which a stream cannot give. "
                "Design with --mode mirror, reflect or nearest."
            )
        if isinstance(one, Circuit) and not one.scale.is_plain:
            raise InputError(
                "The Verilog takes unsigned whole pixels, and this circuit is for signed or fractional ones. "
                "Design on the sensor's own values."
            )
    if len({(member.mode, member.cval, member.bits if isinstance(member, Circuit) else 0) for member in members}) > 1:
        raise InputError("The colours' filters differ in their border or their bits. Design with --no-per-channel.")
    graph = streamed(members, mosaic)
    if graph.operations > _MOST_OPERATIONS:
        raise InputError(f"This filter takes over {_MOST_OPERATIONS:,} operations a pixel. Use a smaller window.")
    return _Stage(members, graph)


def _stages(filter_: Filter) -> list[_Stage]:
    for key, remedy in _LAYOUTS.items():
        if key in layout_of(filter_):
            raise InputError(f"The Verilog filters one plane of valid pixels, and this filter {remedy}.")
    colours = [stages_of(one) for one in filter_.channels or [bare(filter_)]]
    if len(filter_.channels) not in (0, filter_.mosaic**2) or len(set(map(len, colours))) > 1:
        raise InputError(
            "The Verilog filters one plane, and this filter has settings for each channel. "
            "Design with --no-per-channel, or export one of its `channels`."
        )
    return [_checked(list(members), filter_.mosaic) for members in zip(*colours, strict=True)]


def sources(filter_: Filter, name: str, header: dict[str, str]) -> tuple[str, str]:
    """The module, and its test bench."""
    stages = _stages(filter_)
    if name in _KEYWORDS.split():
        raise InputError(f"{name!r} is a keyword of Verilog. Give another `name`.")
    known = [
        one for one in (filter_, *(member for stage in stages for member in stage.members)) if isinstance(one, Windowed)
    ]
    values = {
        "f": filter_,
        "name": name,
        "stages": stages,
        "bits": max(pixel_bits(one, filter_.designed_range) for one in known),
        "down": sum(stage.graph.reach[0] for stage in stages),
        "offsets_of": offsets_of,
    }
    module, bench = (template(f"{part}.v.jinja").render(values | header) for part in ("module", "bench"))
    return module, bench
