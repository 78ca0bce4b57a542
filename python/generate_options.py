"""Writes wayfield/_options.py and wayfield/_keys.py from the declarations of the library's options and scene keys.

Run it after changing an option or a key, with the new wheel installed: `python python/generate_options.py`.
"""

from __future__ import annotations

import json
import re
import sys
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

if __name__ == "__main__":
    # Python searches this script's folder first, and the `wayfield` in there has no native module.
    sys.path = [folder for folder in sys.path if Path(folder).resolve() != Path(__file__).resolve().parent]

from wayfield import _native

PACKAGE = Path(__file__).parent / "wayfield"
LINE_LENGTH = 120
OPTIONS_HEADER = '''"""The types of the keywords. python/generate_options.py writes this file from the library's declarations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._values import FileName
'''
KEYS_HEADER = '''"""The plain-valued fields of a scene's parts. python/generate_options.py writes this file from their declarations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._values import Value, one_or_more, one_or_three, read_by, vector
'''
#: The annotation for each kind of value.
TYPES = {
    "Bool": "bool",
    "Integer": "int",
    "Number": "float",
    "Text": "str",
    "Path": "FileName",
    "Numbers": "ArrayLike",
    "NumbersOrName": "ArrayLike | str",
    "Configurations": "Sequence[ArrayLike | str] | ArrayLike",
    "Points": "ArrayLike",
    "NamePairs": "Sequence[Sequence[str]]",
    "Names": "Sequence[str]",
    "OneOrMany": "ArrayLike",
    "OneOrThree": "ArrayLike",
}
#: The function of wayfield/_values.py that checks and converts a field of each kind of array.
READERS = {"Numbers": "vector", "OneOrMany": "one_or_more", "OneOrThree": "one_or_three"}
#: The parts whose keys some function takes as `**settings`, and the name of the TypedDict for those keywords.
KEYWORD_TYPES = {"World": "WorldSettings", "Robot": "PlainArmSettings", "Task": "TaskSettings"}
#: Options that functions take as parameters of their own, which a TypedDict may then not repeat.
PARAMETERS = {"runs"}


def comment(help_text: str) -> list[str]:
    """A Rust doc comment as the lines of a field's comment, without the targets of its links."""
    text = re.sub(r"\[([^\]]+)\]\([\w:]+\)", r"\1", help_text)
    return textwrap.wrap(text, LINE_LENGTH, initial_indent="    #: ", subsequent_indent="    #: ")


def options_source() -> str:
    aliases = []
    classes = []
    for title, options in _native.declarations():
        lines = [
            f"class {title}Options(TypedDict, total=False):",
            '    """None leaves an option at its default."""',
            "",
        ]
        for option in options:
            name = option["name"]
            if name in PARAMETERS:
                continue
            annotation = TYPES[option["kind"]]
            if option["choices"]:
                annotation = name.title().replace("_", "") + "Name"
                words = "".join(f"    {json.dumps(choice)},\n" for choice in option["choices"])
                aliases.append(f"{annotation}: TypeAlias = Literal[\n{words}]\n")
            lines += [*comment(option["help"]), f"    {name}: {annotation} | None"]
        classes.append("\n".join(lines) + "\n")
    return "\n\n".join([OPTIONS_HEADER + "\n" + "".join(dict.fromkeys(aliases)), *classes])


class Field(NamedTuple):
    """A field of a dataclass. Its annotation and its default are source text."""

    name: str
    help: str
    annotation: str
    default: str


def fields(key: dict[str, Any]) -> list[Field]:
    """The field of a key, or its two fields if one number and a list have different names."""
    name, kind, help_text = key["name"], key["kind"], key["help"]
    if key["list_form"]:
        list_name, list_help = key["list_form"]
        one = Field(name, help_text, "float | None", "None")
        return [one, Field(list_name, list_help, "ArrayLike | None", "read_by(vector)")]
    annotation = f"Literal{json.dumps(key['choices'])}" if key["choices"] else TYPES[kind]
    if kind == "NamePairs":
        return [Field(name, help_text, annotation, "()")]
    if key["default"] is not None:
        return [Field(name, help_text, annotation, repr(key["default"]))]
    return [Field(name, help_text, f"{annotation} | None", f"read_by({READERS[kind]})" if kind in READERS else "None")]


def keys_source() -> str:
    classes = []
    for title, keys in _native.key_declarations():
        lines = ["@dataclass(frozen=True, eq=False, repr=False, kw_only=True)", f"class {title}Keys(Value):"]
        for field in (field for key in keys for field in fields(key)):
            lines += [*comment(field.help), f"    {field.name}: {field.annotation} = {field.default}"]
        classes.append("\n".join(lines) + "\n")
        if title in KEYWORD_TYPES:
            # A robot's keywords are those of `Robot.from_urdf`.
            keywords = [key for key in keys if title != "Robot" or key["applies_to_urdf"]]
            lines = [f"class {KEYWORD_TYPES[title]}(TypedDict, total=False):"]
            lines += [f"    {field.name}: {field.annotation}" for key in keywords for field in fields(key)]
            classes.append("\n".join(lines) + "\n")
    return "\n\n".join([KEYS_HEADER, *classes])


def sources() -> dict[str, str]:
    """The text of each generated file, by its name in the package."""
    return {"_options.py": options_source(), "_keys.py": keys_source()}


if __name__ == "__main__":
    for file_name, source in sources().items():
        (PACKAGE / file_name).write_text(source, encoding="utf-8")
