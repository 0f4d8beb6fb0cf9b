"""Leave one bearing out on PRONOSTIA's 17, from RMS, peak and kurtosis, beside `km` and a constant."""

from benchmarks.accuracy import header, row
from benchmarks.public_data import pronostia_summary
from rulcore.evaluation.leaderboard import by_cross_validation

MODELS = ["weibull", "cox", "lad-km", "exponential", "lad-horizon", "boosted"]
COLUMNS = {
    "rmse": ("RMSE, s", ",.0f"),
    "unit_rmse": ("RMSE per bearing, s", ",.0f"),
    "mae": ("MAE, s", ",.0f"),
    "phm_score": ("PHM score", ".3f"),
    "brier": ("Brier", ".3f"),
    "concordance": ("concordance", ".2f"),
    "coverage": ("coverage", ".0%"),
    "differs_from_km": ("differs from `km`", ""),
}


def main():
    fleet = pronostia_summary()
    evaluation = by_cross_validation(fleet, MODELS, {"auto": {"folds": len(fleet)}})
    header("model", *(title for title, _ in COLUMNS.values()))
    for _, figures in evaluation.leaderboard.iterrows():
        row(f"`{figures['model']}`", *(format(figures[name], style) for name, (_, style) in COLUMNS.items()))
    print(f"\nFriedman test: F = {evaluation.friedman.statistic:.1f}, p = {evaluation.friedman.p_value:.2g}")


if __name__ == "__main__":
    main()
