"""Describes the package's public interface, and finds where it breaks a release's description.

To describe a release, put its checkout first on PYTHONPATH, install the extra [ros], and run:

python test/helpers/interface.py > test/released/formatN/interface.json
"""

import importlib
import inspect
import json
import pkgutil
from inspect import Parameter

PACKAGE = "articulated_kf_tracker"
_STARS = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}


def describe(module):
    """Return each public name that the module defines, with its arguments or None."""
    names = {}
    for name, value in vars(module).items():
        function = getattr(value, "py_func", value)
        if name.startswith("_") or getattr(function, "__module__", None) != module.__name__:
            continue
        if inspect.isclass(value):
            members = [*vars(value), *inspect.get_annotations(value)]
            for member in (member for member in members if not member.startswith("_")):
                names[f"{name}.{member}"] = _arguments(getattr(value, member, None))
        if callable(value):
            names[name] = _arguments(value)
    return dict(sorted(names.items()))


def breaks(module, described):
    """Yield what a program written for the described module would now miss."""
    for path, old in described.items():
        owner_name, _, name = path.rpartition(".")
        owner = getattr(module, owner_name, None) if owner_name else module
        if not hasattr(owner, name) and not _is_field(owner, name):
            yield f"{path} is gone"
        elif old is not None and not _accepts(new := _arguments(getattr(owner, name, None)), old):
            yield f"{path} took ({old}) and now takes ({new})"


def _is_field(owner, name):
    return any(name in inspect.get_annotations(base) for base in getattr(owner, "__mro__", ()))


def _arguments(value):
    """As in "a b= *rest :key=": = marks a default, and : an argument that goes by name only."""
    try:
        parameters = inspect.signature(getattr(value, "py_func", value)).parameters.values()
    except (TypeError, ValueError):
        return None
    if inspect.isclass(value) and type(value).__name__.startswith("Enum"):
        return None  # Its arguments are those of the Python version.
    marks = {**_STARS, Parameter.KEYWORD_ONLY: ":"}
    return " ".join(
        marks.get(p.kind, "") + p.name + "=" * (p.default is not p.empty) for p in parameters
    )


def _accepts(new, old):
    """Old arguments keep their name, place and default. New ones need a default."""
    if new is None:
        return False
    new, old = new.split(), old.split()
    ordered, were_ordered = ([a.strip("=") for a in each if a[0] != ":"] for each in (new, old))
    required, were_required = (
        {a.strip(":") for a in each if a[0] != "*" and a[-1] != "="} for each in (new, old)
    )
    return (
        ordered[: len(were_ordered)] == were_ordered
        and {a.strip(":=") for a in old} <= {a.strip(":=") for a in new}
        and required <= were_required
    )


def _describe_all():
    found = pkgutil.walk_packages(importlib.import_module(PACKAGE).__path__, f"{PACKAGE}.")
    names = [name for _, name, _ in found if "._" not in name]
    parameters = importlib.import_module(f"{PACKAGE}.settings").PARAMETERS
    return {
        "modules": {name: describe(importlib.import_module(name)) for name in names},
        "parameters": {
            name: [p.default, *p.choices, *(p.limits or ())] for name, p in parameters.items()
        },
    }


if __name__ == "__main__":
    print(json.dumps(_describe_all(), indent=1))
