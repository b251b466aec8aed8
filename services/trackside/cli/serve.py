from typing import TYPE_CHECKING, Annotated, Literal

import typer

from trackside.cli import options
from trackside.cli.output import print_json, say

if TYPE_CHECKING:
    from trackside.server.service import Premises
    from trackside.session.desk import Desk


def serve(
    site: Annotated[str, typer.Option(help="The site file.")],
    data: options.Data,
    study: options.StudyOption = options.DEFAULT_STUDY,
    host: options.Host = "127.0.0.1",
    port: options.Port = 8000,
    name: Annotated[list[str] | None, typer.Option(help="A host name by which others reach this server.")] = None,
    cueing: Annotated[Literal["adaptive", "fixed"] | None, typer.Option(help="In place of the study's.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a study on a real track."""
    import asyncio

    from trackside.cli.loading import planned
    from trackside.cli.running import run
    from trackside.server.service import Address, premises, serving
    from trackside.store.folder import DataFolder

    layout, files = planned(study, site, cueing=cueing)

    async def job() -> None:
        async with (
            premises(DataFolder(data), files.site, Address(host, port, name or [])) as base,
            serving(base, layout, files) as desk,
        ):
            announce(base, desk, as_json)
            await asyncio.Event().wait()

    run(job())


def announce(base: "Premises", desk: "Desk", as_json: bool) -> None:
    links = {
        "console": base.link("/", base.secrets.leader_token),
        "tablet": base.link("/tablet", base.secrets.tablet_token),
        "broker": base.broker_url,
        "data": str(base.store.folder.path),
    }
    for notice in [*desk.layout.warnings, *desk.notices.values()]:
        say(f"Note: {notice}", aside=True)
    if as_json:
        print_json(links)
        return
    say(f"{desk.study.name} is running on {desk.rig.site.name}.\n")
    for what, link in links.items():
        say(f"  {what.capitalize():8} {link}")
    say("\nOpen the console's link in a browser. Ctrl-C stops the robots and the service.")
