"""The flags that commands share. Those of settings derive from their classes."""

import argparse
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from napari_hdsemg.analysis.calibration import ForceSettings
from napari_hdsemg.io.options import ReadSettings
from napari_hdsemg.io.registry import WRITERS
from napari_hdsemg.model.errors import HdsemgError
from napari_hdsemg.model.settings import SettingInfo, Settings

S = TypeVar("S", bound=Settings)
_READ_METAVARS = {"sampling_rate": "HZ", "unit": "UNIT", "grid": "MODEL"}
_FORCE_FLAGS = {"zero": "--zero-force", "mvc": "--mvc", "mvc_from": "--mvc-from"}


def flag_of(name: str) -> str:
    """A setting's flag. A region is ``--start`` and ``--end`` in every command."""
    return f"--{name.removesuffix('_s') if name in ('start_s', 'end_s') else name.replace('_', '-')}"


def _options(info: SettingInfo, metavar: str, switch: Any = "store_true") -> dict[str, Any]:
    if info.kind is bool:
        return {"action": switch}
    if info.choices:
        return {"type": info.kind, "choices": info.choices}
    if get_origin(info.kind) is not tuple:
        return {"type": info.kind, "metavar": metavar}
    parts = get_args(info.kind)
    if ... in parts:
        return {"type": parts[0], "nargs": "+", "metavar": "N"}
    return {"type": parts[0], "nargs": 2, "metavar": ("START", "END") if info.unit == "s" else ("LO", "HI")}


def add_settings(parser: argparse.ArgumentParser, settings: type[Settings], title: str = "settings") -> None:
    """Add one flag for each field. Flags that are not given leave no attribute."""
    group = parser.add_argument_group(title)
    for info in settings.describe():
        number = "S" if info.unit == "s" else "N"
        options = _options(info, "TEXT" if info.kind is str else number, argparse.BooleanOptionalAction)
        facts = [info.unit, "" if info.default is None else f"default: {info.default}"]
        detail = f" ({'; '.join(filter(None, facts))})" if any(facts) else ""
        options["help"] = f"{info.help}{detail}".replace("%", "%%")
        group.add_argument(flag_of(info.name), dest=info.name, default=argparse.SUPPRESS, **options)


def settings_from(args: argparse.Namespace, settings: type[S]) -> S:
    return settings(**{name: value for name, value in vars(args).items() if name in settings.model_fields})


def add_input_flags(
    parser: argparse.ArgumentParser, *, with_force: bool = True, with_mvc: bool = True
) -> None:
    """How to read a file. Their names in the namespace are their own, so none is taken for a setting."""
    group = parser.add_argument_group("reading, where the file does not say")
    for info in ReadSettings.describe():
        options = _options(info, _READ_METAVARS.get(info.name, "NAME"))
        if info.name == "emg":
            options |= {"nargs": "+", "action": "extend"}
        group.add_argument(flag_of(info.name), dest=f"read_{info.name}", help=info.help, **options)
    if not with_force:
        return
    group = parser.add_argument_group("the force")
    for info in ForceSettings.describe():
        options = _options(info, "FILE" if info.name == "mvc_from" else info.name.upper())
        flag = _FORCE_FLAGS.get(info.name, f"--force-{info.name}")
        if with_mvc or info.name != "mvc":
            group.add_argument(flag, dest=f"force_{info.name}", help=info.help, **options)


def read_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of ``read`` that the flags give."""
    return dict(ReadSettings(**{name: getattr(args, f"read_{name}") for name in ReadSettings.model_fields}))


def force_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of ``ForceSettings`` that the flags give."""
    values = {name: getattr(args, f"force_{name}", None) for name in ForceSettings.model_fields}
    given = {name: value for name, value in values.items() if value is not None and value is not False}
    if "mvc_from" in given and "mvc" in args:
        raise HdsemgError("Give the MVC as a number or from a recording, not both.")
    # A file that is named on the command line is the one in the working folder.
    if "mvc_from" in given and Path(given["mvc_from"]).exists():
        given["mvc_from"] = str(Path(given["mvc_from"]).absolute())
    return given


def add_output_flags(
    parser: argparse.ArgumentParser, metavar: str, help: str, *, required: bool = True
) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, type=Path, required=required, help=help)
    add_overwrite_flag(parser)


def add_overwrite_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="Also replace files that are not this command's own earlier output. Inputs and write-protected "
        "files are never replaced",
    )


def add_format_flag(parser: argparse.ArgumentParser) -> None:
    help = f"The format to write, where the extension is not enough: {', '.join(WRITERS)}"
    parser.add_argument("--format", choices=WRITERS, metavar="NAME", help=help)
