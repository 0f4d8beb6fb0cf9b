"""How good estimates are: folds, held-out predictions, metrics and the leaderboard."""
