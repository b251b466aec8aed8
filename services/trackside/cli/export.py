from pathlib import Path
from typing import Annotated

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say
from trackside.errors import InputError


def export(
    data: options.Data,
    out: Annotated[Path, typer.Option(help="The file to write. The format follows the extension.")],
    valid_only: Annotated[bool, typer.Option("--valid-only", help="No invalid, practice or excluded rows.")] = False,
    participant: Annotated[str | None, typer.Option(help="Only this participant.")] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas, for European Excel.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the study as a table, one row per attempt."""
    from trackside.analysis.export import render, save
    from trackside.analysis.table import attempts_table
    from trackside.store.database import Store
    from trackside.store.folder import DataFolder

    with Store(DataFolder(data)) as store:
        table = attempts_table(store, valid_only=valid_only, participant=participant)
    try:
        content = render(table, out.suffix.lower().lstrip("."), decimal_comma)
    except InputError as error:
        raise InputError(f"{out}: {error}") from None
    save(out, content)
    if as_json:
        print_json({"file": str(out), "rows": len(table.rows), "simulated": table.simulated})
    else:
        say(f"Wrote {len(table.rows)}{' simulated' * table.simulated} attempts to {out}")
