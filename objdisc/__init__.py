"""Find the moving objects in a fixed-camera video, with no labels."""

import pkgutil
from typing import Any

# Each name is imported when it is first used, so that `objdisc --help` need not wait for JAX.
_PUBLIC = {
    "discover": "discovery:discover",
    "load": "models.store:load",
    "paper_model": "models.paper.family:paper_model",
    "predict": "models.prediction:predict",
    "evaluate": "evaluation.scores:evaluate",
    "train": "training.fit:fit",
    "step": "models.stepping:step",
    "unroll": "models.stepping:unroll",
    "InputError": "errors:InputError",
    "Model": "models.model:Model",
    "Part": "core.parts:Part",
    "Result": "models.prediction:Result",
    "Scene": "export.scene:Scene",
    "Shapes": "data.shapes:Shapes",
    "soft_threshold": "core.layers:soft_threshold",
    "order_masks": "core.layers:order_masks",
    "gamma": "core.layers:gamma",
    "decompose": "core.images:decompose",
    "warp": "core.images:warp",
    "compose": "core.images:compose",
    "gumbel_sinkhorn": "core.sinkhorn:gumbel_sinkhorn",
    "prediction_loss": "core.losses:prediction_loss",
    "sparsity_loss": "core.losses:sparsity_loss",
    "concentration_loss": "core.losses:concentration_loss",
    "consistency_loss": "models.stepping:consistency_loss",
    "decomposition_panel": "export.figures:decomposition_panel",
    "object_gallery": "export.figures:object_gallery",
    "consistency_probe": "export.figures:consistency_probe",
    "animate": "export.figures:animate",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'objdisc' has no attribute {name!r}")
    return pkgutil.resolve_name(f"objdisc.{_PUBLIC[name]}")


def __dir__() -> list[str]:
    return __all__
