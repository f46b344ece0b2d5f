"""The likelihood and the indicators of the bare-bones model."""

import numpy as np

from hivproj.models.curves.model import CurveModel
from hivproj.models.minimalist.kernel import bare_bones
from hivproj.models.minimalist.settings import BareBonesSettings

RECONSTRUCTION = "This model is a reconstruction: the report that it follows is known only by its chapter on inputs."
FORCE = (
    "The force of infection is iota + (kappa + theta) times prevalence, where theta falls to zero between "
    "change_start and change_end. Nothing changes after that."
)


class BareBones(CurveModel):
    settings: BareBonesSettings

    def dynamics(self, years: int) -> bare_bones.BareBones:
        return bare_bones.BareBones(np.array([[onset] for onset in self.settings.onsets.values()]), years)

    def assumptions(self, until: int) -> list[str]:
        exits = "Each year the share exit_rate of the infected is replaced by uninfected adults."
        return [RECONSTRUCTION, FORCE, exits, *super().assumptions(until)]
