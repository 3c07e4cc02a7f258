"""How much workspace the exported C takes, as a formula that a compiler can work out."""

import operator
from dataclasses import astuple, dataclass

ALIGNMENT = 16  # of each block, in bytes: enough for any type, and for a NEON vector


@dataclass(frozen=True)
class WorkspaceSize:
    """At most `area * height * width + down * height + across * width + fixed` bytes."""

    area: int = 0
    down: int = 0
    across: int = 0
    fixed: int = 0

    def __add__(self, other: "WorkspaceSize") -> "WorkspaceSize":
        """Both at once."""
        return WorkspaceSize(*map(operator.add, astuple(self), astuple(other)))

    def __or__(self, other: "WorkspaceSize") -> "WorkspaceSize":
        """One after the other."""
        return WorkspaceSize(*map(max, astuple(self), astuple(other)))

    def of_rows(self, height: int) -> "WorkspaceSize":
        return WorkspaceSize(across=self.area * height + self.across, fixed=self.down * height + self.fixed)

    def formula(self, height: str, width: str) -> str:
        factors = ((height, width), (height,), (width,), ())
        terms = [[str(count), *names] for count, names in zip(astuple(self), factors, strict=True) if count]
        return " + ".join(map(" * ".join, terms))


def plane(pixel_bytes: int, margin: int = 0) -> WorkspaceSize:
    """One block, with that margin on every side."""
    side = 2 * margin * pixel_bytes
    return WorkspaceSize(pixel_bytes, side, side, 2 * margin * side + ALIGNMENT)


def lines(column_bytes: int, spare_columns: int = 0) -> WorkspaceSize:
    """One block that does not grow with the height."""
    return WorkspaceSize(across=column_bytes, fixed=column_bytes * spare_columns + ALIGNMENT)
