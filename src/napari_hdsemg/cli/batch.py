"""``napari-hdsemg batch``: every step over a folder of recordings."""

import argparse
from pathlib import Path

from napari_hdsemg.cli.console import print_notes, print_table, print_written, progress_bar
from napari_hdsemg.cli.flags import add_input_flags, add_output_flags, force_arguments, read_arguments
from napari_hdsemg.io.saving.run import current_run


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Run it again to resume, or to take in new recordings. Edited results are never overwritten."
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="The recordings; subfolders are included")
    add_output_flags(parser, "DIR", "Where the results go")
    parser.add_argument("--recipe", metavar="FILE", type=Path, help="The settings, as a TOML file")
    where = parser.add_mutually_exclusive_group()
    workers = "How many recordings to work on at once (default: as cores and memory allow)"
    where.add_argument("--workers", metavar="N", type=int, help=workers)
    where.add_argument("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler")
    parser.add_argument(
        "--worker-path",
        nargs=2,
        action="append",
        metavar=("HERE", "THERE"),
        help="A folder as this machine calls it, and as the scheduler's workers do",
    )
    add_input_flags(parser)


def run(args: argparse.Namespace) -> int:
    from napari_hdsemg.study.batch import run_batch
    from napari_hdsemg.study.recipe import Recipe, read_recipe

    recipe = (read_recipe(args.recipe) if args.recipe else Recipe.from_mapping({})).to_mapping()
    flags = read_arguments(args)
    recipe["read"] |= {name: flag for name, flag in flags.items() if flag is not None and flag is not False}
    if force := force_arguments(args):
        if {"mvc", "mvc_from"} & set(force):
            recipe["force"] = {name: value for name, value in recipe["force"].items() if "mvc" not in name}
        recipe["force"] |= force | {"skip": False}
    if args.recipe:
        current_run().inputs.append(args.recipe)
    with progress_bar() as progress:
        result = run_batch(
            args.folder,
            args.output,
            recipe,
            scheduler=args.scheduler,
            worker_paths=dict(args.worker_path or ()),
            workers=args.workers,
            progress=progress,
        )
    print_table(
        ("Recording", "Outcome", "Units"),
        [(file.name, file.outcome, "-" if file.n_units is None else file.n_units) for file in result.files],
    )
    print_notes(f"{file.name}: {file.message}" for file in result.files if file.result and file.message)
    print_notes(f"{name} was passed over: {why}" for name, why in result.passed_over.items())
    print_notes((f"{file.name}: {file.message}" for file in result.failed), "Error")
    print(result.summary)
    print_written([result.table, result.report])
    return 1 if result.failed else 0
