"""What is known of the tags of a Spectrum file, and of EPP's settings, that no reader here asks for."""

import re


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()))


# They cannot move an estimate: results, labels, sources of values that are read elsewhere, data for validation, and
# the inputs of other tools, whose outcome is the file's incidence.
HARMLESS_TAGS = _any_of(r"""
    \w*(Name|Title|Date|Sources?|Region|CustomFlag\w*|RGIdx|YearIdx|Valid|Validation)
    (CSAVR|Shiny90|FitIncidence|SOSP|DALY|KnowledgeOfStatus|ViralSuppression|HIVTesting|ECDC|KeyPops|Default)\w*
    (PrevSurvey|ARTCovSurvey|ARTTreatFit|PropOfDiagnosed|MeanCD4atDiagnosis|Urban|CD4Distribution|DeathsAvert)\w*
    (AIDSDeaths|AIDSMort|HIVPos|HIVPop|HIVPregWomen|PregWomenPrev|NeedART|NumChildOnART|NumberOnART|ARTCalc)\w*
    (RegionalAdjustPop|CountryProj|PopAdj|SurvARTchild|ChAged1|Perinatal|IncidenceInput|AllAIDS|AllCause)\w*
    \w*(Orphans|45q15|ByMonth|ByRiskGroup|ExpUninfChildren|Need1To4|FittingValues)\w*
    EPP(Epidemic|PrevData|IncData|PopData|SexRatio|BaseYrPop|PathInfo|MaxAdjFactor|PrevAdjustmentYear) EppAgeRange
    VersionNum CustomFileYears SurvRate1970 UNPopASFR ASFRTables ASFRNum LE AdjLE LifeTableNum UseFYrSingleAges
    COVID19DeathAgeDist ARTByAge\w* ARTCovByAge ChildWeightBands TFRInputType FRRFitInput FittingAICData SAPFitType
    SPTFileExists TimeInfToDiag Under5MortRate PMTCTProgEstNeed MortRateByAge NewlyStartingART FirstYearOfEpidemic
    AdultsChildrenStartingART SingleYearProjection FutureART FourDecPlaceID HIVPrevModel \w*FromEPP ChangesLog
    AdultPrevalence NumOfEPPEpidemics YrPtPrevalence_WB NonAIDSDeathsAmongIDU IMR CMR NewInfantInfections DeathsByAge
    AdultDeaths RegionalOutput AgeLastBDay CalcStateData ChildARTCalc UnmetNeedART NewlyNeedART MTCTRate6Wks NewlyOnART
    OnARTBySingleAge ARTDropOutRate OnSL PMTCTEffReg ImpactCalculated FirstYearChangedPercent InfectAvertPMTCT
    LifeYearsGained ChildDeathsAvertART HIVChildNoARTByInfection TreatPercent AIDSBirths MedianCD4 Births\w* Cascade
    SexuallyActive15to19 AdultAvgDurByCD4 PercART50Plus Prop350_500 ChildrenHIVtoAIDS CotrimPerNum EarlyInfantDiagnosis
    EIDPerNum IncidenceAgeGroupIndex DHSYr2?ID PrevIncid15Plus IncidenceAdjustmentFactor2012 AdultMedianTimeInfToDeath
    PercVirallySuppressed RuralGrowthRate NewInfections\w* CustomPopStopRescalingYear SexRatioByEpidPatt
    NumNewlyInitART\w* NumberInitTreatmentReinits\w* ChildARTByAgeGroupPerNum ChildARTPerNum ChildTreatInputs2?
    AdultARTAdjFactor\w* AdultPatsAllocToFromOtherRegion ChildARTAdjFactorFlag NosocomialInfections\w*
    COVID19DeathRate_MV EnterCOVID19Deaths_MV EPPIDUMortality Deaths HIV
""")
# The value that changes nothing, where it is not zero.
NEUTRAL_TAGS = {
    "AnnualRetentionRate": 0.83,
    "NewARTPatAllocationMethod": 3,
    "PercentOfPop": 100,
    **dict.fromkeys(["IncreasedLikelihoodOfReinit", "ChildIncreasedLikelihoodOfReinit", "Scaler"], 1),
    **dict.fromkeys(["ChildMortalityRatesMultiplier", "ChildOffARTMortRateMultiplier", "ChildARTAdjFactor"], 1),
}

# Of a region in EPP: its data, which are read; its results; copies of Spectrum's inputs; the state of its sampler; and
# the settings of curves that hivproj does not have.
HARMLESS_SETTINGS = _any_of(r"""
    (annual|bayes|site|surv|PMTCT|censusPMTCT|inputInc|imisFitDone|wkbk|workbook|rtrend|phi|f0|t0|theta|pop|cal)\w*
    (RBest|RHigh|RLow|r|iota|aa2limit|ss2limit|stepsize|metric|fitApproach|fitDone|purposeOfFit|numResamples)
    (name|parent|parentWorkset|eppSetChildren|residesIn|dataInputMode|netMigration|incIsCohort|nonResponseRate)
    (first|last)ObsDataYr (lambdaRandomWalk|priorA_Lambda|priorLambda|priorV|usePriorARSpline|priorT0vr)
    priorR0vr(High|Low) frr(Fitted|FromSpectrum) fitInfectReducART logRW_priorRW(StartYear|Rate|Shape) modelType
    prevCondition(Type|Year) specSubPop
""")
# EPP's defaults, which are what the annual model does, where they are not zero.
DEFAULT_SETTINGS: dict[str, set[float]] = {
    "prevConditionValue": {100},
    "percentageMale": {50},
    "priorY0vrHigh": {0.0025},
    "priorY0vrLow": {1e-13},
    "logRW_priorRWSD": {0.06},
    "logRW_rwKnotSpacing": {5},
    "logRW_logisticPriorsMean": {-1.05, -2.41, -1.61, 1993},
    "logRW_logisticPriorsSD": {0.5, 0.3, 5},
}
