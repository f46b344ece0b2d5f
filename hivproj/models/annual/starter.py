"""A first annual study, from a Spectrum file or a table of observations."""

from pathlib import Path

from hivproj.io.data_sets.countries import country_code
from hivproj.io.formats.toml import quoted
from hivproj.io.spectrum.archive import Spectrum
from hivproj.models.annual.from_spectrum.regions import USUAL_ONSET
from hivproj.models.annual.from_spectrum.study_file import MODEL, PARAMETERS, write_study
from hivproj.study.starter import Starter


class AnnualStarter(Starter):
    for_treatment = "Name a table of treatment in study.toml."

    def from_table(self, tables: str, first_years: dict[str, float]) -> str:
        text = f'{MODEL}# treatment = "coverage.csv"  # without it, there is none\n{tables}{PARAMETERS}'
        for name, first_year in first_years.items():
            known = (len(name) > 3 or name.isupper()) and country_code(name)
            text += f"\n[populations.{quoted(name)}]\nonset = {min(USUAL_ONSET, int(first_year) - 5)}\n"
            text += f'demography = {{ source = "wpp2019", country = {quoted(name if known else "Eastern Africa")} }}'
            text += "\n" if known else "  # a placeholder\n# size = { 2010 = 50000 }  # its people, in some year\n"
        return text

    def suits_spectrum(self, file: Spectrum) -> bool:
        return True

    def from_spectrum(self, file: Spectrum, folder: Path) -> str:
        return write_study(file, folder)
