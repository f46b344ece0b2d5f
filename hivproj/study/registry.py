"""The models that a study can name. Each is imported when it is asked for."""

import importlib
from typing import Any

# The classes of the settings and of the model, under hivproj.study.
MODELS = {
    "ccmpp": ("ccmpp.settings.CcmppSettings", "ccmpp.model.Ccmpp"),
    "epp": ("epp.settings.EppSettings", "epp.model.Epp"),
    "bare-bones": ("minimalist.settings.BareBonesSettings", "minimalist.bare_bones.BareBones"),
    "minimalist": ("minimalist.settings.MinimalistSettings", "minimalist.model.Minimalist"),
}


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"hivproj.study.{module}"), name)


def settings_class(model: str) -> Any:
    return _find(MODELS[model][0])


def model_class(model: str) -> Any:
    return _find(MODELS[model][1])
