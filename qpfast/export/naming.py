"""Give the runtime the user's prefix."""

import re

from qpfast.base.errors import QPFastError
from qpfast.export.layout import without_comments

LONGEST_NAME = 200  # file names end at 255
# A header of one of these names would hide the system's own from a compiler that searches the folder.
SYSTEM_HEADERS = {
    "alloca", "assert", "complex", "ctype", "endian", "errno", "features", "fenv", "float", "inttypes", "limits",
    "locale", "math", "newlib", "signal", "stdarg", "stdbool", "stddef", "stdint", "stdio", "stdlib", "string",
    "strings", "time", "unistd", "wchar",
}  # fmt: skip
PREFIXED = re.compile(r"\b(mpc|MPC)(?=_|\.h)")


def require_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > LONGEST_NAME:
        raise QPFastError(f"name must be a C identifier that starts with a letter, not {name!r}")
    if name.lower() in SYSTEM_HEADERS:
        raise QPFastError(f"name must not be that of a system header, as {name!r} is")


def renamed(texts: list[str], name: str) -> list[str]:
    """Private identifiers give way where a public one would become the same."""

    def with_prefix(text: str) -> str:
        return PREFIXED.sub(lambda match: name if match[1] == "mpc" else name.upper(), text)

    words = set(re.findall(r"\b[A-Za-z]\w*", without_comments("\n".join(texts))))
    public = {word for word in words if PREFIXED.match(word)}
    for word in (words - public) & set(map(with_prefix, public)):
        texts = [re.sub(rf"\b{word}\b", f"{word}_private", text) for text in texts]
    return [with_prefix(text) for text in texts]
