from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, progress_bar, say, warn
from trackside.errors import InputError


def export(
    data: options.Data,
    out: Annotated[Path, typer.Option(help="The file: .csv, .xlsx, .json, .parquet or .mat; with --series also .mf4.")],
    valid_only: Annotated[bool, typer.Option("--valid-only", help="No invalid, practice or excluded rows.")] = False,
    participant: Annotated[str | None, typer.Option(help="Only this participant.")] = None,
    trial: Annotated[list[int] | None, typer.Option(help="Only this trial; may be repeated.")] = None,
    series: Annotated[bool, typer.Option("--series", help="The 100 Hz signals, in place of the table.")] = False,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas, for European Excel.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the study as a table with one row per attempt, or its signals."""
    from trackside.analysis import export as files
    from trackside.analysis.series import COLUMNS, write_series
    from trackside.analysis.table import attempts_table
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder
    from trackside.writing import save

    extension, skipped = out.suffix.lower().lstrip("."), []
    with Store(DataFolder(data)) as store:
        if out.resolve() in (store.folder.secrets_file.resolve(), store.folder.database_file.resolve()):
            raise InputError(f"{out}: is part of the data folder; choose another name")
        table = attempts_table(store, valid_only=valid_only, participant=participant)
        table = replace(table, rows=[row for row in table.rows if not trial or row["trial"] in trial])
        if series:
            with progress_bar("Reading recordings") as progress:
                skipped = write_series(store, table, out, decimal_comma, progress)
    if not series:
        try:
            content = files.render(table, extension, decimal_comma)
        except InputError as error:
            raise InputError(f"{out}: {error}") from None
        save(out, content)
    described = out if extension in files.SELF_DESCRIBING else out.with_suffix(".dictionary.json")
    if described != out:
        save(described, files.as_json(files.dictionary(table, COLUMNS if series else None)))
    count = len(table.rows) - len(skipped)
    if as_json:
        print_json(
            {
                "file": str(out),
                "dictionary": str(described),
                "rows": count,
                "skipped": skipped,
                "simulated": table.simulated,
            }
        )
        return
    warn(f"{name} has no signals to export" for name in skipped)
    attempts = f"{count}{' simulated' * table.simulated} attempt{'s' * (count != 1)}"
    say(f"Wrote {attempts} to {out}; the columns are described in {'it' if described == out else described}.")
