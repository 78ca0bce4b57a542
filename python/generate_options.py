"""Writes wayfield/_options.py from the declarations of the library's options.

Run it after changing an option, with the new wheel installed: `python python/generate_options.py`.
"""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from wayfield import _native

TARGET = Path(__file__).parent / "wayfield" / "_options.py"
LINE_LENGTH = 120
HEADER = '''"""The types of the keywords. python/generate_options.py writes this file from the library's declarations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._values import FileName
'''
TYPES = {
    "Bool": "bool",
    "Integer": "int",
    "Number": "float",
    "Text": "str",
    "Path": "FileName",
    "Numbers": "ArrayLike",
    "Points": "ArrayLike",
    "NamePairs": "Sequence[Sequence[str]]",
}
#: Options that functions take as parameters of their own, which a TypedDict may then not repeat.
PARAMETERS = {"runs"}


def source() -> str:
    aliases = []
    classes = []
    for title, options in _native.declarations():
        lines = [
            f"class {title}Options(TypedDict, total=False):",
            '    """None leaves an option at its default."""',
            "",
        ]
        for name, kind, choices, description in options:
            if name in PARAMETERS:
                continue
            annotation = TYPES[kind]
            if choices:
                annotation = name.title().replace("_", "") + "Name"
                words = "".join(f"    {json.dumps(choice)},\n" for choice in choices)
                aliases.append(f"{annotation}: TypeAlias = Literal[\n{words}]\n")
            lines += textwrap.wrap(description, LINE_LENGTH, initial_indent="    #: ", subsequent_indent="    #: ")
            lines.append(f"    {name}: {annotation} | None")
        classes.append("\n".join(lines) + "\n")
    return "\n\n".join([HEADER + "\n" + "".join(aliases), *classes])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
