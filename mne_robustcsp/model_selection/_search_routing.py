"""Send the arguments of a search's ``fit`` to the splitter, scorer and model."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import get_routing_for_object, process_routing

from ..spatial_filters import BaseCSP


def routing_enabled() -> bool:
    """Tell whether scikit-learn's metadata routing is switched on."""
    return bool(get_config()["enable_metadata_routing"])


def requested(receiver: Any, method: str, params: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that a method asks for through metadata routing."""
    names = get_routing_for_object(receiver).consumes(method, params)
    return {name: params[name] for name in names}


def route(
    search: Any, model: Any, scorer: Any, groups: Any, params: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return the arguments for the splitter, for ``cross_validate`` and for a refit."""
    if not routing_enabled():
        return {"groups": groups}, params, params
    offered = params if groups is None else params | {"groups": groups}
    wanted = requested(model, "fit", offered) | requested(scorer, "score", offered)
    if isinstance(search.estimator, BaseCSP):
        lost = requested(search.estimator, "fit", offered).keys() - wanted.keys()
        if lost:
            raise ValueError(
                f"The CSP requests {sorted(lost)}, which the classifier around it does "
                "not take. Search a pipeline of the CSP and a classifier instead."
            )
    routed = process_routing(search, "fit", **(params | wanted))
    split = dict(routed.splitter.split)
    if "groups" not in wanted:  # only the splitter gets them, so no step must decline
        split.setdefault("groups", groups)
    return split, wanted, dict(routed.estimator.fit)
