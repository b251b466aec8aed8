"""From the names on the command line to a study laid out on a site."""

from trackside.errors import InputError
from trackside.results.setups import check_keys
from trackside.simulator.sites import roomy_site
from trackside.study.design import load_study
from trackside.study.layout import Layout, lay_out
from trackside.study.sections import Mode
from trackside.study.site import SiteFiles, load_site


def planned(
    study: str, site: str | None, seed: int | None = None, cueing: Mode | None = None
) -> tuple[Layout, SiteFiles]:
    """Without a site, the simulated one is used, with as much road as the study needs."""
    design = load_study(study).seeded(seed).cued(cueing)
    files = load_site(site) if site else None
    try:
        check_keys(design)
        files = files or roomy_site(design)
        return lay_out(design, files.site), files
    except InputError as error:
        raise InputError(f"{study}{f' on {site}' if site else ''}: {error}") from None
