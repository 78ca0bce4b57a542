"""Expands the file that the first argument names with the `xacro` package. xacro.rs runs this script.

The second argument is a JSON object of xacro arguments. Each line of the output is a JSON object. The last is the result,
and each earlier one asks for a package's folder, which comes back as a line of JSON on the standard input.
"""

import sys

# With `python -c`, the current folder would be searched for modules first.
sys.path = [folder for folder in sys.path if folder]

import io
import json

channel = sys.stdout
sys.stdout = sys.stderr = printed = io.StringIO()


def send(kind, content):
    print(json.dumps({kind: content}), file=channel, flush=True)


def find(package):
    send("find", package)
    return json.loads(sys.stdin.buffer.readline())


class Arguments(dict):
    """Notes each argument that the file declares or reads."""

    def __init__(self, given):
        super().__init__(given)
        self.mentioned = set()

    def __contains__(self, name):
        self.mentioned.add(name)
        return super().__contains__(name)

    def __getitem__(self, name):
        self.mentioned.add(name)
        return super().__getitem__(name)


def expand(path, arguments):
    try:
        import xacro.substitution_args

        xacro.substitution_args._eval_find = xacro.substitution_args._eval_dict["find"] = find
    except (ImportError, AttributeError):
        return "missing", None
    try:
        document = xacro.process_file(path, mappings=arguments)
    except Exception as error:  # noqa: BLE001 - an expression in the file may raise anything
        macros = [macro.body.getAttribute("name") for macro in getattr(xacro, "macrostack", None) or []]
        file = (xacro.filestack or [path])[-1]
        return "failed", {"cause": str(error) or repr(error), "file": file, "macros": macros}
    return "expanded", {
        "text": document.documentElement.toprettyxml(indent="  "),
        "includes": list(dict.fromkeys(xacro.all_includes)),
        "arguments": sorted(arguments.mentioned),
        "printed": printed.getvalue(),
    }


send(*expand(sys.argv[1], Arguments(json.loads(sys.argv[2]))))
