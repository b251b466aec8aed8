"""The simulated site, fitted to whichever study is to be tried on it."""

import math
from dataclasses import replace

from trackside.study import shipped
from trackside.study.design import Study
from trackside.study.layout import design_layout
from trackside.study.site import SiteFiles, load_site

_SPARE_M = 10


def roomy_site(study: Study, name: str = shipped.SIMULATED_SITE) -> SiteFiles:
    """A shipped site with the study's side of the road, and as much road as the study needs."""
    files = load_site(name)
    site = files.site.model_copy(
        update={
            "road": files.site.road.model_copy(update={"traffic": study.traffic}),
            "photocell": files.site.photocell.model_copy(update={"x_m": study.ego.run_up_m + _SPARE_M}),
        }
    )
    length_m = max(site.road.length_m, math.ceil(design_layout(study, site).end_x_m + _SPARE_M))
    return replace(files, site=site.model_copy(update={"road": site.road.model_copy(update={"length_m": length_m})}))


def as_simulated(files: SiteFiles) -> SiteFiles:
    """Somebody's own road and vehicles, with the simulator's sensors in place of theirs."""
    ours = load_site(shipped.SIMULATED_SITE)
    actors = {
        actor: vehicle.model_copy(update={"gnss": ours.site.ego.gnss}) for actor, vehicle in files.site.actors.items()
    }
    photocell = ours.site.photocell.model_copy(update={"x_m": files.site.photocell.x_m})
    changes = {"simulated": True, "can": ours.site.can, "photocell": photocell}
    return replace(ours, site=files.site.model_copy(update=changes | {str(a): v for a, v in actors.items()}))
