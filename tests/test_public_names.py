"""Programs are written against these names and signatures. A line of the record may be extended, never removed.

After adding to them on purpose, rewrite the record with ``python tests/test_public_names.py``.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import typer

import sketchsense as ss

RECORD = Path(__file__).with_name("public_names.txt")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters]
    return re.sub(r"<(?:function|class) '?(?:[\w.]+\.)?(\w+)[^>]*>", r"\1", str(inspect.Signature(plain)))


def members(name, cls):
    """Yield what the library's own classes define; what they inherit from SciPy or scikit-learn is theirs."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("sketchsense")]
    if dataclasses.is_dataclass(cls):
        yield f"{name}: " + ", ".join(field.name for field in dataclasses.fields(cls) if field.name[0] != "_")
    else:
        yield name + signature(cls)
    for member in sorted({key for base in own for key in vars(base) if key[0] != "_"}):
        value = inspect.getattr_static(cls, member)
        if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            yield f"{name}.{member}{signature(getattr(cls, member))}"
        elif isinstance(value, property):
            yield f"{name}.{member}"


def names(module, prefix):
    for name in sorted(module.__all__):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from names(value, f"{prefix}.{name}")
        elif inspect.isclass(value):
            yield from members(f"{prefix}.{name}", value) if not issubclass(value, Warning) else [f"{prefix}.{name}"]
        else:
            yield f"{prefix}.{name}{signature(value)}"


def flags():
    app = importlib.import_module("sketchsense.cli._main").app
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        words = (word for option in command.params for word in (*option.opts, *option.secondary_opts))
        yield f"sketchsense {name} {' '.join(words)}"


def record():
    return [*names(ss, "ss"), *flags()]


def test_the_public_names_are_those_on_record():
    assert record() == RECORD.read_text().splitlines()


def test_nothing_is_public_by_accident():
    for package in pkgutil.iter_modules(ss.__path__):
        if package.name[0] != "_":
            module = importlib.import_module(f"sketchsense.{package.name}")
            assert [each.name for each in pkgutil.iter_modules(module.__path__) if each.name[0] != "_"] == []
            assert {name for name in dir(module) if name[0] != "_"} == set(module.__all__)


if __name__ == "__main__":
    RECORD.write_text("\n".join(record()) + "\n")
