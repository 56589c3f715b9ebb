"""The path-loss models. Each module has `MODELS`: for each value of `path_loss` it serves, how to set that up."""

import dataclasses

from nwob.radio.propagation import Propagation
from nwob.settings.discovery import declared_in
from nwob.settings.radio import PathLossSettings


def choose_propagation(settings: PathLossSettings) -> Propagation:
    """The model that the settings ask for. A user's own function takes Hata's mast and shadowing."""
    models = {name: model for declared in declared_in(__name__, "MODELS") for name, model in declared.items()}
    if isinstance(settings.path_loss, str):
        chosen: Propagation = models[settings.path_loss](settings)
        return chosen
    return dataclasses.replace(models["hata"](settings), model=settings.path_loss)
