"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from trackside import __version__
from trackside.cli import agent, demo, export, inspect, measure, plan, rehearse, serve
from trackside.errors import TracksideError

app = typer.Typer(
    help="Run cyclist-overtaking experiments on a test track. Try `trackside demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo.demo, serve.serve, plan.plan, rehearse.rehearse, inspect.inspect, measure.measure, export.export):
    app.command()(command)
app.add_typer(agent.app, name="agent")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"trackside {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="trackside")
    except TracksideError as error:
        from trackside.cli.output import printable

        print(f"trackside: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
