"""C has one scope for a whole file, so the parts that share a file are kept apart by their names."""

import re

_COMMENT = r"/\*(?s:.*?)\*/"
_NAME = r"\b[A-Za-z_]\w*"
_RESERVED = re.compile(
    r"static|const|inline|typedef|struct|enum|void|int|float|double|\w+_t|Job"
)  # the last is the whole file's
_INNERMOST_BRACKETS = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")


def _declared(source: str) -> set[str]:
    """The names of the file's scope: the members of its enums, and what stands outside all brackets."""
    code = re.sub(r"enum \{(.*?)\}", r"\1", re.sub(_COMMENT, " ", source), flags=re.DOTALL)
    n_removed = 1
    while n_removed:
        code, n_removed = _INNERMOST_BRACKETS.subn(" ", code)
    return {name for name in re.findall(_NAME, code) if not _RESERVED.fullmatch(name)}


def with_suffix(source: str, suffix: str) -> str:
    """A template's C, which has no strings or directives, with `suffix` on each name of the file's scope.

    A local or a member of the same name changes with it, which does no harm. Comments stay as they are.
    """
    names = _declared(source)
    return re.sub(f"{_COMMENT}|{_NAME}", lambda match: match[0] + suffix * (match[0] in names), source)
