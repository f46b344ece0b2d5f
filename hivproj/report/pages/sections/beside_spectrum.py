"""The section that sets a fit beside its Spectrum file."""

import pandas as pd

from hivproj.analysis.summaries.beside_spectrum import as_table
from hivproj.report.pages.page import Section

_WHY = (
    "The two may differ because this fit estimates incidence anew from the file's data, with priors and a likelihood "
    "of its own, while the file has EPP's fit and any adjustment made to it. hivproj project uses the file's own "
    "incidence, and so shows what differs for other reasons. The top of study.toml lists what the file has and the "
    "study does not use."
)


def beside_spectrum(pairs: pd.DataFrame) -> list[Section]:
    return [Section("Beside the Spectrum file", [as_table(pairs), _WHY])] if len(pairs) else []
