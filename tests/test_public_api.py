"""What programs may rely on. A release may add to ``public_api.txt``, but never drop or change a line."""

import argparse
import dataclasses
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import napari_hdsemg as hd
from napari_hdsemg.cli.main import COMMANDS
from napari_hdsemg.model.settings import Settings

PROMISED = Path(__file__).with_name("public_api.txt")

# Reached through what the public functions return, though their classes have no public name.
RESULTS = {
    "analysis.change": ("PotentialChange",),
    "analysis.common_input": ("CommonInput",),
    "analysis.movies.averaging": ("MovieAverages",),
    "bursts.result": ("BurstResult",),
    "bursts.scan": ("BurstScan",),
    "editing.suspects": ("Suspect",),
    "editing.units": ("Duplicate",),
    "io.files": ("Written",),
    "model.changes": ("History",),
    "model.columns": ("Column",),
    "model.step": ("Step",),
    "preprocessing.rms": ("RmsResult",),
    "simulation.movie": ("SimulatedMovie",),
    "study.batch": ("BatchResult", "FileOutcome"),
}
INTERNAL = {
    "Epochs.channel_index",
    "History.done",
    "History.position",
    "History.undone",
    "MovieAverages.movie",
    "Recording.with_step",
}


def members_of(kind):
    for member in {*vars(kind), *getattr(kind, "__dataclass_fields__", ())}:
        name = f"{kind.__name__}.{member}"
        if not member.startswith("_") and name not in INTERNAL:
            yield from arguments_of(name, getattr(kind, member, None))


def arguments_of(name, thing):
    yield name
    if inspect.isclass(thing) and issubclass(thing, Settings):
        yield from (f"{name}({field}=)" for field in thing.model_fields)
    elif inspect.isroutine(thing) or dataclasses.is_dataclass(thing):
        arguments = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
        for position, argument in enumerate(arguments):
            yield f"{name}({argument.name}=)"
            if argument.kind is argument.POSITIONAL_OR_KEYWORD:
                yield f"{name}({argument.name} at {position})"


def surface():
    for name in hd.__all__:
        yield from arguments_of(name, thing := getattr(hd, name))
        if dataclasses.is_dataclass(thing):
            yield from members_of(thing)
    for module, names in RESULTS.items():
        for name in names:
            yield from members_of(getattr(import_module(f"napari_hdsemg.{module}"), name))
    for name in hd.edits.__all__:
        yield from arguments_of(f"edits.{name}", getattr(hd.edits, name))
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"napari_hdsemg.cli.{command}").configure(parser)
        yield from (f"napari-hdsemg {command} {flag}" for flag in parser._option_string_actions)


def test_the_public_surface_is_the_promised_one():
    promised, present = set(PROMISED.read_text("utf-8").splitlines()), set(surface())
    assert sorted(promised - present) == [], "These would break users' programs"
    assert sorted(present - promised) == [], "If these are meant to be kept for good, run this file"


def test_help_names_every_argument():
    for name in hd.__all__:
        thing = getattr(hd, name)
        if inspect.isclass(thing) and issubclass(thing, Settings):
            arguments = list(thing.model_fields)
        else:
            arguments = list(inspect.signature(thing).parameters) if inspect.isfunction(thing) else []
        listed = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    ", inspect.getdoc(thing), re.MULTILINE)
        if len(arguments) > 1:
            assert set(arguments) <= set(", ".join(listed).split(", ")), name


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import contextlib, sys; from napari_hdsemg.cli.main import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print('loaded:', *{'napari', 'qtpy', 'numpy', 'scipy', 'pandas', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1] == "loaded:"


def test_the_help_of_a_command_loads_no_more_than_its_settings_need():
    code = (
        "import contextlib, sys; from napari_hdsemg.cli.main import COMMANDS, main\n"
        "for name in COMMANDS:\n"
        "    with contextlib.suppress(SystemExit): main([name, '--help'])\n"
        "print('loaded:', *{'napari', 'qtpy', 'scipy', 'pandas', 'numba', 'h5py', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1] == "loaded:"


if __name__ == "__main__":
    lines = {*PROMISED.read_text("utf-8").splitlines(), *surface()}
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
