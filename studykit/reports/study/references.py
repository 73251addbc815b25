"""The literature that the methods section cites."""

from __future__ import annotations

# For each key, the citation in the text and the entry in the list.
WORKS = {
    "alleva": (
        "Alleva et al.",
        "Alleva G, Comani S, Mantini D, Di Luzio S, Romani GL. Beat-to-beat computation of fetal "
        "cardiac time intervals from fMCG: comparison with estimates on averaged cardiac cycles.",
    ),
    "bates": (
        "Bates et al., 2015",
        "Bates D, Mächler M, Bolker B, Walker S. Fitting linear mixed-effects models using lme4. "
        "J Stat Softw 2015;67(1):1–48.",
    ),
    "bauer": (
        "Bauer et al., 2006",
        "Bauer A, Kantelhardt JW, Barthel P, et al. Deceleration capacity of heart rate as a "
        "predictor of mortality after myocardial infarction: cohort study. Lancet "
        "2006;367:1674–81.",
    ),
    "benjamini": (
        "Benjamini and Hochberg, 1995",
        "Benjamini Y, Hochberg Y. Controlling the false discovery rate: a practical and powerful "
        "approach to multiple testing. J R Stat Soc B 1995;57:289–300.",
    ),
    "bland": (
        "Bland and Altman, 1986",
        "Bland JM, Altman DG. Statistical methods for assessing agreement between two methods of "
        "clinical measurement. Lancet 1986;1:307–10.",
    ),
    "brazdeikis": (
        "Brazdeikis and Padhye, 2010",
        "Brazdeikis A, Padhye NS. Biomagnetic measurements for assessment of fetal neuromaturation "
        "and well-being. In: Campolo D, editor. New Developments in Biomedical Engineering. "
        "InTech; 2010.",
    ),
    "costa": (
        "Costa et al., 2002",
        "Costa M, Goldberger AL, Peng CK. Multiscale entropy analysis of complex physiologic time "
        "series. Phys Rev Lett 2002;89:068102.",
    ),
    "delong": (
        "DeLong et al., 1988",
        "DeLong ER, DeLong DM, Clarke-Pearson DL. Comparing the areas under two or more correlated "
        "receiver operating characteristic curves: a nonparametric approach. Biometrics "
        "1988;44:837–45.",
    ),
    "firth": (
        "Firth, 1993",
        "Firth D. Bias reduction of maximum likelihood estimates. Biometrika 1993;80:27–38.",
    ),
    "gutierrez": (
        "Gutiérrez et al.",
        "Gutiérrez D, Preissl H, Eswaran H, Lowery CL. A study of fetal sympatho-vagal balance at "
        "various gestational periods using the length transform on magnetocardiographic data.",
    ),
    "hyvarinen": (
        "Hyvärinen, 1999",
        "Hyvärinen A. Fast and robust fixed-point algorithms for independent component analysis. "
        "IEEE Trans Neural Netw 1999;10:626–34.",
    ),
    "janes": (
        "Janes and Pepe, 2009",
        "Janes H, Pepe MS. Adjusting for covariate effects on classification accuracy using the "
        "covariate-adjusted receiver operating characteristic curve. Biometrika 2009;96:371–82.",
    ),
    "lomb": (
        "Lomb, 1976",
        "Lomb NR. Least-squares frequency analysis of unequally spaced data. Astrophys Space Sci "
        "1976;39:447–62.",
    ),
    "macones": (
        "Macones et al., 2008",
        "Macones GA, Hankins GDV, Spong CY, Hauth J, Moore T. The 2008 National Institute of Child "
        "Health and Human Development workshop report on electronic fetal monitoring. Obstet "
        "Gynecol 2008;112:661–6.",
    ),
    "nijhuis": (
        "Nijhuis et al., 1982",
        "Nijhuis JG, Prechtl HFR, Martin CB, Bots RSGM. Are there behavioural states in the human "
        "fetus? Early Hum Dev 1982;6:177–95.",
    ),
    "pan": (
        "Pan and Tompkins, 1985",
        "Pan J, Tompkins WJ. A real-time QRS detection algorithm. IEEE Trans Biomed Eng "
        "1985;32:230–6.",
    ),
    "peng": (
        "Peng et al., 1994",
        "Peng CK, Buldyrev SV, Havlin S, Simons M, Stanley HE, Goldberger AL. Mosaic organization "
        "of DNA nucleotides. Phys Rev E 1994;49:1685–9.",
    ),
    "richman": (
        "Richman and Moorman, 2000",
        "Richman JS, Moorman JR. Physiological time-series analysis using approximate entropy and "
        "sample entropy. Am J Physiol Heart Circ Physiol 2000;278:H2039–49.",
    ),
    "royston": (
        "Royston, 1995",
        "Royston P. Calculation of unconditional and conditional reference intervals for foetal "
        "size and growth from longitudinal measurements. Stat Med 1995;14:1417–36.",
    ),
    "royston-wright": (
        "Royston and Wright, 1998",
        "Royston P, Wright EM. How to construct ‘normal ranges’ for fetal variables. Ultrasound "
        "Obstet Gynecol 1998;11:30–8.",
    ),
    "ulusar": (
        "Ulusar et al., 2011",
        "Ulusar UD, Wilson JD, Murphy P, Govindan RB, Preissl H, Lowery CL, Eswaran H. "
        "Bio-magnetic signatures of fetal breathing movement. Physiol Meas 2011;32:263–73.",
    ),
    "yohai": (
        "Yohai et al., 1991",
        "Yohai V, Stahel WA, Zamar RH. A procedure for robust estimation and inference in linear "
        "regression. In: Stahel WA, Weisberg SW, editors. Directions in Robust Statistics and "
        "Diagnostics, Part II. Springer; 1991.",
    ),
}


class Bibliography:
    """A template cites as it goes, and then lists just what it cited."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def cite(self, *keys: str) -> str:
        self._cited.update(keys)
        return f"({'; '.join(WORKS[key][0] for key in keys)})"

    def entries(self) -> list[str]:
        return [WORKS[key][1] for key in sorted(self._cited)]
