"""The modelled effects of age, placenta, bladder and rotation, for the reference sensor.

python -m tests.benchmarks.forward_model
"""

from studykit.simulation.planning import Setup, expected_snr

if __name__ == "__main__":

    def table(**options):
        return expected_snr((20, 30, 40), Setup(**options)).set_index("pma_weeks")

    best = table()
    effects = best[["signal_ft", "snr_db"]].assign(
        placenta_db=best["snr_db"] - table(placenta="anterior")["snr_db"],
        bladder_db=best["snr_db"] - table(bladder="full")["snr_db"],
        rotation_pct=100 - 100 * table(rotation_deg=90)["signal_ft"] / best["signal_ft"],
    )
    print(effects.round(1))
