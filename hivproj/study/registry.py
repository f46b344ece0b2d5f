"""The models that a study can name. Each is imported when it is asked for."""

import pkgutil
from typing import Any

DEFAULT_MODEL = "ccmpp"

# The classes of the settings, which need no JAX, and of the model. `hivproj init` takes the first that suits a file.
MODELS = {
    "annual": ("hivproj.models.annual.settings:AnnualSettings", "hivproj.models.annual.model:Annual"),
    "epp": ("hivproj.models.epp.settings:EppSettings", "hivproj.models.epp.model:Epp"),
    "ccmpp": ("hivproj.models.ccmpp.settings:CcmppSettings", "hivproj.models.ccmpp.model:Ccmpp"),
    "bare-bones": (
        "hivproj.models.minimalist.settings:BareBonesSettings",
        "hivproj.models.minimalist.bare_bones:BareBones",
    ),
    "minimalist": (
        "hivproj.models.minimalist.settings:MinimalistSettings",
        "hivproj.models.minimalist.model:Minimalist",
    ),
}


def settings_class(model: str) -> Any:
    return pkgutil.resolve_name(MODELS[model][0])


def model_class(model: str) -> Any:
    return pkgutil.resolve_name(MODELS[model][1])
